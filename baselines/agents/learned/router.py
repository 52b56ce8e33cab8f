"""The learned routers as agents. They run without PyTorch."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from abp_gym import Agent, Observation
from abp_gym.evaluation import Memory
from abp_gym.simulation import Scheduler
from abp_gym.utils import Floats32
from baselines.agents.learned.graph import GRAPH
from baselines.agents.learned.layout import joined
from baselines.agents.learned.onehop import ONE_HOP
from baselines.agents.learned.operations import Operations, Weights
from baselines.agents.learned.policy import Policy, Slot, allocate, bids
from baselines.agents.learned.storage import load_graph_weights, load_weights

SHIPPED = Path(__file__).with_name("weights.npz")
SHIPPED_GRAPH = Path(__file__).with_name("graph.npz")


class _Router(Agent):
    def _use(self, policy: Policy, weights: Weights) -> None:
        self.rounds = policy.rounds
        self._policy, self._weights = policy, weights
        self._lane = self._plan = policy.layout(self.scenario)
        self._schedule = Scheduler(self.scenario)

    def act(self, seen: Observation, memory: Memory) -> tuple[Floats32, Memory]:
        lanes, policy = len(seen.first), self._policy
        if self._plan.links != lanes * self._lane.links:
            self._plan = joined([self._lane] * lanes)
        ops, plan = Operations(lanes), self._plan
        slot = Slot(
            *(part.astype(np.float32).ravel() for part in (seen.queues, seen.arrivals, seen.capacity))
        )
        past = tuple(np.zeros((len(slot.queues), *shape), dtype=np.float32) for shape in policy.memory)
        for flat, kept in zip(past, memory or (), strict=False):
            flat.reshape(kept.shape)[~seen.first] = kept[~seen.first]
        scores = policy.scores(ops, self._weights, plan, slot, past)
        shares = allocate(ops, plan, scores.share, slot.queues, slot.capacity, policy.passes)
        if plan.wireless:
            weights = bids(ops, plan, shares, scores.pressure, slot.capacity).reshape(lanes, -1)
            shares *= self._schedule(weights).ravel()[plan.link]
        return shares.reshape(lanes, -1), tuple(part.reshape(lanes, -1) for part in scores.memory) or None


class LearnedRouter(_Router):
    """A small network, shared by all links and flows, added to backpressure. It runs on any scenario.

    Unlike ABP it knows the map: every node's distance to each destination. It does not know the rates.

    Args:
        weights: a file that `abp-gym train --algo router` or `pathwise` wrote; by default, the shipped one.
    """

    def __init__(self, env: Any, *, weights: str | os.PathLike[str] = SHIPPED) -> None:
        super().__init__(env)
        stored = load_weights(Path(weights))
        pairs = len(self.scenario.network.links), len(self.scenario.destinations)
        if "offsets" in stored and stored["offsets"].shape[:2] != pairs:
            raise ValueError(f"{weights} was trained for another network")
        self._use(ONE_HOP, stored)


class GraphRouter(_Router):
    """A learned router whose nodes exchange three rounds of messages in a slot. It runs on any scenario.

    It knows the map, and remembers what it has seen and heard. It does not know the rates.

    Args:
        weights: a file that `abp-gym train --algo graph-router` wrote; by default, the shipped one.
    """

    def __init__(self, env: Any, *, weights: str | os.PathLike[str] = SHIPPED_GRAPH) -> None:
        super().__init__(env)
        medium = "wired" if self.scenario.interference is None else "wireless"
        self._use(GRAPH, load_graph_weights(Path(weights))[medium])
