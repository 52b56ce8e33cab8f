"""The router's policy, written once for NumPy (to run it) and PyTorch (to train it).

`xp` is either module. Stored weights depend on every formula here: a change needs a new format.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from abp_gym import Scenario
from abp_gym.model import finite_hops
from abp_gym.utils import Floats

Array = Any  # a float32 array or tensor
Weights = dict[str, Array]

HIDDEN = 24
SHAPES = {
    "fixed": (9, HIDDEN),
    "queues": (9, HIDDEN),
    "own": (HIDDEN, HIDDEN),
    "rivals": (HIDDEN, HIDDEN),
    "bias": (HIDDEN,),
    "out": (HIDDEN, 1),
}
# "offsets" (E, K, HIDDEN) is optional. It lets a router trained for one network tell its links apart.


class Layout(NamedTuple):
    """What the policy knows of a scenario: its map, and nothing of its traffic."""

    senders: Array  # (E,)
    receivers: Array  # (E,)
    fixed: Array  # (E, K, 9) the inputs that never change
    onward: Array  # (n, K) the capacity of a node's links that lead closer to the destination
    usable: Array  # (E, K) 0 where a link leaves the flow's destination or leads to a dead end
    unit: Array  # () the mean capacity


def layout(scenario: Scenario) -> Layout:
    network, hops = scenario.network, finite_hops(scenario)
    senders, receivers = network.links.T
    unit = max(network.capacity.mean(), 1e-9)
    capacity = network.capacity[:, None] / unit
    length = 1 / np.maximum(capacity, 0.01)
    distance = _distances(scenario, length[:, 0])
    gain = distance[senders] - distance[receivers]
    closer = hops[receivers] < hops[senders]
    onward = np.full(hops.shape, 0.01)
    np.add.at(onward, senders, capacity * closer)
    onward[hops == 0] = 100.0
    inputs = (
        1.0,
        np.clip(hops[senders] - hops[receivers], -1, 1),
        gain / (1 + abs(gain)),
        _squash(np.maximum(length - gain, 0.0)),  # the detour that this link makes
        _squash(capacity),
        _squash(hops[receivers]),
        _squash(onward[senders]),
        _squash(onward[receivers]),
        _squash(capacity / onward[senders]),
    )
    usable = (hops[senders] != 0) & np.isfinite(scenario.hops[receivers])
    floats = (np.stack(np.broadcast_arrays(*inputs), axis=-1), onward, usable, unit)
    return Layout(senders.copy(), receivers.copy(), *(np.array(array, dtype=np.float32) for array in floats))


def _distances(scenario: Scenario, lengths: Floats) -> Floats:
    """(n, K) to each destination, where a slow link is a long one."""
    n = len(scenario.network.nodes)
    senders, receivers = scenario.network.links.T.astype(np.int32)
    backward = sparse.csr_array((lengths, (receivers, senders)), shape=(n, n))
    return np.minimum(dijkstra(backward, indices=scenario.destinations).T, 1e6)


def _squash(x: Array) -> Array:
    """From [0, inf) to [0, 1)."""
    return x / (1 + x)


def fixed_part(weights: Weights, plan: Layout) -> Array:
    """(E, K, HIDDEN) the part of the first layer that is the same in every slot."""
    return plan.fixed @ weights["fixed"] + weights.get("offsets", 0.0)


def shares(xp: Any, weights: Weights, plan: Layout, fixed: Array, queues: Array, capacity: Array) -> Array:
    """Actions (L, E * K) for queues (L, n, K) and capacities (L, E), given `fixed_part`'s result.

    A link is shared among its flows and idleness in proportion to q exp(score) and to its capacity.
    The score is the network's output plus the backpressure q_i - q_j. The network's inputs are
    bounded, so its output is too, and long queues are routed as BP routes them, which is stable.
    """
    q, room = queues / plan.unit, capacity[..., None] / plan.unit + 1e-6
    others = q.sum(axis=-1, keepdims=True) - q
    at_nodes = _squash(xp.stack([q, q / 8, others / 4, q / plan.onward], axis=-1))
    here, there = q[:, plan.senders], q[:, plan.receivers]
    inputs = weights["queues"]
    first = (
        fixed
        + (at_nodes @ inputs[:4])[:, plan.senders]
        + (at_nodes @ inputs[4:8])[:, plan.receivers]
        + _squash(here / room)[..., None] * inputs[8]
    ).clip(min=0)
    demand = here * plan.usable
    # Flows count as rivals for the link by their share of the queue that waits for it.
    presence = demand / (demand.sum(axis=-1, keepdims=True) + room)
    rivals = (first * presence[..., None]).sum(axis=-2) @ weights["rivals"] + weights["bias"]
    second = (_dense(first, weights["own"]) + rivals[:, :, None]).clip(min=0)
    score = 4 * _dense(second, weights["out"])[..., 0] + here - there

    score = xp.where(demand > 0, score, score.clip(max=0))  # an empty queue must not set the scale below
    top = xp.amax(score, axis=-1, keepdims=True).clip(min=0)
    claims = demand * xp.exp(score - top)
    idle = room * xp.exp(-top)
    return (claims / (claims.sum(axis=-1, keepdims=True) + idle + 1e-12)).reshape(len(q), -1)


def _dense(x: Array, matrix: Array) -> Array:
    """One product for each lane, so that a lane's result does not depend on the others."""
    return (x.reshape(len(x), -1, x.shape[-1]) @ matrix).reshape(*x.shape[:-1], -1)
