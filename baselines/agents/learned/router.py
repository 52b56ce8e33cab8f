"""The learned routers as agents. They run without PyTorch."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from abp_gym import Agent, Observation
from abp_gym.evaluation import Memory
from abp_gym.model import scenario_of
from abp_gym.utils import Floats32
from baselines.agents.learned.graph import GRAPH
from baselines.agents.learned.layout import joined
from baselines.agents.learned.onehop import ONE_HOP
from baselines.agents.learned.operations import Operations, Weights
from baselines.agents.learned.policy import Policy, Slot, allocate
from baselines.agents.learned.storage import load_graph_weights, load_weights, medium_of
from baselines.agents.schedule import Schedule
from baselines.agents.shares import to_actions

SHIPPED = Path(__file__).with_name("weights.npz")
SHIPPED_GRAPH = Path(__file__).with_name("graph.npz")


class Router(Agent):
    """A policy with its weights."""

    def __init__(self, env: Any, policy: Policy, weights: Weights) -> None:
        super().__init__(env)
        self.rounds = policy.rounds
        self._policy, self._weights = policy, weights
        self._lane = self._plan = policy.layout(self.scenario)
        self._schedule = Schedule(self.scenario)

    def act(self, seen: Observation, memory: Memory) -> tuple[Floats32, Memory]:
        lanes, policy = len(seen.first), self._policy
        if self._plan.links != lanes * self._lane.links:
            self._plan = joined([self._lane] * lanes)
        ops, plan = Operations(lanes), self._plan
        slot = Slot(
            *(part.astype(np.float32).ravel() for part in (seen.queues, seen.arrivals, seen.capacity))
        )
        past = tuple(np.zeros((len(slot.queues), *shape), dtype=np.float32) for shape in policy.memory)
        for flat, old in zip(past, memory or (), strict=False):
            flat.reshape(old.shape)[~seen.first] = old[~seen.first]
        score, kept = policy.scores(ops, self._weights, plan, slot, past)
        if plan.wireless:
            pressures = (score * plan.usable).astype(np.float64).reshape(*seen.capacity.shape, -1)
            rates = self._schedule.by_pressure(pressures, seen.queues, seen.capacity)
            shares = to_actions(rates, seen.capacity)
        else:
            shares = allocate(ops, plan, score, slot.queues, slot.capacity, policy.passes)
        return shares.reshape(lanes, -1), tuple(part.reshape(lanes, -1) for part in kept) or None


class LearnedRouter(Router):
    """A small network, shared by all links and flows, added to backpressure. It runs on any scenario.

    Unlike ABP it knows the map: every node's distance to each destination. It does not know the rates.

    Args:
        weights: a file that `abp-gym train --algo router` or `pathwise` wrote; by default, the shipped one.
    """

    def __init__(self, env: Any, *, weights: str | os.PathLike[str] = SHIPPED) -> None:
        stored = load_weights(Path(weights))
        super().__init__(env, ONE_HOP, stored)
        pairs = len(self.scenario.network.links), len(self.scenario.destinations)
        if "offsets" in stored and stored["offsets"].shape[:2] != pairs:
            raise ValueError(f"{weights} was trained for another network")


class GraphRouter(Router):
    """A learned router whose nodes exchange three rounds of messages in a slot. It runs on any scenario.

    It knows the map, and remembers what it has seen and heard. It does not know the rates.

    Args:
        weights: a file from `abp-gym train --algo graph-router` or `evolution`; by default, the shipped one.
    """

    def __init__(self, env: Any, *, weights: str | os.PathLike[str] = SHIPPED_GRAPH) -> None:
        super().__init__(env, GRAPH, load_graph_weights(Path(weights))[medium_of(scenario_of(env))])
