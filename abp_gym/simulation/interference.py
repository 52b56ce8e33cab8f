"""The greedy conflict-free schedule, which the env applies to every action and agents to their weights."""

from typing import Any

import numpy as np

from abp_gym.model.scenario import Scenario, near_nodes
from abp_gym.utils.arrays import Bools, Floats, Ints, Links
from abp_gym.utils.compilation import compiled


class Scheduler:
    """Takes links from the heaviest down, and skips each that conflicts with one already taken.

    Ties go to the lower index, and only links of positive weight are taken. With no interference,
    all of those are.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._links = scenario.network.links.astype(np.uint32)
        self._near = None if scenario.interference is None else near_nodes(scenario)

    def __call__(self, weights: Any) -> Bools:
        """Which links send, given weights (L, E) or (E,). The result has the same shape."""
        weights = np.require(weights, np.float64, ["C", "W"])
        if weights.shape[-1:] != (len(self._links),):
            raise ValueError(f"weights must have one entry for each of {len(self._links)} links")
        if self._near is None:
            return weights > 0
        taken = np.zeros(weights.shape, dtype=np.bool_)
        shape = (-1, len(self._links))
        _schedule(weights.reshape(shape), self._links, *self._near, taken.reshape(shape))
        return taken


@compiled
def _schedule(weights: Floats, links: Links, offsets: Ints, near: Ints, taken: Bools) -> None:
    for lane in range(len(weights)):
        blocked = np.zeros(len(offsets) - 1, np.bool_)
        candidates = np.flatnonzero(weights[lane] > 0)
        for link in candidates[np.argsort(-weights[lane][candidates], kind="mergesort")]:
            if not (blocked[links[link, 0]] or blocked[links[link, 1]]):
                taken[lane, link] = True
                for end in links[link]:
                    for index in range(offsets[end], offsets[end + 1]):
                        blocked[near[index]] = True
