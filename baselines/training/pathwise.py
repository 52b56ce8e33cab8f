"""Learning by gradients through the dynamics, a window of some episodes at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from baselines.agents.learned.operations import Weights
from baselines.agents.learned.policy import Policy
from baselines.training.gradients import Episode, window_costs
from baselines.training.optimiser import Optimiser, cooling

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
        self._optimiser = Optimiser(weights)
        self._recipe, self._episodes, self._rng = recipe, episodes, rng
        self._under_way: dict[int, Episode] = {}

    def weights(self) -> Weights:
        return self._optimiser.weights()

    def update(self, progress: float) -> int:
        """One step on a window of some episodes, `progress` of the way through. Returns the slots run."""
        recipe, optimiser = self._recipe, self._optimiser
        places = self._rng.choice(recipe.under_way, recipe.per_update, replace=False).tolist()
        for place in places:
            if place not in self._under_way or not self._under_way[place].slots_left:
                self._under_way[place] = next(self._episodes)
        chosen = [self._under_way[place] for place in places]
        costs, steps = window_costs(recipe.policy, optimiser.tensors, chosen, recipe.taught)
        schedule = min((optimiser.updates + 1) / _WARM_UP, cooling(progress))
        # With the logarithm, a large scenario counts no more than a small one.
        optimiser.update((costs + 1e-9).log().mean(), recipe.rate * schedule)
        return steps
