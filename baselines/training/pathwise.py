"""Learners that follow gradients through the dynamics: for one scenario, or for a mix of them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from baselines.agents.learned.policy import HIDDEN
from baselines.agents.learned.router import LearnedRouter, load_weights, save_weights
from baselines.training.curriculum import training_scenario
from baselines.training.gradients import WINDOW, Episode, Optimiser, first_weights
from baselines.training.run import Run, training_seed


class PathwiseLearner:
    """Trains on the run's scenario."""

    _EPISODES = 1  # under way at once
    _PER_UPDATE = 1

    def __init__(self, run: Run, resume: bool) -> None:
        self._run = run
        self._steps = run.steps
        self._rng = np.random.default_rng(training_seed(run))
        self._optimiser = Optimiser(load_weights(run.policy_file) if resume else self._first_weights())
        self._episodes = [self._new_episode() for _ in range(self._EPISODES)]

    def _first_weights(self) -> dict[str, np.ndarray]:
        shape = (len(self._run.scenario.network.links), len(self._run.scenario.destinations), HIDDEN)
        return first_weights(self._rng) | {"offsets": np.zeros(shape, dtype=np.float32)}

    def _new_episode(self) -> Episode:
        return Episode(self._run.scenario, self._run.slots, self._rng.spawn(16))

    def learn(self, until: int, keep_going: Callable[[int], bool]) -> None:
        while keep_going(self._steps) and self._steps < until:
            chosen = self._rng.choice(self._EPISODES, self._PER_UPDATE, replace=False)
            progress = self._steps / self._run.total_steps
            self._steps += self._optimiser.update([self._episodes[i] for i in chosen], progress)
            self._episodes = [each if each.slots_left else self._new_episode() for each in self._episodes]

    def agent(self) -> Any:
        """The policy as last saved."""
        return LearnedRouter(self._run.scenario, weights=self._run.policy_file)

    def save(self) -> None:
        save_weights(self._run.policy_file, self._optimiser.weights())


class RouterLearner(PathwiseLearner):
    """Trains on ever new random scenarios. The run's own serves only for the learning curve."""

    _EPISODES = 32
    _PER_UPDATE = 3

    def _first_weights(self) -> dict[str, np.ndarray]:
        return first_weights(self._rng)

    def _new_episode(self) -> Episode:
        return Episode(
            training_scenario(self._rng), WINDOW * int(self._rng.integers(3, 15)), self._rng.spawn(2)
        )
