"""What a planner expects of the next H slots, from what it has observed."""

from typing import NamedTuple

import numpy as np

from abp_gym import Observation, Scenario
from abp_gym.model import latencies, links_change, relays
from abp_gym.utils import Bools, Floats
from baselines.agents.routes import finite, travel_slots

_RECENT = 0.3  # the last slot's weight in the recent arrivals
_FADING = 0.85  # each slot further ahead trusts the recent arrivals this much less


class History(NamedTuple):
    """Two averages of the arrivals so far in each lane's episode."""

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


class Forecast(NamedTuple):
    """What one lane expects of its next H slots, of which the first is this one."""

    joining: Floats  # (H, n, K) the queues, and then the packets that can first move in each later slot
    capacity: Floats  # (H, E)
    mean: Floats  # (n, K) the arrivals in any slot beyond
    late: Floats  # (n, K) the packets now in flight that reach each queue only after these slots
    distance: Floats  # (n, K) the fewest slots to each destination; finite even where there is no route
    cut_off: Bools | None  # (n, K) where the live links give no route; None if the links never change


class Forecaster:
    """Forecasts that arrivals return from their recent level to their mean, and that packets in flight land.

    Capacities return from this slot's to their mean too, except under motion or a trace, where they last.
    """

    def __init__(self, scenario: Scenario, horizon: int) -> None:
        ahead, failures = np.arange(horizon), scenario.failures
        self._scenario = scenario
        self._trust = _FADING ** ahead[:-1, None, None]
        # A link's state is a Markov chain, and this is its correlation from one slot to the next.
        correlation = max(1 - 1 / failures.up - 1 / failures.down, 0.0) if failures else 0.0
        self._lasting = (1.0 if links_change(scenario) else correlation) ** ahead[:, None]
        self._settled = (1 - self._lasting) * scenario.mean_capacity
        link, slots_left = relays(scenario)
        self._landings = np.minimum(slots_left, horizon), scenario.network.links[link, 1]
        self.distance = finite(travel_slots(scenario))  # (n, K) with every link up
        # A node that is cut off is farther than any other, and still knows which way the links may return.
        self._far = len(scenario.hops) * latencies(scenario).max() + self.distance

    def __call__(self, seen: Observation, history: History, lane: int) -> Forecast:
        mean = history.mean[lane]
        arrivals = mean + self._trust * (history.recent[lane] - mean)
        joining = np.concatenate([seen.queues[lane, None], arrivals, np.zeros((1, *mean.shape))])
        if self._scenario.latency is not None:
            np.add.at(joining, self._landings, seen.in_flight[lane])
        capacity, distance, cut_off = self._lasting * seen.capacity[lane] + self._settled, self.distance, None
        if links_change(self._scenario):
            distance = travel_slots(self._scenario, seen.capacity[lane] > 0)
            cut_off = np.isinf(distance)
            distance = np.where(cut_off, self._far, distance)
        return Forecast(joining[:-1], capacity, mean, joining[-1], distance, cut_off)
