"""The learners of the routers' weights: for one scenario, or for a mix of them."""

from collections.abc import Callable, Iterator, Sequence
from itertools import repeat
from typing import Any

import numpy as np

from abp_gym import Scenario
from baselines.agents.learned.graph import GRAPH
from baselines.agents.learned.onehop import HIDDEN, ONE_HOP
from baselines.agents.learned.operations import Weights
from baselines.agents.learned.policy import Policy
from baselines.agents.learned.router import GraphRouter, LearnedRouter
from baselines.agents.learned.storage import (
    MEDIA,
    load_graph_weights,
    load_weights,
    medium_of,
    save_graph_weights,
    save_weights,
)
from baselines.training.curriculum import random_mix, reused, wired_mix, wireless_mix
from baselines.training.evolution import Search
from baselines.training.gradients import WINDOW, Episode
from baselines.training.optimiser import first_weights
from baselines.training.pathwise import Course, Recipe
from baselines.training.run import Run, training_seed


class _Learner:
    def __init__(self, run: Run, resume: bool) -> None:
        self._run, self._steps = run, run.steps
        self._rng = np.random.default_rng(training_seed(run))
        self._courses = self._start(resume)

    def _start(self, resume: bool) -> Sequence[Course | Search]:
        raise NotImplementedError

    def learn(self, until: int, keep_going: Callable[[int], bool]) -> None:
        while keep_going(self._steps) and self._steps < until:
            progress = self._steps / self._run.total_steps
            self._steps += sum(course.update(progress) for course in self._courses)

    def agent(self) -> Any:
        """The policy as last saved."""
        return LearnedRouter(self._run.scenario, weights=self._run.policy_file)

    def save(self) -> None:
        save_weights(self._run.policy_file, self._courses[0].weights())


class PathwiseLearner(_Learner):
    """Trains on the run's scenario."""

    def _start(self, resume: bool) -> Sequence[Course | Search]:
        run, rng = self._run, self._rng
        shape = (len(run.scenario.network.links), len(run.scenario.destinations), HIDDEN)
        weights = first_weights(ONE_HOP.shapes, rng) | {"offsets": np.zeros(shape, dtype=np.float32)}
        episodes = iter(lambda: Episode(ONE_HOP, run.scenario, run.slots, rng.spawn(16)), None)
        recipe = Recipe(ONE_HOP, under_way=1, per_update=1, taught=range(1, WINDOW, 6), rate=0.03)
        return [Course(recipe, load_weights(run.policy_file) if resume else weights, episodes, rng)]


class RouterLearner(_Learner):
    """Trains on ever new random scenarios. The run's own serves only for the learning curve."""

    def _start(self, resume: bool) -> Sequence[Course | Search]:
        rng = self._rng
        weights = load_weights(self._run.policy_file) if resume else first_weights(ONE_HOP.shapes, rng)
        recipe = Recipe(ONE_HOP, under_way=32, per_update=8, taught=range(1, WINDOW, 3), rate=0.01)
        return [Course(recipe, weights, _episodes(ONE_HOP, reused(random_mix, rng), rng), rng)]


class GraphLearner(_Learner):
    """The same for the graph router. Its wired weights follow gradients, and its wireless ones evolve."""

    def _start(self, resume: bool) -> Sequence[Course | Search]:
        weights, (wired, wireless) = self._first_weights(resume), self._rng.spawn(2)
        recipe = Recipe(GRAPH, under_way=32, per_update=8, taught=range(12), rate=0.005)
        return [
            Course(recipe, weights["wired"], _episodes(GRAPH, reused(wired_mix, wired), wired), wired),
            Search(weights["wireless"], map(wireless_mix, repeat(wireless)), wireless),
        ]

    def _first_weights(self, resume: bool) -> dict[str, Weights]:
        if resume:
            return load_graph_weights(self._run.policy_file)
        # With no output, the policy starts as its prior.
        silent = {"out": np.zeros(GRAPH.shapes["out"], np.float32)}
        return {medium: first_weights(GRAPH.shapes, self._rng) | silent for medium in MEDIA}

    def agent(self) -> Any:
        return GraphRouter(self._run.scenario, weights=self._run.policy_file)

    def save(self) -> None:
        weights = (course.weights() for course in self._courses)
        save_graph_weights(self._run.policy_file, dict(zip(MEDIA, weights, strict=True)))


class EvolutionLearner(GraphLearner):
    """Evolves the graph router's weights on the run's scenario. The other medium's stay untrained."""

    def _start(self, resume: bool) -> Sequence[Course | Search]:
        self._first, self._medium = self._first_weights(resume), medium_of(self._run.scenario)
        return [Search(self._first[self._medium], repeat(self._run.scenario), self._rng)]

    def save(self) -> None:
        save_graph_weights(self._run.policy_file, self._first | {self._medium: self._courses[0].weights()})


def _episodes(policy: Policy, scenarios: Iterator[Scenario], rng: np.random.Generator) -> Iterator[Episode]:
    """Of 70 to 700 slots, so that the policy meets empty networks and settled ones."""
    for scenario in scenarios:
        yield Episode(policy, scenario, WINDOW * int(rng.integers(3, 31)), rng.spawn(1))
