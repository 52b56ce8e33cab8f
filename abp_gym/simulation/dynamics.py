"""One slot of the network, for a batch of lanes. This is the only compiled copy of the dynamics.

Arrays over (node, flow) or (link, flow) are flat: entry [i, k] is at i * K + k. Indices are
unsigned, which spares Numba a test for negative ones and lets the loops vectorise.
"""

import numpy as np

from abp_gym.utils.arrays import Bits, Floats, Floats32, Ints, Links
from abp_gym.utils.compilation import compiled, inlined


def unrolled_flows(flows: int) -> tuple[int, ...]:
    """A tuple's length is a compile-time constant, so the loops over this many flows are unrolled.

    That saves a fifth of the time, at the cost of a compilation, so only the default number gets it.
    """
    return (0,) * flows if flows == 5 else ()


@inlined
def _shares(
    flows: np.uint64, action: Floats32, barred: Bits, capacity: Floats, shares: Floats32, worth: Floats
) -> None:
    """An action's shares, and the packets that a whole share is worth on each link."""
    for cell in range(len(shares)):
        shares[cell] = min(max(action[cell], np.float32(0)), np.float32(1))
    for cell in barred:
        shares[cell] = 0.0
    for link in range(np.uint64(len(worth))):
        total = 0.0
        for k in range(flows):
            total += shares[link * flows + k]
        worth[link] = total
    for link in range(len(worth)):
        worth[link] = capacity[link] / max(worth[link], 1.0)


@inlined
def _ask(flows: np.uint64, shares: Floats32, worth: Floats, links: Links, out: Floats) -> None:
    """Sum the rates r = shares * worth into out(r)."""
    out[:] = 0.0
    for link in range(np.uint64(len(links))):
        first, sender, per_share = link * flows, links[link, 0] * flows, worth[link]
        for k in range(flows):
            out[sender + k] += shares[first + k] * per_share


@inlined
def _limit_to_held(queues: Floats, out: Floats, served: Floats) -> None:
    """served = min(1, q / out(r)), and out(r) becomes out(x)."""
    for cell in range(len(queues)):
        sent = min(queues[cell], out[cell])
        served[cell] = sent / max(out[cell], 1e-300)
        out[cell] = sent


@inlined
def _carry(
    flows: np.uint64,
    shares: Floats32,
    worth: Floats,
    served: Floats,
    links: Links,
    inflow: Floats,
    carried: Floats,
    moves: Floats,
) -> None:
    """Sum x = r * served into in(x), and into each link's total."""
    inflow[:] = 0.0
    for link in range(np.uint64(len(links))):
        first, sender, receiver = link * flows, links[link, 0] * flows, links[link, 1] * flows
        per_share, total = worth[link], 0.0
        for k in range(flows):
            moved = shares[first + k] * per_share * served[sender + k]
            inflow[receiver + k] += moved
            total += moved
        carried[link] = total
        if len(moves):
            for k in range(flows):
                moves[first + k] = shares[first + k] * per_share * served[sender + k]


@inlined
def _drop_overflow(queues: Floats, buffer: float, lost: Floats, drops: Floats) -> float:
    dropped = 0.0
    for cell in range(len(queues)):
        if queues[cell] > buffer:
            dropped += queues[cell] - buffer
            lost[cell % len(lost)] += queues[cell] - buffer
            if len(drops):
                drops[cell] = queues[cell] - buffer
            queues[cell] = buffer
    return dropped


@inlined
def _sum(values: Floats) -> float:
    """Loading a cached kernel that calls NumPy's `sum` makes Numba import SciPy, which is slow."""
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@compiled
def bid(
    lanes: Ints,
    actions: Floats32,
    capacity: Floats,
    links: Links,
    hops: Floats,
    conserving: bool,
    queues: Floats,
    bids: Floats,
) -> None:
    """bids (L, E): the total rate asked of each link on which something would move, and 0 elsewhere."""
    flows = actions.shape[1] // len(links)
    for lane in lanes:
        for link in range(len(links)):
            total, moves = 0.0, False
            for k in range(flows):
                cell = links[link, 0] * flows + k
                share = min(max(actions[lane, link * flows + k], 0.0), 1.0) * (hops[cell] > 0)
                total += share
                moves |= share > 0 and (queues[lane, cell] > 0 or not conserving)
            bids[lane, link] = capacity[lane, link] * min(total, 1.0) * moves


@compiled
def advance(
    lanes: Ints,  # the lanes to advance
    actions: Floats32,  # (L, E * K)
    arrivals: Floats,  # (L, n * K), 0 at destinations
    capacity: Floats,  # (L, E)
    links: Links,  # (E, 2)
    barred: Bits,  # the entries of an action for links that leave the flow's destination
    sinks: Bits,  # (K,) where each flow's destination is in a flat (n * K) array
    hops: Floats,  # (n * K,)
    unrolled: tuple[int, ...],  # from `unrolled_flows`
    conserving: bool,
    buffer: float,
    queues: Floats,  # (L, n * K), updated
    lost: Floats,  # (L, K), updated
    slots: Ints,  # (L,), updated
    carried: Floats,  # (L, E), written
    totals: Floats,  # (7, L), written in the order of Totals
    moves: Floats,
    drops: Floats,
) -> None:
    """q' = max(0, q - out(x) + in(x) + a), where x = r under the paper's dynamics."""
    flows = np.uint64(len(unrolled) or len(sinks))
    shares, worth = np.empty(actions.shape[1], np.float32), np.empty(len(links))
    out, inflow, served = np.empty(len(hops)), np.empty(len(hops)), np.ones(len(hops))
    for lane in lanes:
        q, a = queues[lane], arrivals[lane]
        _shares(flows, actions[lane], barred, capacity[lane], shares, worth)
        _ask(flows, shares, worth, links, out)
        if conserving:
            _limit_to_held(q, out, served)
        _carry(flows, shares, worth, served, links, inflow, carried[lane], moves[lane])
        backlog = arrived = delivered = dropped = progress = 0.0
        for sink in sinks:
            delivered += inflow[sink]
            inflow[sink] = 0.0
        for cell in range(len(q)):
            q[cell] = max(0.0, q[cell] - out[cell] + inflow[cell] + a[cell])
            out[cell] = hops[cell] * (out[cell] - inflow[cell])
        for cell in range(len(q)):  # apart, since a sum in a fixed order keeps a loop from vectorising
            backlog += q[cell]
            arrived += a[cell]
            progress += out[cell]
        if backlog > buffer:
            dropped = _drop_overflow(q, buffer, lost[lane], drops[lane])
            backlog = _sum(q)
        slots[lane] += 1
        for row, total in enumerate((backlog, arrived, delivered, dropped, 0.0, _sum(lost[lane]), progress)):
            totals[row, lane] = total
