"""The two passes over a network unrolled in time, compiled. The bound and the price router share them.

In each of H steps a packet stays, or pays a link's toll and crosses it, which takes the link's latency d.
With V = 0 at its destination, what it still costs is

    V[h,i,k] = wait[h] + softmin(V[h+1,i,k], toll[h,e] + flight + V[h+d,j,k] for each link e = (i, j)),

where flight is the sum of the waits in the d - 1 steps between, and a flight that outlasts step H ends there.
Arrays over (node, flow) or (move, flow) are flat in the kernels: entry [i, k] is at i * K + k.
"""

import numpy as np
from numpy.typing import NDArray

from abp_gym.model import latencies
from abp_gym.model.scenario import Scenario
from abp_gym.utils.arrays import Floats, Ints, Links
from abp_gym.utils.compilation import compiled, inlined

Counts = NDArray[np.uint64]


class Passes:
    """The backward pass finds what each packet still costs, and the forward pass the links' loads.

    The loads are the gradient of sum(joining * V) in the tolls. Links that are down cost no work.

    Args:
        scenario: gives the links, their latencies and the destinations.
        waits: (H,) what a packet pays in each step, whatever it does.

    Attributes:
        values: (H + 1, n, K) V, as the last `backward` left it.
    """

    def __init__(self, scenario: Scenario, waits: Floats) -> None:
        (n, flows), links, steps = scenario.rates.shape, scenario.network.links, len(waits)
        self._senders, self._waits = links[:, 0], waits
        self._waited = np.append(0.0, np.cumsum(waits))  # (H + 1,) before each step
        # A move is (sender, receiver, latency). Staying is one more move, from a node to itself.
        crossings = np.column_stack([links, np.minimum(latencies(scenario), steps)])
        stays = np.column_stack([np.arange(n), np.arange(n), np.ones(n, np.int64)])
        self._moves = np.vstack([crossings, stays]).astype(np.uint32)
        self._ring = 1 << int(self._moves[:, 2].max() - 1).bit_length()  # a power of two, so a mask wraps it
        self._sinks = scenario.destinations * flows + np.arange(flows)
        # In step h the first counts[h] entries of live[h] are the moves that can be made, and have weights.
        self._live, self._counts = np.empty((steps, len(self._moves)), np.uint32), np.zeros(steps, np.uint64)
        self._weights = np.empty((steps, len(self._moves) * flows))
        self._scales = np.empty((steps, n * flows))  # 1 / the sum of each queue's weights
        self.values = np.zeros((steps + 1, n, flows))

    def backward(self, tolls: Floats, temperature: float, final: Floats | float = 0.0) -> None:
        """Find V from the tolls (H, E), which are inf where a link is down, and V[H] = `final`."""
        self.values[-1] = final
        fixed, values = (self._moves, self._sinks, self._waits, self._waited), self.values.reshape(-1)
        splits = self._live, self._counts, self._weights, self._scales
        _backward(*fixed, tolls, temperature, values, *splits)

    def forward(self, joining: Floats) -> Floats:
        """Find each link's load (H, E) when packets (H, n, K) join before each step and split as V says."""
        loads = np.zeros((len(joining), len(self._senders)))
        coming = np.zeros((self._ring + 1) * self._scales.shape[1])
        splits = self._live, self._counts, self._weights, self._scales
        _forward(self._moves, joining.reshape(len(joining), -1), *splits, coming, loads)
        return loads

    def first_moves(self, queues: Floats) -> Floats:
        """What each link takes from these queues (n, K) in the first step, as (E, K)."""
        live, weights = self._live[0, : self._counts[0]], np.zeros((len(self._moves), len(self._sinks)))
        weights[live] = self._weights[0].reshape(weights.shape)[: len(live)]
        return weights[: len(self._senders)] * (queues * self._scales[0].reshape(queues.shape))[self._senders]


@inlined
def _exp(x: float) -> float:
    """exp(x) for x <= 0, within 1e-11: a series for x / 64, to the power 64. It vectorises."""
    y = max(x, -36.0) * (1 / 64)
    y = 1 + y * (1 + y * (1 / 2 + y * (1 / 6 + y * (1 / 24 + y * (1 / 120 + y * (1 / 720))))))
    for _ in range(6):
        y *= y
    return y if x > -36.0 else 0.0


