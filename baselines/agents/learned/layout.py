"""What a policy knows of a network: its map, and nothing of its traffic.

Arrays are flat, over n nodes, E links, Q = n K queues or P = E K pairs of a link and a flow. So lanes,
and even different scenarios, run together as one network whose parts never meet.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from abp_gym import Scenario
from abp_gym.utils import Floats, Floats32, Ints


class Layout(NamedTuple):
    sender: Ints  # (P,) the queue that a pair takes from
    receiver: Ints  # (P,) the queue that it adds to
    link: Ints  # (P,)
    node: Ints  # (Q,)
    ends: Ints  # (2, E) each link's nodes
    usable: Floats32  # (P,) 0 where a link leaves the flow's destination or leads to a dead end
    facts: dict[str, Floats32]  # the policy's own, with P, Q or E as the last axis; "scale" is each queue's
    wireless: bool

    @property
    def nodes(self) -> int:
        return int(self.node[-1]) + 1

    @property
    def links(self) -> int:
        return int(self.ends.shape[1])


def layout(scenario: Scenario, facts: dict[str, Floats]) -> Layout:
    (nodes, flows), ends = scenario.rates.shape, scenario.network.links.T.copy()
    sender, receiver = (ends[..., None] * flows + np.arange(flows)).reshape(2, -1)
    hops, links = scenario.hops.ravel(), np.arange(ends.shape[1])
    return Layout(
        sender,
        receiver,
        links.repeat(flows),
        np.arange(nodes).repeat(flows),
        ends,
        ((hops[sender] != 0) & np.isfinite(hops[receiver])).astype(np.float32),
        {name: fact.astype(np.float32) for name, fact in facts.items()},
        scenario.interference is not None,
    )


def joined(parts: Sequence[Layout]) -> Layout:
    """These layouts end to end. They are one policy's, and all wired or all wireless."""
    sizes = np.array([(part.nodes, part.links, len(part.node)) for part in parts])
    nodes, links, queues = (sizes.cumsum(axis=0) - sizes).T

    def shifted(field: str, starts: Ints) -> Ints:
        arrays = [getattr(part, field) + start for part, start in zip(parts, starts, strict=True)]
        return np.concatenate(arrays, axis=-1)

    return Layout(
        shifted("sender", queues),
        shifted("receiver", queues),
        shifted("link", links),
        shifted("node", nodes),
        shifted("ends", nodes),
        np.concatenate([part.usable for part in parts]),
        {name: np.concatenate([part.facts[name] for part in parts], axis=-1) for name in parts[0].facts},
        parts[0].wireless,
    )


def distances(scenario: Scenario, lengths: Floats) -> Floats:
    """(n, K) to each destination, over links of these lengths (E,)."""
    n = len(scenario.network.nodes)
    senders, receivers = scenario.network.links.T.astype(np.int32)
    backward = sparse.csr_array((lengths, (receivers, senders)), shape=(n, n))
    return np.minimum(dijkstra(backward, indices=scenario.destinations).T, 1e6)


def columns(*inputs: Floats | float) -> Floats:
    """(inputs, P or Q) from arrays that broadcast to (E, K), or to (n, K)."""
    return np.stack(np.broadcast_arrays(*inputs)).reshape(len(inputs), -1)
