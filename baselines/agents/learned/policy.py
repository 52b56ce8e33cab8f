"""What the policies share: how scores become an action. Stored weights depend on every formula here."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from abp_gym import Scenario
from abp_gym.utils import Floats32, Ints, compiled
from baselines.agents.learned.layout import Layout
from baselines.agents.learned.operations import Array, Operations, Weights


class Slot(NamedTuple):
    """An observation, flat and in packets."""

    queues: Floats32  # (Q,)
    arrivals: Floats32  # (Q,) in the last slot
    capacity: Floats32  # (E,) in this slot


class Scores(NamedTuple):
    score: Array  # (P,) how keen a flow is on a link
    memory: tuple[Array, ...]  # each (Q, ...), and zero at the start of an episode


class Policy(NamedTuple):
    """A kind of network, without its weights."""

    rounds: int
    passes: int  # of `allocate`
    shapes: dict[str, tuple[int, ...]]  # of its weights
    memory: tuple[tuple[int, ...], ...]  # the shapes of what each queue remembers
    layout: Callable[[Scenario], Layout]
    scores: Callable[[Operations, Weights, Layout, Slot, tuple[Array, ...]], Scores]


def allocate(
    ops: Operations, plan: Layout, score: Array, queues: Array, room: Floats32, passes: int
) -> Array:
    """(P,) shares of wired links, from scores (P,), queues (Q,) and capacities (E,). It needs no messages.

    A link is shared among its flows and idleness in proportion to q exp(score) and to its capacity. Each
    further pass is a step of Sinkhorn's scaling at the sender: a queue that asked for more than it holds
    asks for less, which frees the link for other flows.
    """
    held = ops.take(queues, plan.sender)
    # An empty queue must not set the scale of the exponentials.
    top = peaks(ops.value(score), ops.value(held) * plan.usable, plan.link, len(room))
    keen = ops.exp((score - ops.constant(top[plan.link])).clip(max=0)) * ops.constant(plan.usable)
    idle = ops.constant(room * np.exp(-top) + 1e-12)

    def divisor(claims: Array) -> Array:
        return ops.take(ops.total(claims, plan.link, len(room)) + idle, plan.link)

    claims = whole = held * keen
    for _ in range(passes - 1):
        asked = ops.total(keen * ops.constant(room[plan.link]) / divisor(claims), plan.sender, len(queues))
        claims = whole / (1 + ops.take(asked, plan.sender))
    return claims / divisor(claims)


@compiled
def peaks(score: Floats32, demand: Floats32, link: Ints, links: int) -> Floats32:
    """(E,) the highest score of the flows that wait for each link, and at least 0."""
    top = np.zeros(links, dtype=np.float32)
    for pair in range(len(score)):
        top[link[pair]] = max(top[link[pair]], score[pair] * np.float32(demand[pair] > 0))
    return top
