"""How the routers' weights start, and how they follow their gradients."""

import numpy as np
import torch

from baselines.agents.learned.operations import Weights

# A small output starts the policy near backpressure, and small messages keep the states in range.
_GAINS = {"out": 0.1, "urgency": 0.1, "ahead": 0.5, "behind": 0.5, "around": 0.5, "past": 0.5}


def first_weights(shapes: dict[str, tuple[int, ...]], rng: np.random.Generator) -> Weights:
    deviations = {
        name: _GAINS.get(name.rstrip("012"), 1) * shape[0] ** -0.5 for name, shape in shapes.items()
    }
    return {name: rng.normal(0, deviations[name], shape).astype(np.float32) for name, shape in shapes.items()}


class Optimiser:
    """Adam on gradients of at most one length, since gradients through time explode now and then."""

    def __init__(self, weights: Weights) -> None:
        self.tensors = {name: torch.tensor(array, requires_grad=True) for name, array in weights.items()}
        self.updates = 0
        self._adam = torch.optim.Adam(self.tensors.values(), betas=(0.9, 0.99))

    def weights(self) -> Weights:
        return {name: tensor.detach().numpy().copy() for name, tensor in self.tensors.items()}

    def update(self, loss: torch.Tensor, rate: float) -> None:
        self._adam.zero_grad()
        if loss.requires_grad:  # an episode's last few slots may all be untaught
            loss.backward()
            if torch.nn.utils.clip_grad_norm_(self.tensors.values(), 0.03).isfinite():
                self._adam.param_groups[0]["lr"] = rate
                self._adam.step()
        self.updates += 1
