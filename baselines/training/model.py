"""A user's PyTorch model as a router that the trainer can train.

One set of weights serves wired and wireless networks, which are trained in turn, so each kind of training
must leave the other's result alone. Gradient steps on wired networks carry a penalty that holds the
scores under interference where they began, which for a new model is at the prior. Evolution then changes
only the weights that wired networks do not use: those that read the wireless inputs.
"""

from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
import torch

from abp_gym import Agent, BackpressureEnv, Scenario
from abp_gym.evaluation import episode_slots
from abp_gym.queue_graph import (
    PASSES,
    WIRED_GAIN,
    Array,
    FlatObservation,
    Graph,
    Topology,
    checked_scores,
    graph_of,
    mean_arrivals,
    route_topology,
    wired_prior,
)
from abp_gym.wrappers import QueueGraph
from baselines.agents.learned.checkpoint import blamed, save_model
from baselines.agents.learned.model import ModelRouter, evaluation_mode, output, predicted, rounds_of
from baselines.agents.learned.operations import Operations, Weights
from baselines.agents.learned.policy import EdgeScores, Policy
from baselines.agents.learned.storage import MEDIA
from baselines.training.optimiser import Optimiser, cooling
from baselines.training.tensors import OPS
from baselines.training.weights import Trainable, arrays

_PENALTY = 1.0  # on the mean square of the change in the scores under interference
_SAMPLED_SLOTS = (0, 10, 25, 45, 70)
_FITTING_STEPS = 300
_TYPICAL_NOISE = 0.3  # in the scores, where evolution's unit of noise is calibrated


class ModelWeights(Trainable):
    """A user's model, checked and ready to train.

    Args:
        samples: for each medium, a few scenarios like those that it will meet.
        trained: whether its weights come from earlier training, whose scores are then worth keeping.
        follows_gradients: whether it will follow gradients on wired networks before it evolves.
    """

    def __init__(
        self, model: Any, samples: dict[str, list[Scenario]], trained: bool, follows_gradients: bool
    ) -> None:
        self._model, self._trained, self._follows_gradients = model, trained, follows_gradients
        self.policy = Policy(rounds_of(model), PASSES, {}, ((),), route_topology, self._scores)
        self._graphs = {medium: [g for each in samples[medium] for g in _graphs_of(each)] for medium in MEDIA}
        check_model(model, [graph for graphs in self._graphs.values() for graph in graphs])
        learning = {name: each for name, each in model.named_parameters() if each.requires_grad}
        self.parameters = dict.fromkeys(MEDIA, learning)
        self.batches = _keeps_graphs_apart(model, self._graphs["wired"][1], self._graphs["wireless"][-1])
        self._anchors = self._anchors_for("wireless")

    def agent(self, env: Any) -> Agent:
        return ModelRouter(env, self._model.eval())  # which spares it a change of mode in every slot

    def save(self, path: Path) -> None:
        save_model(path, self._model)

    def _scores(
        self,
        ops: Operations,
        _: Weights,
        topology: Topology,
        seen: FlatObservation,
        memory: tuple[Array, ...],
    ) -> EdgeScores:
        """Score a wired slot's edges as `ModelRouter` does, but in the model's training mode."""
        if not self._model.training:
            self._model.train()
        mean = mean_arrivals(ops.value(memory[0]), seen)
        graph, score = graph_of(topology, seen, mean), torch.from_numpy(wired_prior(topology, seen.queues))
        if len(up := np.flatnonzero(graph.up)):
            with torch.set_grad_enabled(ops is OPS):
                score = score.index_add(
                    0, torch.from_numpy(up), output(self._model, graph.live()), alpha=WIRED_GAIN
                )
        return EdgeScores(score if ops is OPS else score.numpy(), (ops.constant(mean),))

    def _anchors_for(self, medium: str) -> "cycle[tuple[Graph, torch.Tensor]]":
        """Sample graphs of a medium without end, each with the scores that the model should keep there."""
        graphs = self._graphs[medium]
        return cycle(
            [(each, torch.from_numpy(predicted(self._model, each)) * self._trained) for each in graphs]
        )

    def penalty(self) -> torch.Tensor:
        graph, target = next(self._anchors)
        with evaluation_mode(self._model):
            return _PENALTY * (output(self._model, graph) - target).square().mean()

    def start_at_prior(self, medium: str) -> None:
        """Fit the model's output to zero on this medium, so that evolution starts from the prior."""
        self._anchors, optimiser = self._anchors_for(medium), Optimiser(self.parameters[medium])
        for step in range(_FITTING_STEPS):
            optimiser.update(self.penalty(), 0.003 * cooling(step / _FITTING_STEPS))

    def noise_scales(self, medium: str) -> Weights:
        """Scales at which a unit of noise in the weights moves the scores by about 1, whatever the model."""
        free = self._used_on(medium)
        if self._follows_gradients and medium == "wireless":
            wired = self._used_on("wired")
            unshared = {name: free[name] & ~wired[name] for name in free}
            free = unshared if any(each.any() for each in unshared.values()) else free
        step = 0.01
        for _ in range(6):  # the scores are not linear in the weights, so home in on the step
            step *= min(_TYPICAL_NOISE / max(self._score_change(medium, free, step), 1e-9), 10) ** 0.7
        return {name: (step / _TYPICAL_NOISE * mask).astype(np.float32) for name, mask in free.items()}

    def _score_change(self, medium: str, free: dict[str, np.ndarray], step: float) -> float:
        """The root mean square change in the scores when the free weights get noise of this deviation."""
        weights, rng, squares = arrays(self.parameters[medium]), np.random.default_rng(0), []
        start = {name: array.copy() for name, array in weights.items()}
        for graph in self._graphs[medium]:
            before = predicted(self._model, graph)
            for name, array in weights.items():
                array += step * free[name] * rng.standard_normal(array.shape)
            squares.append(np.mean((predicted(self._model, graph) - before) ** 2))
            for name, array in weights.items():
                array[...] = start[name]
        return float(np.sqrt(np.mean(squares)))

    def _used_on(self, medium: str) -> dict[str, np.ndarray]:
        """For each weight, whether the scores of any of this medium's sample graphs depend on it."""
        parameters = self.parameters[medium]
        with evaluation_mode(self._model):
            loss = torch.cat([output(self._model, graph) for graph in self._graphs[medium]]).exp().sum()
        gradients = torch.autograd.grad(loss, list(parameters.values()), materialize_grads=True)
        return {name: (each != 0).numpy() for name, each in zip(parameters, gradients, strict=True)}


