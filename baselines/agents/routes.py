"""The cheapest routes to the destinations, when a link costs 1 / its capacity."""

import numpy as np

from abp_gym import Scenario
from abp_gym.model import shortest_distances, shortest_routes
from abp_gym.utils import Bools, Floats


def distances(scenario: Scenario, capacity: Floats) -> Floats:
    """(n, K) the least sum of 1 / capacity on a route to each destination; inf where there is none."""
    return shortest_distances(scenario, _lengths(capacity))


def on_cheapest_routes(scenario: Scenario, capacity: Floats) -> Bools:
    """(E, K) the links that start a route with the least sum of 1 / capacity. They form no loop."""
    links, lengths = scenario.network.links, _lengths(capacity)
    distance, first_link = shortest_routes(len(scenario.hops), links, lengths, scenario.destinations)
    senders, receivers = links.T
    here, there = distance[senders], distance[receivers]
    tied = there + lengths[:, None] <= here * (1 + 1e-12)
    # Rounding can swallow a fast link's length beside a slow one's; the search's own choice still leads on.
    next_node = np.where(first_link >= 0, receivers[first_link], -1)
    leads_on = (there < here) | (next_node[senders] == receivers[:, None])
    return tied & leads_on & (capacity > 0)[:, None]


def _lengths(capacity: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return 1 / capacity
