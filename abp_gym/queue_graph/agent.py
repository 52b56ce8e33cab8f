"""The base class of agents that score the edges of the queue graph."""

from typing import Any

import numpy as np

from abp_gym.evaluation.agent import Agent, Memory
from abp_gym.queue_graph.codec import GraphCodec, checked_scores
from abp_gym.simulation.codec import Observation
from abp_gym.utils.arrays import Floats32, Ints


class QueueGraphAgent(Agent):
    """An agent made of any function that scores the edges of the queue graph. Write `scores`.

    The graph has a vertex for each node and flow, and an edge for each link and flow. The scores are added to
    a hand-made prior and turned into a feasible action, so scores of zero give the agent `prior`.

    Args:
        env: any abp-gym env, or a `Scenario`.
    """

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._graphs = GraphCodec(self.scenario)

    def scores(self, x: Floats32, edge_index: Ints, edge_attr: Floats32) -> Any:
        """A score (P,) for each edge of one lane's graph. Useful scores are of order 1.

        Args:
            x: (Q, len(NODE_INPUTS)) the queues' inputs.
            edge_index: (2, P) each edge's sending and receiving queue. A link that is down has no edges.
            edge_attr: (P, len(EDGE_INPUTS)) the edges' inputs.
        """
        raise NotImplementedError

    def act(self, seen: Observation, memory: Memory) -> tuple[Floats32, Memory]:
        slot = self._graphs.observe(seen, memory)
        scores = np.zeros_like(slot.prior)
        for lane, row in enumerate(scores):
            graph = slot.graph(lane)
            if edges := int(np.count_nonzero(up := graph.up)):
                row[up] = checked_scores(self.scores(*graph.live()), (edges,), "the model's output")
        return self._graphs.act(slot, scores)
