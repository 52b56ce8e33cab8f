"""Cheapest routes to the destinations, for any lengths of the links."""

import numpy as np
import scipy  # which imports its slow parts on first use

from abp_gym import Scenario
from abp_gym.utils import Bools, Floats, Ints


def distances(scenario: Scenario, capacity: Floats) -> Floats:
    """(n, K) the least sum of 1 / capacity on a route to each destination; inf where there is none."""
    return _search(scenario, capacity)[0]


def on_cheapest_routes(scenario: Scenario, capacity: Floats) -> Bools:
    """(E, K) the links that start a route with the least sum of 1 / capacity. They form no loop."""
    distance, next_node = _search(scenario, capacity)
    senders, receivers = scenario.network.links.T
    here, there = distance[senders], distance[receivers]
    with np.errstate(divide="ignore"):
        tied = there + 1 / capacity[:, None] <= here * (1 + 1e-12)
    # Rounding can swallow a fast link's length beside a slow one's; the search's own choice still leads on.
    leads_on = (there < here) | (next_node[senders] == receivers[:, None])
    return tied & leads_on & (capacity > 0)[:, None]


def _search(scenario: Scenario, capacity: Floats) -> tuple[Floats, Ints]:
    """Distances, and the next node on one cheapest route, both (n, K)."""
    n = len(scenario.network.nodes)
    fastest_first = np.argsort(-capacity)[: np.count_nonzero(capacity)]
    links = scenario.network.links[fastest_first]
    _, first = np.unique(links @ [n, 1], return_index=True)  # a matrix would add up parallel links
    backward = scipy.sparse.csr_array(
        (1 / capacity[fastest_first[first]], links[first].T[::-1]), shape=(n, n)
    )
    found = scipy.sparse.csgraph.dijkstra(backward, indices=scenario.destinations, return_predecessors=True)
    return found[0].T, found[1].T
