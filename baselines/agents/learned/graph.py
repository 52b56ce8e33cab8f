"""The policy of `graph-router`: rounds of messages along the links. A changed formula needs a new format.

Every input is a ratio of local quantities, so a thin corner of a network looks like a thick one.
"""

import numpy as np

from abp_gym import Scenario
from abp_gym.model import finite_hops, near_nodes
from abp_gym.utils import Floats, Floats32
from baselines.agents.learned.layout import Layout, columns, distances, layout
from baselines.agents.learned.operations import Array, Operations, Weights, squash, total
from baselines.agents.learned.policy import Policy, Scores, Slot

_ROUNDS = 3
_STATE, _HIDDEN, _AT_QUEUES, _AT_PAIRS = 16, 24, 12, 16

_LAYERS = {
    "pair": (_AT_PAIRS, _HIDDEN),
    "sender": (_STATE, _HIDDEN),
    "receiver": (_STATE, _HIDDEN),
    "own": (_HIDDEN, _HIDDEN),
    "rivals": (_HIDDEN, _HIDDEN),
    "bias": (_HIDDEN,),
}
_MESSAGES = {"ahead": (_HIDDEN, _STATE), "behind": (_HIDDEN, _STATE), "around": (_HIDDEN, _STATE)}
_SHAPES = {
    "queue": (_AT_QUEUES, _STATE),
    "past": (_STATE, _STATE),
    **{f"{name}{number}": shape for number in range(_ROUNDS) for name, shape in _LAYERS.items()},
    **{f"{name}{number}": shape for number in range(_ROUNDS - 1) for name, shape in _MESSAGES.items()},
    "out": (_HIDDEN,),
}


def _widths(scenario: Scenario, capacity: Floats) -> Floats:
    """(n, K) the capacity of the widest route to each destination: the scale of that queue."""
    senders, receivers = scenario.network.links.T
    widths = np.where(scenario.hops == 0, np.inf, capacity.min())
    while True:
        before = widths.copy()
        np.maximum.at(widths, senders, np.minimum(capacity[:, None], widths[receivers]))
        if np.array_equal(before, widths):
            widest = widths.max(axis=0, where=scenario.hops != 0, initial=0)
            return np.minimum(widths, widest)  # which gives the destinations a scale too


def _airtime(scenario: Scenario, capacity: Floats) -> Floats:
    """(E,) a wireless link's length: longer if it blocks many others, or is thin. The mean is 1."""
    (offsets, near), ends = near_nodes(scenario), scenario.network.links
    blocked = np.add.reduceat(np.bincount(ends.ravel(), minlength=len(offsets) - 1)[near], offsets[:-1])
    length = blocked[ends].sum(axis=1) ** 0.7 / capacity**0.25
    return length / length.mean()


def _layout(scenario: Scenario) -> Layout:
    network, hops = scenario.network, finite_hops(scenario)
    (senders, receivers), wired = network.links.T, scenario.interference is None
    # A wireless link sends in only some of the slots, the fewer the more nodes it disturbs.
    duty = 1.0 if wired else 1 / (3 + np.diff(near_nodes(scenario)[0]).mean())
    capacity = duty * np.maximum(network.capacity, 1e-6 * network.capacity.max() + 1e-9)
    width, slowness = _widths(scenario, capacity), capacity.max() / capacity
    gains, detours = [], []
    for lengths in (slowness**0, slowness, slowness**0.5 if wired else _airtime(scenario, capacity)):
        distance, length = distances(scenario, lengths), lengths[:, None]
        gain = distance[senders] - distance[receivers]
        gains.append(np.clip(gain / length, -1, 1))
        detours.append(squash(2 * (length - gain).clip(min=0) / distance[senders].clip(min=1)))
    # Wireless packets that are nearly there go first, and those whose route would block the least.
    prior = 3 * gains[0] if wired else 3 * (1.3 * gain - 0.3 * length) * np.exp(1.2 / (1 + hops[receivers]))
    ratios = [capacity[:, None] / width[senders], width[receivers] / width[senders]]
    degree = np.bincount(receivers, minlength=len(hops))
    facts = {
        "pairs": columns(1.0, *gains, *detours, *(np.arcsinh(np.log(ratio)) / 2 for ratio in ratios)),
        "queues": columns(1.0, hops == 0, squash(hops / 3), squash(degree[:, None] / 4), duty),
        "prior": prior.ravel(),
        "scale": width.ravel(),
        "leads": np.where(np.max(gains, axis=0) > 0.99, 1, np.where(gains[0] >= 0, 0.2, 0.05)).ravel(),
        "duty": np.full(len(senders), duty),
        "capacity": capacity,
    }
    return layout(scenario, facts)


