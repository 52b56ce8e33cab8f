"""An episode as a router that knows the future sees it, and the bound that any prices put on it."""

import numpy as np
from gymnasium.utils import seeding

from abp_gym.evaluation.bounds.passes import cheapest_total
from abp_gym.model import conflict_sets, latencies, mean_demand
from abp_gym.model.scenario import Scenario
from abp_gym.simulation.simulator import Simulator
from abp_gym.utils.arrays import Floats
from abp_gym.utils.checks import whole_number


class KnownEpisode:
    """The arrivals and capacities of an episode of T slots, which no action changes.

    Its methods turn prices into a bound. There is a price for each slot and each of S sets of links that
    conflict, for the use of the whole slot. A wired link is a set of its own.

    Attributes:
        arrivals: (T, n, K).
        capacity: (T, E).
        per_packet: (T, E) the share of a slot that a packet takes; 0 where the link is down.
        sets: (S, E) sparse, 1 where a link is in a set.
        instant: whether a packet may cross many links in one slot, as under the paper's dynamics.
    """

    def __init__(self, scenario: Scenario, seed: int, slots: int) -> None:
        simulator = Simulator(scenario, lanes=1)
        simulator.reset(simulator.lanes, [seeding.np_random(whole_number("seed", seed, least=0))[0]])
        arrivals, capacity = simulator.record(slots)
        self.scenario = scenario
        self.arrivals, self.capacity = arrivals[:, 0], capacity[:, 0]
        self.per_packet = 1 / np.where(self.capacity > 0, self.capacity, np.inf)
        self.sets = conflict_sets(mean_demand(scenario))
        self.instant = scenario.dynamics == "paper"
        self._closed = np.where(self.capacity > 0, 0.0, np.inf)

    @property
    def joining(self) -> Floats:
        """The packets that can first move in each slot, as (T, n, K)."""
        return self.arrivals if self.instant else np.concatenate([0 * self.arrivals[:1], self.arrivals[:-1]])

    def tolls(self, prices: Floats) -> Floats:
        """What a packet pays on each link at these prices (T, S), as (T, E); inf where it is down."""
        by_link = prices @ self.sets if self.scenario.interference else prices
        return np.add(by_link * self.per_packet, self._closed, order="C")

    def busy(self, loads: Floats) -> Floats:
        """The share of each slot that these loads (T, E) take in each set, as (T, S)."""
        by_link = loads * self.per_packet
        return by_link @ self.sets.T if self.scenario.interference else by_link

    def bound(self, prices: Floats) -> float:
        """Turn any prices (T, S) >= 0 into a total that no router's backlogs add up to less than.

        Each packet pays at least its cheapest route's slots and tolls, and a router that keeps within the
        capacities pays at most the prices' sum in tolls.
        """
        links, destinations = self.scenario.network.links, self.scenario.destinations
        latency, tolls = np.array(latencies(self.scenario)), self.tolls(prices)
        paid = cheapest_total(links, latency, destinations, self.arrivals, tolls, self.instant)
        return paid - float(prices.sum())
