"""The routes to the destinations that agents steer by: the quickest, and the cheapest by capacity."""

import numpy as np

from abp_gym import Scenario
from abp_gym.model import latencies, shortest_distances, shortest_routes
from abp_gym.utils import Bools, Floats


def travel_slots(scenario: Scenario, live: Bools | None = None) -> Floats:
    """The fewest slots in which a packet can reach each destination, as (n, K); inf where it cannot.

    Without latency these are the hop counts. `live` (E,) limits the routes to some of the links.
    """
    if live is None and scenario.latency is None:
        return scenario.hops
    live = scenario.network.capacity > 0 if live is None else live
    return shortest_distances(scenario, np.where(live, latencies(scenario), np.inf))


def finite(distance: Floats) -> Floats:
    """Replace the infinite distances (n, K) of dead ends by one more than the largest finite one."""
    reachable = np.isfinite(distance)
    return np.where(reachable, distance, distance[reachable].max() + 1)


def distances(scenario: Scenario, capacity: Floats) -> Floats:
    """The least sum of latency / capacity on a route to each destination (n, K); inf where there is none."""
    return shortest_distances(scenario, _costs(scenario, capacity))


def on_cheapest_routes(scenario: Scenario, capacity: Floats) -> Bools:
    """The links (E, K) that start a route with the least sum of latency / capacity. They form no loop."""
    links, costs = scenario.network.links, _costs(scenario, capacity)
    distance, first_link = shortest_routes(len(scenario.hops), links, costs, scenario.destinations)
    senders, receivers = links.T
    here, there = distance[senders], distance[receivers]
    tied = there + costs[:, None] <= here * (1 + 1e-12)
    # Rounding can swallow a fast link's cost beside a slow one's; the search's own choice still leads on.
    next_node = np.where(first_link >= 0, receivers[first_link], -1)
    leads_on = (there < here) | (next_node[senders] == receivers[:, None])
    return tied & leads_on & (capacity > 0)[:, None]


def _costs(scenario: Scenario, capacity: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return latencies(scenario) / capacity
