"""One slot of the network, for a batch of lanes. This is the only compiled copy of the dynamics.

Arrays over (node, flow) or (link, flow) are flat: entry [i, k] is at i * K + k. Indices are
unsigned, which spares Numba a test for negative ones and lets the loops vectorise.
"""

from typing import Any, NamedTuple

import numpy as np

from abp_gym._compiled import compiled, inlined
from abp_gym._types import Bits, Floats, Floats32, Ints


class Totals(NamedTuple):
    """Sums over the network for one slot: floats for one lane, (L,) arrays for a batch."""

    backlog: Any  # packets queued after the slot
    arrived: Any
    delivered: Any
    dropped: Any
    lost: Any  # packets dropped since the episode began
    progress: Any  # packet-hops gained toward destinations


@inlined
def _ask(
    action: Floats32, allowed: Floats32, capacity: Floats, links: Bits, rates: Floats, out: Floats
) -> None:
    """Turn an action into rates r, and sum them into out(r)."""
    flows = np.uint64(len(rates) // len(links))
    for cell in range(len(rates)):
        rates[cell] = min(max(action[cell], np.float32(0)), allowed[cell])
    out[:] = 0.0
    for link in range(np.uint64(len(links))):
        first, sender = link * flows, links[link, 0] * flows
        shares = 0.0
        for k in range(flows):
            shares += rates[first + k]
        per_share = capacity[link] / max(shares, 1.0)
        for k in range(flows):
            rate = rates[first + k] * per_share
            rates[first + k] = rate
            out[sender + k] += rate


@inlined
def _limit_to_held(queues: Floats, out: Floats, served: Floats) -> None:
    """served = min(1, q / out(r)), and out(r) becomes out(x)."""
    for cell in range(len(queues)):
        sent = min(queues[cell], out[cell])
        served[cell] = sent / max(out[cell], 1e-300)
        out[cell] = sent


@inlined
def _carry(rates: Floats, served: Floats, links: Bits, inflow: Floats, carried: Floats) -> None:
    """Sum x = r * served into in(x), and into each link's total."""
    flows = np.uint64(len(rates) // len(links))
    inflow[:] = 0.0
    for link in range(np.uint64(len(links))):
        first, sender, receiver = link * flows, links[link, 0] * flows, links[link, 1] * flows
        total = 0.0
        for k in range(flows):
            moved = rates[first + k] * served[sender + k]
            inflow[receiver + k] += moved
            total += moved
        carried[link] = total


@inlined
def _drop_overflow(queues: Floats, buffer: float, lost: Floats) -> float:
    dropped = 0.0
    for cell in range(len(queues)):
        if queues[cell] > buffer:
            dropped += queues[cell] - buffer
            lost[cell % len(lost)] += queues[cell] - buffer
            queues[cell] = buffer
    return dropped


@compiled
def advance(
    lanes: Ints,  # the lanes to advance
    actions: Floats32,  # (L, E * K)
    arrivals: Floats,  # (L, n * K), 0 at destinations
    capacity: Floats,  # (L, E)
    links: Bits,  # (E, 2)
    allowed: Floats32,  # (E * K,) 0 on links that leave the flow's destination, else 1
    sinks: Bits,  # (K,) where each flow's destination is in a flat (n * K) array
    hops: Floats,  # (n * K,)
    conserving: bool,
    buffer: float,
    queues: Floats,  # (L, n * K), updated
    lost: Floats,  # (L, K), updated
    slots: Ints,  # (L,), updated
    carried: Floats,  # (L, E), written
    totals: Floats,  # (6, L), written in the order of Totals
) -> None:
    """q' = max(0, q - out(x) + in(x) + a), where x = r under the paper's dynamics."""
    rates = np.empty(len(allowed))
    out, inflow, served = np.empty(len(hops)), np.empty(len(hops)), np.ones(len(hops))
    for lane in lanes:
        q, a = queues[lane], arrivals[lane]
        _ask(actions[lane], allowed, capacity[lane], links, rates, out)
        if conserving:
            _limit_to_held(q, out, served)
        _carry(rates, served, links, inflow, carried[lane])
        backlog = arrived = delivered = dropped = progress = 0.0
        for sink in sinks:
            delivered += inflow[sink]
            inflow[sink] = 0.0
        for cell in range(len(q)):
            q[cell] = max(0.0, q[cell] - out[cell] + inflow[cell] + a[cell])
            backlog += q[cell]
            arrived += a[cell]
            progress += hops[cell] * (out[cell] - inflow[cell])
        if backlog > buffer:
            dropped = _drop_overflow(q, buffer, lost[lane])
            backlog = q.sum()
        slots[lane] += 1
        for row, total in enumerate((backlog, arrived, delivered, dropped, lost[lane].sum(), progress)):
            totals[row, lane] = total
