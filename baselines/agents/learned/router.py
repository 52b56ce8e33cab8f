"""The learned routers as agents. They run without PyTorch."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from abp_gym import Agent, Observation, UnsupportedScenario
from abp_gym.evaluation import Memory
from abp_gym.model import scenario_of
from abp_gym.queue_graph import QueueGraphAgent, allocate, flattened, joined
from abp_gym.utils import Floats32, Ints
from baselines.agents.learned.graph import GRAPH
from baselines.agents.learned.onehop import ONE_HOP
from baselines.agents.learned.operations import Operations, Weights
from baselines.agents.learned.policy import Policy
from baselines.agents.learned.storage import load_graph_weights, load_weights, medium_of
from baselines.agents.schedule import Schedule
from baselines.agents.shares import to_actions

SHIPPED = Path(__file__).with_name("weights.npz")
SHIPPED_GRAPH = Path(__file__).with_name("graph.npz")


class Prior(QueueGraphAgent):
    """The hand-made router to which a model's scores are added, alone. It shows what learning has added.

    On wired links it favours those that gain distance, plus backpressure. Under interference it is
    `mesh-router` before training.
    """

    rounds = 1

    def scores(self, x: Floats32, edge_index: Ints, edge_attr: Floats32) -> Floats32:
        return np.zeros(len(edge_attr), dtype=np.float32)


class Router(Agent):
    """An agent that runs one of the shipped kinds of policy with the given weights."""

    def __init__(self, env: Any, policy: Policy, weights: Weights) -> None:
        super().__init__(env)
        self.rounds = policy.rounds
        self._policy, self._weights = policy, weights
        self._lane = self._lanes = policy.topology(self.scenario)
        self._schedule = Schedule(self.scenario)

    def act(self, seen: Observation, memory: Memory) -> tuple[Floats32, Memory]:
        lanes, policy = len(seen.first), self._policy
        if self._lanes.links != lanes * self._lane.links:
            self._lanes = joined([self._lane] * lanes)
        ops, topology = Operations(lanes), self._lanes
        flat = flattened(seen)
        past = tuple(np.zeros((len(flat.queues), *shape), dtype=np.float32) for shape in policy.memory)
        for new, old in zip(past, memory or (), strict=False):
            new.reshape(old.shape)[~seen.first] = old[~seen.first]
        score, kept = policy.scores(ops, self._weights, topology, flat, past)
        if topology.wireless:
            pressures = (score * topology.usable).astype(np.float64).reshape(*seen.capacity.shape, -1)
            rates = self._schedule.by_pressure(pressures, seen.queues, seen.capacity)
            shares = to_actions(rates, seen.capacity)
        else:
            shares = allocate(ops, topology, score, flat.queues, flat.capacity, policy.passes)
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
            raise UnsupportedScenario(f"{weights} was trained for another network")


class GraphRouter(Router):
    """A learned router whose nodes exchange three rounds of messages in a slot. It runs on any scenario.

    It knows the map, and remembers what it has seen and heard. It does not know the rates.

    Args:
        weights: a file from `abp-gym train --algo graph-router` or `evolution`; by default, the shipped one.
    """

    def __init__(self, env: Any, *, weights: str | os.PathLike[str] = SHIPPED_GRAPH) -> None:
        super().__init__(env, GRAPH, load_graph_weights(Path(weights))[medium_of(scenario_of(env))])
