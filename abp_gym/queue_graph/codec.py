"""Between an env and a graph model: observations become queue graphs, and edges' scores become actions."""

from typing import NamedTuple

import numpy as np

from abp_gym.evaluation.agent import Memory
from abp_gym.model.scenario import Scenario
from abp_gym.queue_graph.allocation import ArrayOperations, allocate
from abp_gym.queue_graph.inputs import WIRED_GAIN, Graph, graph_of
from abp_gym.queue_graph.topology import Topology, flattened, joined
from abp_gym.queue_graph.wired import mean_arrivals, route_topology, wired_prior
from abp_gym.queue_graph.wireless import WirelessInputs
from abp_gym.simulation.codec import Observation
from abp_gym.utils.arrays import Floats32, Ints


class PendingSlot(NamedTuple):
    """A slot of L lanes that has been observed, and waits for its scores."""

    x: Floats32  # (L, Q, node inputs)
    edge_index: Ints  # (2, P), the same in every lane
    edge_attr: Floats32  # (L, P, edge inputs)
    prior: Floats32  # (L, P)
    seen: Observation
    memory: tuple[np.ndarray, ...]  # the mean arrivals (L, Q), then what the wireless inputs remember

    def graph(self, lane: int) -> Graph:
        return Graph(self.x[lane], self.edge_index, self.edge_attr[lane])


class GraphCodec:
    """Makes the queue graphs of one scenario's lanes, and their actions. The caller keeps the memory."""

    def __init__(self, scenario: Scenario) -> None:
        self.lane = self._lanes = route_topology(scenario)
        self._wireless = None if scenario.interference is None else WirelessInputs(scenario)

    def observe(self, seen: Observation, memory: Memory) -> PendingSlot:
        lanes, flat, topology = len(seen.first), flattened(seen), self._topology(len(seen.first))
        before = np.zeros_like(flat.queues) if memory is None else (memory[0] * ~seen.first[:, None]).ravel()
        mean = mean_arrivals(before, flat)
        if self._wireless is None:
            graph, prior, kept = graph_of(topology, flat, mean), wired_prior(topology, flat.queues), None
        else:
            inputs, prior, kept = self._wireless.observe(seen, memory and memory[1:])
            graph = graph_of(topology, flat, mean, inputs.reshape(-1, inputs.shape[-1]))
        return PendingSlot(
            graph.x.reshape(lanes, -1, graph.x.shape[-1]),
            graph.edge_index[:, : len(self.lane.link)].copy(),
            graph.edge_attr.reshape(lanes, -1, graph.edge_attr.shape[-1]),
            prior.reshape(lanes, -1),
            seen,
            (mean.reshape(lanes, -1), *(kept or ())),
        )

    def act(self, slot: PendingSlot, scores: Floats32) -> tuple[Floats32, Memory]:
        """The actions (L, P) for a model's scores (L, P), to which the prior is added; and the new memory."""
        if self._wireless is not None:
            shares, kept = self._wireless.act(slot.seen, slot.prior + scores, slot.memory[1:])
            return shares.reshape(scores.shape), (slot.memory[0], *(kept or ()))
        flat, score = flattened(slot.seen), (slot.prior + WIRED_GAIN * scores).ravel()
        shares = allocate(ArrayOperations(), self._topology(len(scores)), score, flat.queues, flat.capacity)
        return shares.reshape(scores.shape), slot.memory

    def _topology(self, lanes: int) -> Topology:
        if self._lanes.links != lanes * self.lane.links:
            self._lanes = joined([self.lane] * lanes)
        return self._lanes


def checked_scores(scores: object, shape: tuple[int, ...], what: str) -> Floats32:
    """The scores as float32. They must be finite, and have this shape."""
    try:
        array = np.asarray(scores, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"{what} must be an array of numbers, not {type(scores).__name__}") from None
    if array.shape != shape:
        hint = "; try .squeeze(-1)" if array.shape == (*shape, 1) else ""
        raise ValueError(f"{what} must have shape {shape}, a score for each edge, not {array.shape}{hint}")
    if not np.isfinite(array).all():
        raise ValueError(f"{what} must be finite, but holds {'NaN' if np.isnan(array).any() else 'infinity'}")
    return array.clip(-1e30, 1e30).astype(np.float32)
