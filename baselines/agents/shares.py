"""From pressures to rates, and from rates to an action, compiled."""

import numpy as np

from abp_gym import Network
from abp_gym.utils import Floats, Floats32, Ints, compiled


@compiled
def to_actions(rates: Floats, capacity: Floats) -> Floats32:
    """Turn feasible rates (L, E, K) into an action: their shares of the links' capacities (L, E)."""
    actions = np.empty(rates.shape, dtype=np.float32)
    for lane in range(len(rates)):
        for link in range(rates.shape[1]):
            per_packet = 1 / max(capacity[lane, link], 1e-300)
            for k in range(rates.shape[2]):
                actions[lane, link, k] = min(rates[lane, link, k] * per_packet, 1.0)
    return actions


def links_by_sender(network: Network) -> tuple[Ints, Ints]:
    """Sort the links by sender, for `serve`. Returns their order (E,) and each node's start (n + 1,)."""
    order = np.argsort(network.links[:, 0], kind="stable")
    return order, np.searchsorted(network.links[order, 0], np.arange(len(network.nodes) + 1))


@compiled
def serve(w: Floats, queues: Floats, capacity: Floats, by_sender: Ints, starts: Ints) -> Floats:
    """Give rates (L, E, K) to pairs of link and flow in order of their pressures w, while packets last.

    Node i sends on the links by_sender[starts[i] : starts[i + 1]].
    """
    lanes, links, flows = w.shape
    rates = np.zeros(w.shape)
    pairs, pressures = np.empty(links * flows, np.int64), np.empty(links * flows)
    for lane in range(lanes):
        room, waiting = capacity[lane].copy(), queues[lane].copy()
        for node in range(len(starts) - 1):
            count = 0
            for link in by_sender[starts[node] : starts[node + 1]]:
                for k in range(flows if room[link] > 0 else 0):
                    if w[lane, link, k] > 0 and waiting[node, k] > 0:
                        pairs[count], pressures[count] = link * flows + k, -w[lane, link, k]
                        count += 1
            for index in np.argsort(pressures[:count], kind="mergesort"):
                link, k = divmod(pairs[index], flows)
                rates[lane, link, k] = rate = min(room[link], waiting[node, k])
                room[link] -= rate
                waiting[node, k] -= rate
    return rates
