"""From the scores of a wired queue graph's edges to shares of its links, in NumPy or in PyTorch."""

from typing import Any

import numpy as np

from abp_gym.queue_graph.topology import Topology, total
from abp_gym.utils.arrays import Floats32, Ints
from abp_gym.utils.compilation import compiled

Array = Any  # a float32 array, or a tensor in training
PASSES = 3  # of `allocate`, unless a policy asks for another number


class ArrayOperations:
    """What `allocate` needs of an array library, here NumPy. Training overrides each with PyTorch's.

    Arguments that are annotated as NumPy arrays carry no gradient.
    """

    def constant(self, x: Floats32) -> Array:
        return x

    def value(self, x: Array) -> Floats32:
        return x

    def exp(self, x: Array) -> Array:
        return np.exp(x)

    def take(self, x: Array, index: Ints) -> Array:
        return x.take(index, axis=0)

    def total(self, x: Array, index: Ints, size: int) -> Array:
        """The sum (size,) of the entries of x that have each index."""
        return total(x, index, size)


def allocate(
    ops: ArrayOperations,
    topology: Topology,
    score: Array,
    queues: Array,
    room: Floats32,
    passes: int = PASSES,
) -> Array:
    """Each edge's share (P,) of its link, from scores (P,), queues (Q,) and capacities (E,).

    A link is shared among its flows and idleness in proportion to q exp(score) and to its capacity. Each
    further pass is a step of Sinkhorn's scaling at the sender: a queue that asked for more than it holds
    asks for less, which frees the link for other flows. It needs no messages between nodes.
    """
    sender, link, usable = topology.sender, topology.link, topology.usable
    held = ops.take(queues, sender)
    # An empty queue must not set the scale of the exponentials.
    top = _highest_scores(ops.value(score), ops.value(held) * usable, link, len(room))
    odds = ops.exp((score - ops.constant(top[link])).clip(max=0)) * ops.constant(usable)
    idle = ops.constant(room * np.exp(-top) + 1e-12)

    def divisor(claims: Array) -> Array:
        return ops.take(ops.total(claims, link, len(room)) + idle, link)

    claims = whole = held * odds
    for _ in range(passes - 1):
        asked = ops.total(odds * ops.constant(room[link]) / divisor(claims), sender, len(queues))
        claims = whole / (1 + ops.take(asked, sender))
    return claims / divisor(claims)


@compiled
def _highest_scores(score: Floats32, demand: Floats32, link: Ints, links: int) -> Floats32:
    """The highest score (E,) of the flows that wait for each link, and at least 0."""
    top = np.zeros(links, dtype=np.float32)
    for edge in range(len(score)):
        top[link[edge]] = max(top[link[edge]], score[edge] * np.float32(demand[edge] > 0))
    return top
