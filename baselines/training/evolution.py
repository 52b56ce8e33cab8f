"""Evolution strategies, for wireless weights: the greedy schedule has no gradient to follow."""

from collections.abc import Iterator

import numpy as np

from abp_gym import BackpressureEnv, Scenario, evaluate
from abp_gym.evaluation import episode_slots
from baselines.agents.learned.graph import GRAPH
from baselines.agents.learned.operations import Weights
from baselines.agents.learned.router import Router
from baselines.training.optimiser import cooling

_SLOTS = 60
_NOISE = 0.03
_RATE = 0.0015
_LARGEST_GAP = 0.1  # between a pair's log backlogs; a larger one counts no more


class Search:
    """One set of the graph router's weights, and the scenarios that it is tried on."""

    def __init__(self, weights: Weights, scenarios: Iterator[Scenario], rng: np.random.Generator) -> None:
        self._weights, self._scenarios, self._rng = weights, scenarios, rng

    def weights(self) -> Weights:
        return self._weights

    def update(self, progress: float) -> int:
        """Try a random change and its opposite, and step toward the better. Returns the slots run."""
        env, seed = BackpressureEnv(scenario=next(self._scenarios)), int(self._rng.integers(2**40, 2**41))
        change = {name: self._rng.standard_normal(shape, np.float32) for name, shape in GRAPH.shapes.items()}
        slots = episode_slots(env.scenario, None, _SLOTS)

        def moved(step: float) -> Weights:
            return {name: array + np.float32(step) * change[name] for name, array in self._weights.items()}

        def cost(step: float) -> float:
            result = evaluate(Router(env, GRAPH, moved(step)), env, episodes=1, slots=slots, seed=seed)
            return float(np.log(result.undelivered.mean() + 1e-9))

        gap = np.clip((cost(_NOISE) - cost(-_NOISE)) / _LARGEST_GAP, -1, 1)
        self._weights = moved(-_RATE * cooling(progress) * gap)
        return 2 * slots
