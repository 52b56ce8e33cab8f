"""Training by gradients through the dynamics: truncated backpropagation through time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import torch

from abp_gym import Scenario
from baselines.training.optimiser import Optimiser, cooling
from baselines.training.weights import Trainable
from baselines.training.window import WINDOW, Episode, window_costs

_WARM_UP = 20  # updates


class GradientSettings(NamedTuple):
    """How gradients through the dynamics are taken and followed."""

    rate: float
    differentiated: range  # the slots of a window whose scores get a gradient
    under_way: int = 32  # episodes
    per_update: int = 8  # of the episodes under way
    lanes: int = 1  # in each episode


class GradientTrainer:
    """Improves a router's wired weights, one window of a few episodes at a time.

    Args:
        slots: an episode's length. None draws each from 70 to 700, so that the router meets empty
            networks and settled ones.
    """

    def __init__(
        self,
        settings: GradientSettings,
        router: Trainable,
        scenarios: Iterator[Scenario],
        slots: int | None,
        rng: np.random.Generator,
    ) -> None:
        self._settings, self._router, self._rng = settings, router, rng
        self._scenarios, self._slots = scenarios, slots
        self._optimiser = Optimiser(router.parameters["wired"])
        self._under_way: dict[int, Episode] = {}

    def update(self, progress: float) -> int:
        """Take one step, `progress` of the way through training. Returns the slots that were run."""
        settings, router, optimiser = self._settings, self._router, self._optimiser
        places = self._rng.choice(settings.under_way, settings.per_update, replace=False).tolist()
        for place in places:
            if place not in self._under_way or not self._under_way[place].slots_left:
                self._under_way[place] = self._new_episode()
        chosen = [self._under_way[place] for place in places]
        windows = [
            window_costs(router.policy, optimiser.parameters, batch, settings.differentiated)
            for batch in ([chosen] if router.batches else [[each] for each in chosen])
        ]
        costs, steps = zip(*windows, strict=True)
        # With the logarithm, a large scenario counts no more than a small one.
        loss = (torch.cat(costs) + 1e-9).log().mean() + router.penalty()
        optimiser.update(loss, settings.rate * min((optimiser.updates + 1) / _WARM_UP, cooling(progress)))
        return sum(steps)

    def _new_episode(self) -> Episode:
        scenario = next(self._scenarios)
        slots = self._slots or WINDOW * int(self._rng.integers(3, 31))
        return Episode(self._router.policy, scenario, slots, self._rng.spawn(self._settings.lanes))
