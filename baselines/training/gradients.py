"""Train the router's policy by gradients through the dynamics, a window of slots at a time."""

import math

import numpy as np
import torch

from abp_gym import Scenario
from abp_gym.differentiable import Dynamics
from abp_gym.simulation import Simulator
from baselines.agents.learned.policy import SHAPES, Layout, Weights, fixed_part, layout, shares

WINDOW = 20
_PEAK_RATE = 0.01


class Episode:
    """Some lanes of one scenario, whose queues carry over from one window to the next."""

    def __init__(self, scenario: Scenario, slots: int, generators: list[np.random.Generator]) -> None:
        self.slots_left = slots
        self.lanes = len(generators)
        self._dynamics = Dynamics(scenario)
        self._plan = Layout(*map(torch.from_numpy, layout(scenario)))
        self._traffic = Simulator(scenario, self.lanes)
        self._traffic.reset(self._traffic.lanes, generators)
        self._queues = torch.zeros(self.lanes, *scenario.rates.shape)  # (L, n, K)

    def run_window(self, weights: Weights) -> torch.Tensor:
        """(T,) the lanes' mean backlog after each slot, with the packets dropped in this window."""
        slots = min(WINDOW, self.slots_left)
        self.slots_left -= slots
        arrivals, capacities = (torch.from_numpy(array).float() for array in self._traffic.record(slots))
        fixed = fixed_part(weights, self._plan)
        queues, lost, backlog = self._queues, torch.zeros(()), []
        for arrived, capacity in zip(arrivals, capacities, strict=True):
            action = shares(torch, weights, self._plan, fixed, queues, capacity)
            queues, dropped = self._dynamics(queues, action, arrived, capacity)
            lost = lost + dropped.sum()
            backlog.append(queues.sum() + lost)
        self._queues = queues.detach()
        return torch.stack(backlog) / self.lanes


def first_weights(rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Random weights with a small output, so that training starts near backpressure."""
    weights = {
        name: rng.normal(0, shape[0] ** -0.5, shape).astype(np.float32) for name, shape in SHAPES.items()
    }
    weights["out"] *= 0.1
    return weights


class Optimiser:
    """Adam on the logarithm of the backlog, so that a large scenario counts no more than a small one."""

    def __init__(self, weights: dict[str, np.ndarray]) -> None:
        self._weights = {name: torch.tensor(array, requires_grad=True) for name, array in weights.items()}
        self._adam = torch.optim.Adam(self._weights.values(), betas=(0.9, 0.99))

    def weights(self) -> dict[str, np.ndarray]:
        return {name: tensor.detach().numpy().copy() for name, tensor in self._weights.items()}

    def update(self, episodes: list[Episode], progress: float) -> int:
        """One step on a window of each episode, `progress` of the way through. Returns the slots run."""
        steps = 0
        total = [torch.zeros_like(tensor) for tensor in self._weights.values()]
        for episode in episodes:
            backlog = episode.run_window(self._weights)
            steps += len(backlog) * episode.lanes
            loss = (backlog.mean() + 1e-9).log()
            gradients = torch.autograd.grad(loss, list(self._weights.values()))
            # Gradients through time explode now and then, so no one episode may outweigh the rest.
            norm = float(torch.cat([gradient.flatten() for gradient in gradients]).norm())
            if math.isfinite(norm):
                total = [
                    part + gradient / max(norm, 0.3) for part, gradient in zip(total, gradients, strict=True)
                ]
        for tensor, gradient in zip(self._weights.values(), total, strict=True):
            tensor.grad = gradient
        self._adam.param_groups[0]["lr"] = _PEAK_RATE * (0.51 + 0.49 * math.cos(math.pi * progress))
        self._adam.step()
        return steps
