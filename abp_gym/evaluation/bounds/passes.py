"""The two passes over a network unrolled in time, compiled. The bound and the price router share them.

In each of H steps a packet stays or crosses one link, and pays that link's toll. With V = 0 at its
destination, what it still costs is

    V[h,i,k] = wait[h] + softmin(V[h+1,i,k], toll[h,e] + V[h+1,j,k] for each link e = (i, j)).

Arrays over (node, flow) or (move, flow) are flat in the kernels: entry [i, k] is at i * K + k.
"""

import numpy as np

from abp_gym.model.scenario import Scenario
from abp_gym.utils.arrays import Floats, Ints, Links
from abp_gym.utils.compilation import compiled, inlined


class Passes:
    """Both passes, and their work space. The gradient of sum(joining * V) in the tolls is the load.

    Args:
        scenario: gives the links and the destinations.
        waits: (H,) what a packet pays in each step, whatever it does.

    Attributes:
        values: (H + 1, n, K) V, as the last `backward` left it.
    """

    def __init__(self, scenario: Scenario, waits: Floats) -> None:
        (n, flows), links = scenario.rates.shape, scenario.network.links
        self._senders, self._waits = links[:, 0], waits
        # Staying is one more move, from a node to itself.
        self._moves = np.vstack([links, np.arange(n).repeat(2).reshape(n, 2)]).astype(np.uint32)
        self._sinks = scenario.destinations * flows + np.arange(flows)
        self._weights = np.empty((len(waits), len(self._moves) * flows))
        self._scales = np.empty((len(waits), n * flows))  # 1 / the sum of each queue's weights
        self.values = np.zeros((len(waits) + 1, n, flows))

    def backward(self, tolls: Floats, temperature: float, final: Floats | float = 0.0) -> None:
        """Find V from the tolls (H, E), which are inf where a link is down, and V[H] = `final`."""
        self.values[-1] = final
        values = self.values.reshape(len(self.values), -1)
        _backward(
            self._moves, self._sinks, self._waits, tolls, temperature, values, self._weights, self._scales
        )

    def forward(self, joining: Floats) -> Floats:
        """Each link's load (H, E) when packets (H, n, K) join before each step and split as V says."""
        loads = np.empty((len(joining), len(self._senders)))
        _forward(self._moves, joining.reshape(len(joining), -1), self._weights, self._scales, loads)
        return loads

    def first_moves(self, queues: Floats) -> Floats:
        """(E, K) what each link takes from these queues (n, K) in the first step."""
        weights = self._weights[0].reshape(len(self._moves), -1)[: len(self._senders)]
        return weights * (queues * self._scales[0].reshape(queues.shape))[self._senders]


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
    tolls: Floats,
    temperature: float,
    values: Floats,
    weights: Floats,
    scales: Floats,
) -> None:
    flows, sharpness = np.uint64(len(sinks)), 1 / temperature
    for step in range(len(waits) - 1, -1, -1):
        later, least, weight, total = values[step + 1], values[step], weights[step], scales[step]
        for cell in range(len(least)):
            least[cell], total[cell] = np.inf, 0.0
        for move in range(np.uint64(len(moves))):
            first, sender, receiver = move * flows, moves[move, 0] * flows, moves[move, 1] * flows
            toll = tolls[step, move] if move < tolls.shape[1] else 0.0
            for k in range(flows):
                cost = toll + later[receiver + k]
                weight[first + k] = cost
                least[sender + k] = min(least[sender + k], cost)
        for move in range(np.uint64(len(moves))):
            first, sender = move * flows, moves[move, 0] * flows
            for k in range(flows):
                weight[first + k] -= least[sender + k]
        for cell in range(len(weight)):
            weight[cell] = _exp(-sharpness * weight[cell])
        for move in range(np.uint64(len(moves))):
            first, sender = move * flows, moves[move, 0] * flows
            for k in range(flows):
                total[sender + k] += weight[first + k]
        for cell in range(len(least)):
            least[cell] += waits[step] - temperature * np.log(total[cell])
            total[cell] = 1 / total[cell]
        for flow in range(len(sinks)):
            least[sinks[flow]] = total[sinks[flow]] = 0.0


@compiled
def _forward(moves: Links, joining: Floats, weights: Floats, scales: Floats, loads: Floats) -> None:
    flows = np.uint64(weights.shape[1] // len(moves))
    queues, leaving = np.empty(joining.shape[1]), np.empty(joining.shape[1])
    for step in range(len(joining)):
        weight = weights[step]
        for cell in range(len(queues)):
            held = joining[step, cell] + (queues[cell] if step else 0.0)
            leaving[cell] = held * scales[step, cell] if held > 1e-200 else 0.0  # denormals are slow
            queues[cell] = 0.0
        for move in range(np.uint64(len(moves))):
            first, sender, receiver = move * flows, moves[move, 0] * flows, moves[move, 1] * flows
            load = 0.0
            for k in range(flows):
                moved = leaving[sender + k] * weight[first + k]
                queues[receiver + k] += moved
                load += moved
            if move < loads.shape[1]:
                loads[step, move] = load


@compiled
def cheapest_total(links: Ints, destinations: Ints, arrivals: Floats, tolls: Floats, instant: bool) -> float:
    """sum(arrivals * V) with the hard minimum, from each slot's arrivals (T, n, K) and tolls (T, E).

    `instant` is for the paper's dynamics, where a packet may cross any number of links in a slot, even
    the one in which it arrives.
    """
    slots, n, flows = arrivals.shape
    before, after, total = np.empty((n, flows)), np.empty((n, flows)), 0.0  # V on each side of a slot's moves
    for slot in range(slots - 1, -1, -1):
        for i in range(n):
            for k in range(flows):
                later = before[i, k] if slot < slots - 1 else 0.0
                before[i, k] = after[i, k] = 0.0 if i == destinations[k] else 1 + later
        onward, again = before if instant else after, True
        while again:
            again = False
            for link in range(len(links)):
                i, j = links[link, 0], links[link, 1]
                for k in range(flows):
                    if tolls[slot, link] + onward[j, k] < before[i, k]:
                        before[i, k], again = tolls[slot, link] + onward[j, k], instant
        for i in range(n):
            for k in range(flows):
                total += arrivals[slot, i, k] * onward[i, k]
    return total