@compiled
def _backward(
    moves: Links,
    sinks: Ints,
    waits: Floats,
    waited: Floats,
    tolls: Floats,
    temperature: float,
    values: Floats,
    live: Links,
    counts: Counts,
    weights: Floats,
    scales: Floats,
) -> None:
    # Unsigned indices spare Numba the check for negative ones, which stops loops from vectorising.
    flows, cells, sharpness = np.uint64(len(sinks)), np.uint64(scales.shape[1]), 1 / temperature
    for step in range(len(waits) - 1, -1, -1):
        least, weight, total = values[step * scales.shape[1] :], weights[step], scales[step]
        for cell in range(cells):
            least[cell], total[cell] = np.inf, 0.0
        count = np.uint64(0)
        for move in range(np.uint64(len(moves))):
            toll = tolls[step, move] if move < tolls.shape[1] else 0.0
            if toll == np.inf:
                continue
            lands = np.uint64(min(step + moves[move, 2], len(waits)))
            toll += waited[lands] - waited[step + 1]
            first, sender, later = (
                count * flows,
                moves[move, 0] * flows,
                lands * cells + moves[move, 1] * flows,
            )
            for k in range(flows):
                cost = toll + values[later + k]
                weight[first + k] = cost
                least[sender + k] = min(least[sender + k], cost)
            live[step, count] = move
            count += np.uint64(1)
        counts[step] = count
        for place in range(count):
            first, sender = place * flows, moves[live[step, place], 0] * flows
            for k in range(flows):
                weight[first + k] -= least[sender + k]
        for cell in range(count * flows):
            weight[cell] = _exp(-sharpness * weight[cell])
        for place in range(count):
            first, sender = place * flows, moves[live[step, place], 0] * flows
            for k in range(flows):
                total[sender + k] += weight[first + k]
        for cell in range(cells):
            least[cell] += waits[step] - temperature * np.log(total[cell])
            total[cell] = 1 / total[cell]
        for flow in range(len(sinks)):
            least[sinks[flow]] = total[sinks[flow]] = 0.0


@compiled
def _forward(
    moves: Links,
    joining: Floats,
    live: Links,
    counts: Counts,
    weights: Floats,
    scales: Floats,
    coming: Floats,  # a ring of the packets that reach each queue in the next steps, and one row to work in
    loads: Floats,
) -> None:
    flows, cells = np.uint64(weights.shape[1] // len(moves)), np.uint64(joining.shape[1])
    leaving, wrap = coming[len(coming) - joining.shape[1] :], len(coming) // joining.shape[1] - 2
    for step in range(len(joining)):
        weight, now = weights[step], np.uint64(step & wrap) * cells
        for cell in range(cells):
            held = joining[step, cell] + coming[now + cell]
            leaving[cell] = held * scales[step, cell] if held > 1e-200 else 0.0  # denormals are slow
            coming[now + cell] = 0.0
        for place in range(counts[step]):
            move = live[step, place]
            first, sender = place * flows, moves[move, 0] * flows
            later = np.uint64((step + moves[move, 2]) & wrap) * cells + moves[move, 1] * flows
            load = 0.0
            for k in range(flows):
                moved = leaving[sender + k] * weight[first + k]
                coming[later + k] += moved
                load += moved
            if move < loads.shape[1]:
                loads[step, move] = load


@compiled
def cheapest_total(
    links: Ints, latency: Ints, destinations: Ints, arrivals: Floats, tolls: Floats, instant: bool
) -> float:
    """Find sum(arrivals * V) with the hard minimum, from each slot's arrivals (T, n, K) and tolls (T, E).

    `instant` is for the paper's dynamics, where a packet may cross any number of links in a slot, even
    the one in which it arrives.
    """
    slots, n, flows = arrivals.shape
    # V before a slot's moves, and after each slot's. A packet that lands after the episode costs no more.
    before, after, total = np.zeros((n, flows)), np.zeros((slots + 1, n, flows)), 0.0
    for slot in range(slots - 1, -1, -1):
        for i in range(n):
            for k in range(flows):
                before[i, k] = after[slot, i, k] = 0.0 if i == destinations[k] else 1 + before[i, k]
        again = True
        while again:
            again = False
            for link in range(len(links)):
                i, j, lands = links[link, 0], links[link, 1], min(slot + latency[link] - 1, slots)
                toll = tolls[slot, link] + (lands - slot)
                for k in range(flows if toll < np.inf else 0):
                    cost = toll + (before[j, k] if instant else after[lands, j, k])
                    if cost < before[i, k]:
                        before[i, k], again = cost, instant
        for i in range(n):
            for k in range(flows):
                total += arrivals[slot, i, k] * (before[i, k] if instant else after[slot, i, k])
    return total
