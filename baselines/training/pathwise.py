"""Learners that follow gradients through the dynamics: for one scenario, or for a mix of them."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from baselines.agents.learned.graph import GRAPH
from baselines.agents.learned.onehop import HIDDEN, ONE_HOP
from baselines.agents.learned.operations import Weights
from baselines.agents.learned.policy import Policy
from baselines.agents.learned.router import GraphRouter, LearnedRouter
from baselines.agents.learned.storage import (
    load_graph_weights,
    load_weights,
    save_graph_weights,
    save_weights,
)
from baselines.training.curriculum import random_mix, reused, wired_mix, wireless_mix
from baselines.training.gradients import WINDOW, Episode, window_costs
from baselines.training.optimiser import Optimiser, first_weights
from baselines.training.run import Run, training_seed

_WARM_UP = 20  # updates


class Recipe(NamedTuple):
    policy: Policy
    under_way: int  # episodes
    per_update: int  # of those
    taught: range  # the slots of a window whose scores get a gradient; the others show what came of them
    rate: float


class Course:
    """One set of weights, and the episodes that it learns from."""

    def __init__(
        self, recipe: Recipe, weights: Weights, episodes: Iterator[Episode], rng: np.random.Generator
    ) -> None:
        self.optimiser = Optimiser(weights)
        self._recipe, self._episodes, self._rng = recipe, episodes, rng
        self._under_way: dict[int, Episode] = {}

    def update(self, progress: float) -> int:
        """One step on a window of some episodes, `progress` of the way through. Returns the slots run."""
        recipe, optimiser = self._recipe, self.optimiser
        places = self._rng.choice(recipe.under_way, recipe.per_update, replace=False).tolist()
        for place in places:
            if place not in self._under_way or not self._under_way[place].slots_left:
                self._under_way[place] = next(self._episodes)
        chosen = [self._under_way[place] for place in places]
        costs, steps = window_costs(recipe.policy, optimiser.tensors, chosen, recipe.taught, self._rng)
        schedule = min((optimiser.updates + 1) / _WARM_UP, 1, 1.5 * (1 - progress) + 0.01)
        # With the logarithm, a large scenario counts no more than a small one.
        optimiser.update((costs + 1e-9).log().mean(), recipe.rate * schedule)
        return steps


class _Learner:
    def __init__(self, run: Run, resume: bool) -> None:
        self._run, self._steps = run, run.steps
        self._rng = np.random.default_rng(training_seed(run))
        self._courses = self._start(resume)

    def _start(self, resume: bool) -> list[Course]:
        raise NotImplementedError

    def learn(self, until: int, keep_going: Callable[[int], bool]) -> None:
        while keep_going(self._steps) and self._steps < until:
            progress = self._steps / self._run.total_steps
            self._steps += sum(course.update(progress) for course in self._courses)

    def agent(self) -> Any:
        """The policy as last saved."""
        return LearnedRouter(self._run.scenario, weights=self._run.policy_file)

    def save(self) -> None:
        save_weights(self._run.policy_file, self._courses[0].optimiser.weights())


class PathwiseLearner(_Learner):
    """Trains on the run's scenario."""

    def _start(self, resume: bool) -> list[Course]:
        run, rng = self._run, self._rng
        shape = (len(run.scenario.network.links), len(run.scenario.destinations), HIDDEN)
        weights = first_weights(ONE_HOP.shapes, rng) | {"offsets": np.zeros(shape, dtype=np.float32)}
        episodes = iter(lambda: Episode(ONE_HOP, run.scenario, run.slots, rng.spawn(32)), None)
        recipe = Recipe(ONE_HOP, under_way=1, per_update=1, taught=range(1, WINDOW, 6), rate=0.015)
        return [Course(recipe, load_weights(run.policy_file) if resume else weights, episodes, rng)]


class RouterLearner(_Learner):
    """Trains on ever new random scenarios. The run's own serves only for the learning curve."""

    def _start(self, resume: bool) -> list[Course]:
        rng = self._rng
        weights = load_weights(self._run.policy_file) if resume else first_weights(ONE_HOP.shapes, rng)
        recipe = Recipe(ONE_HOP, under_way=32, per_update=8, taught=range(1, WINDOW, 3), rate=0.01)
        return [Course(recipe, weights, _episodes(ONE_HOP, reused(random_mix, rng), rng), rng)]


class GraphLearner(_Learner):
    """The same for the graph router, whose wired and wireless weights learn in turn."""

    _COURSES = {  # noqa: RUF012
        "wired": (wired_mix, Recipe(GRAPH, under_way=32, per_update=8, taught=range(12), rate=0.005)),
        "wireless": (wireless_mix, Recipe(GRAPH, under_way=12, per_update=2, taught=range(12), rate=0.004)),
    }

    def _start(self, resume: bool) -> list[Course]:
        stored, courses = load_graph_weights(self._run.policy_file) if resume else {}, []
        for (medium, (mix, recipe)), rng in zip(self._COURSES.items(), self._rng.spawn(2), strict=True):
            weights = stored.get(medium) or first_weights(GRAPH.shapes, rng)
            courses.append(Course(recipe, weights, _episodes(GRAPH, reused(mix, rng), rng), rng))
        return courses

    def agent(self) -> Any:
        return GraphRouter(self._run.scenario, weights=self._run.policy_file)

    def save(self) -> None:
        weights = (course.optimiser.weights() for course in self._courses)
        save_graph_weights(self._run.policy_file, dict(zip(self._COURSES, weights, strict=True)))


def _episodes(policy: Policy, scenarios: Iterator[Any], rng: np.random.Generator) -> Iterator[Episode]:
    """Of 70 to 700 slots, so that the policy meets empty networks and settled ones."""
    for scenario in scenarios:
        yield Episode(policy, scenario, WINDOW * int(rng.integers(3, 31)), rng.spawn(1))