def _inputs(plan: Layout, q: Floats32, slot: Slot, mean: Floats32) -> tuple[Floats32, ...]:
    """The inputs at queues (Q, 12) and pairs (P, 16), and each pair's weight in three sums (P,)."""
    facts, sender, receiver, link = plan.facts, plan.sender, plan.receiver, plan.link
    width, live = facts["scale"], slot.capacity * facts["duty"]
    capacity, wait = facts["capacity"][link], q / width
    # A first guess at where packets will go: in proportion to the live capacity that leads on.
    reach = np.minimum(live[link], width[receiver]) * facts["leads"] * plan.usable
    onward = total(reach, sender, len(q)) + 0.01 * width
    ahead = reach / onward[sender]
    here = q[sender]
    wanted = here * ahead
    crowd = total(wanted, link, len(live))
    presence = wanted / (crowd + 0.5 * facts["capacity"])[link]
    sent = presence * live[link]
    behind = sent / (total(sent, receiver, len(q)) + 0.5 * width)[receiver]
    busy = total(q, plan.node, plan.nodes) / (total(live, plan.ends[0], plan.nodes) + 1e-9)
    at_queues = [
        *facts["queues"],
        2 * squash(3 * wait),
        np.log1p(wait),
        2 * squash(q / onward),
        2 * squash(onward / width) - 1,
        2 * squash(2 * slot.arrivals / width),
        2 * squash(2 * mean / width),
        2 * squash(busy)[plan.node],
    ]
    before, after = wait[sender], wait[receiver]
    at_pairs = [
        *facts["pairs"],
        2 * ahead,
        2 * presence,
        2 * squash(here / capacity),
        2 * squash(q[receiver] / capacity),
        2 * (before - after) / (1 + before + after),
        np.log1p(crowd / facts["capacity"])[link],
        (1 - live / facts["capacity"])[link],
    ]
    return np.stack(at_queues).T, np.stack(at_pairs).T, presence, ahead, behind


def _scores(ops: Operations, weights: Weights, plan: Layout, slot: Slot, memory: tuple[Array, ...]) -> Scores:
    """The network's output, plus the distance gained, plus backpressure on each queue over its width.

    A queue's state starts from its inputs and from the last slot's state. In each round two layers see both
    ends' states on every pair, and each state then gains what lies ahead, behind and around its node. The
    output grows at most with the logarithm of the queues, so long ones are routed by backpressure.
    """
    past, mean = memory[0], 0.9 * ops.value(memory[1]) + 0.1 * slot.arrivals
    at_queues, at_pairs, presence, ahead, behind = _inputs(plan, slot.queues, slot, mean)
    queues, links = len(plan.node), len(slot.capacity)
    state = ops.dense(ops.constant(at_queues), weights["queue"]) + ops.dense(past, weights["past"])
    for number in range(_ROUNDS):
        own = {name: weights.get(f"{name}{number}") for name in _LAYERS | _MESSAGES}
        first = ops.layer(
            ops.dense(ops.constant(at_pairs), own["pair"]),
            (ops.dense(state, own["sender"]), plan.sender),
            (ops.dense(state, own["receiver"]), plan.receiver),
        )
        on_link = ops.pool(first, presence, plan.link, links)
        rivals = ops.dense(on_link, own["rivals"]) + own["bias"]
        second = ops.layer(ops.dense(first, own["own"]), (rivals, plan.link))
        if number < _ROUNDS - 1:
            around = ops.pool(on_link, np.full(links, 0.25, np.float32), plan.ends[1], plan.nodes)
            state = (
                state
                + ops.dense(ops.pool(second, ahead, plan.sender, queues), own["ahead"])
                + ops.dense(ops.pool(second, behind, plan.receiver, queues), own["behind"])
                + ops.take(ops.bounded(ops.dense(around, own["around"])), plan.node)
            )
    wait = slot.queues / plan.facts["scale"]
    backpressure: Array = (0.03 if plan.wireless else 0.3) * (wait[plan.sender] - wait[plan.receiver])
    score = ops.dense(second, 4 * weights["out"]) + ops.constant(plan.facts["prior"] + backpressure)
    return Scores(score, (ops.bounded(0.5 * state), ops.constant(mean)))


GRAPH = Policy(_ROUNDS, passes=3, shapes=_SHAPES, memory=((_STATE,), ()), layout=_layout, scores=_scores)