def check_model(model: Any, graphs: list[Graph]) -> None:
    """Refuse a model that cannot be trained, with the reason."""
    name = type(model).__name__
    for graph in graphs:
        sizes = (
            f"x {graph.x.shape}, edge_index {graph.edge_index.shape} and edge_attr {graph.edge_attr.shape}"
        )
        with blamed(f"{name} failed on {sizes}"):
            scores = predicted(model, graph)
        checked_scores(scores, graph.edge_attr.shape[:1], f"{name}'s output")
    parameters = [each for each in model.parameters() if each.requires_grad]
    if not parameters:
        raise ValueError(
            f"{name} has no parameters to train; keep its layers as attributes, or in a ModuleList"
        )
    if any(each.device.type != "cpu" or each.element_size() < 4 for each in parameters):
        raise ValueError(
            f"training runs on the CPU in full precision, so call .cpu().float() on {name} first"
        )
    with evaluation_mode(model):
        if not output(model, graphs[0]).requires_grad:
            raise ValueError(f"{name}'s output does not depend on its parameters; does it detach them?")


def _graphs_of(scenario: Scenario) -> list[Graph]:
    """The queue graphs of a few slots of an episode that the prior plays."""
    env, graphs = QueueGraph(BackpressureEnv(scenario=scenario)), []
    observation, _ = env.reset(seed=2**40)
    for slot in range(episode_slots(scenario, None, _SAMPLED_SLOTS[-1] + 1)):
        if slot in _SAMPLED_SLOTS and (graph := Graph(**observation)).up.any():
            graphs.append(graph.live())
        observation = env.step(np.zeros(len(observation["edge_attr"])))[0]
    return graphs


def _keeps_graphs_apart(model: Any, one: Graph, other: Graph) -> bool:
    """Whether two graphs get the same scores joined as alone. They do not if the model pools over all."""
    edge_index = np.hstack([one.edge_index, other.edge_index + len(one.x)])
    both = Graph(np.vstack([one.x, other.x]), edge_index, np.vstack([one.edge_attr, other.edge_attr]))
    apart = np.concatenate([predicted(model, one), predicted(model, other)])
    return bool(np.allclose(predicted(model, both), apart, rtol=1e-4, atol=1e-5))
