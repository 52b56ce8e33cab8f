"""The routers that the trainer can train: their weights as tensors, their agent and their file."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from abp_gym import Agent, BackpressureEnv, Scenario, evaluate
from abp_gym.evaluation import episode_slots
from abp_gym.model import scenario_of
from baselines.agents.learned.graph import GRAPH
from baselines.agents.learned.onehop import HIDDEN, ONE_HOP
from baselines.agents.learned.operations import Weights
from baselines.agents.learned.policy import Policy
from baselines.agents.learned.router import Router
from baselines.agents.learned.storage import (
    MEDIA,
    load_graph_weights,
    load_weights,
    medium_of,
    save_graph_weights,
    save_weights,
)

Tensors = dict[str, torch.Tensor]

# A small output starts the policy near backpressure, and small messages keep the states in range.
_GAINS = {"out": 0.1, "ahead": 0.5, "behind": 0.5, "around": 0.5, "past": 0.5}


class Trial(NamedTuple):
    """A stretch of traffic on which evolution compares changes of a router's weights."""

    backlog: Callable[[], float]  # plays it with the weights as they now are
    slots: int


class Trainable:
    """A router whose weights the trainer changes in place."""

    policy: Policy
    parameters: dict[str, Tensors]  # a set for each kind of network, such as each medium; they may be one
    batches = True  # whether several scenarios may run as one graph

    def agent(self, env: Any) -> Agent:
        """An agent with the weights as they now are."""
        return Router(env, self.policy, arrays(self.parameters[medium_of(scenario_of(env))]))

    def save(self, path: Path) -> None:
        raise NotImplementedError

    def penalty(self) -> torch.Tensor | float:
        """A term that is added to the loss of each gradient step."""
        return 0.0

    def noise_scales(self, medium: str) -> Weights:
        """The unit in which evolution changes each weight: a number, or an array of the weight's shape."""
        return dict.fromkeys(self.parameters[medium], np.float32(1))

    def trials(self, scenarios: Iterator[Scenario], slots: int, rng: np.random.Generator) -> Iterator[Trial]:
        """Evolution's trials, without end: the first slots of an episode of each scenario."""
        for scenario in scenarios:
            env, seed = BackpressureEnv(scenario=scenario), int(rng.integers(2**40, 2**41))
            length = episode_slots(scenario, None, slots)
            yield Trial(partial(self._backlog, env, length, seed), length)

    def _backlog(self, env: BackpressureEnv, slots: int, seed: int) -> float:
        return float(evaluate(self.agent(env), env, episodes=1, slots=slots, seed=seed).undelivered.mean())


class OneHopWeights(Trainable):
    """The weights of `learned`, from a file or new. With a scenario, new ones can tell its links apart."""

    policy = ONE_HOP

    def __init__(self, start: Path | None, scenario: Scenario | None, rng: np.random.Generator) -> None:
        weights = _random_weights(ONE_HOP, rng) if start is None else load_weights(start)
        if scenario is not None:
            shape = len(scenario.network.links), len(scenario.destinations), HIDDEN
            weights.setdefault("offsets", np.zeros(shape, dtype=np.float32))
        self.parameters = dict.fromkeys(MEDIA, tensors(weights))

    def save(self, path: Path) -> None:
        save_weights(path, arrays(self.parameters["wired"]))


class GraphWeights(Trainable):
    """The weights of `graph-router` for both media, from a file or new. New ones give its prior."""

    policy = GRAPH

    def __init__(self, start: Path | None, rng: np.random.Generator) -> None:
        if start is None:
            silent = {"out": np.zeros(GRAPH.shapes["out"], np.float32)}
            weights = {medium: _random_weights(GRAPH, rng) | silent for medium in MEDIA}
        else:
            weights = load_graph_weights(start)
        self.parameters = {medium: tensors(each) for medium, each in weights.items()}

    def save(self, path: Path) -> None:
        save_graph_weights(path, {medium: arrays(each) for medium, each in self.parameters.items()})


def tensors(weights: Weights) -> Tensors:
    """Copies of these arrays that take gradients."""
    return {name: torch.tensor(array, requires_grad=True) for name, array in weights.items()}


def arrays(parameters: Tensors) -> Weights:
    """NumPy's views of these tensors, through which they can be read and changed."""
    return {name: tensor.detach().numpy() for name, tensor in parameters.items()}


def _random_weights(policy: Policy, rng: np.random.Generator) -> Weights:
    return {
        name: rng.normal(0, _GAINS.get(name.rstrip("012"), 1) * shape[0] ** -0.5, shape).astype(np.float32)
        for name, shape in policy.shapes.items()
    }
