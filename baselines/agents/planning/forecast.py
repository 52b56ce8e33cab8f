"""What a planner expects of the next H slots, from what it has observed."""

from typing import NamedTuple

import numpy as np

from abp_gym import Observation, Scenario
from abp_gym.utils import Floats

_RECENT = 0.3  # the last slot's weight in the recent arrivals
_FADING = 0.85  # each slot further ahead trusts the recent arrivals this much less


class History(NamedTuple):
    """The arrivals so far in each lane's episode."""

    slots: Floats  # (L,)
    mean: Floats  # (L, n, K)
    recent: Floats  # (L, n, K) an exponential average

    @classmethod
    def blank(cls, seen: Observation) -> "History":
        return cls(np.zeros(len(seen.first)), np.zeros(seen.queues.shape), np.zeros(seen.queues.shape))

    def after(self, seen: Observation) -> "History":
        slots = np.where(seen.first, 0, self.slots + 1)
        weight = 1 / np.maximum(slots, 1)[:, None, None]  # 1 at first, which forgets the last episode
        quick = np.maximum(weight, _RECENT)
        mean = (1 - weight) * self.mean + weight * seen.arrivals
        return History(slots, mean, (1 - quick) * self.recent + quick * seen.arrivals)


class Outlook(NamedTuple):
    """One lane's next H slots. The first is this one."""

    joining: Floats  # (H, n, K) the queues, and then the arrivals that can first move in each later slot
    capacity: Floats  # (H, E)
    mean: Floats  # (n, K) the arrivals in any slot beyond


class Forecast:
    """Arrivals return from their recent level to their mean, and capacities from this slot's to theirs."""

    def __init__(self, scenario: Scenario, horizon: int) -> None:
        ahead, failures = np.arange(horizon), scenario.failures
        self._trust = _FADING ** ahead[:-1, None, None]
        # A link's state is a Markov chain, and this is its correlation from one slot to the next.
        correlation = max(1 - 1 / failures.up - 1 / failures.down, 0.0) if failures else 0.0
        self._lasting = correlation ** ahead[:, None]
        self._settled = (1 - self._lasting) * scenario.mean_capacity

    def __call__(self, seen: Observation, history: History, lane: int) -> Outlook:
        mean = history.mean[lane]
        arrivals = mean + self._trust * (history.recent[lane] - mean)
        capacity = self._lasting * seen.capacity[lane] + self._settled
        return Outlook(np.concatenate([seen.queues[lane, None], arrivals]), capacity, mean)
