"""How the routers' weights start, and how they follow their gradients."""

import numpy as np
import torch

from abp_gym.utils import Floats, Floats32
from baselines.agents.learned.operations import Weights

# A small output starts the policy near backpressure, and small messages keep the states in range.
_GAINS = {"out": 0.1, "ahead": 0.5, "behind": 0.5, "around": 0.5, "past": 0.5}
_LONGEST = 0.03
_FAST, _SLOW = 0.9, 0.99  # how much of the past Adam's two averages keep
_REFRESH = 10  # steps between eigenvectors
_MOST_ROTATED = 64  # rows; the weights for each link and flow have too many


def first_weights(shapes: dict[str, tuple[int, ...]], rng: np.random.Generator) -> Weights:
    deviations = {
        name: _GAINS.get(name.rstrip("012"), 1) * shape[0] ** -0.5 for name, shape in shapes.items()
    }
    return {name: rng.normal(0, deviations[name], shape).astype(np.float32) for name, shape in shapes.items()}


def cooling(progress: float) -> float:
    """The share of its peak that a learning rate has, this far through a run."""
    return min(1, 1.5 * (1 - progress) + 0.01)


class Optimiser:
    """SOAP (Vyas et al., 2024), on gradients of at most one length, since those through time may explode."""

    def __init__(self, weights: Weights) -> None:
        self.tensors = {name: torch.tensor(array, requires_grad=True) for name, array in weights.items()}
        self.updates = 0
        self._moments = {name: _Moments(array.shape) for name, array in weights.items()}

    def weights(self) -> Weights:
        return {name: tensor.detach().numpy().copy() for name, tensor in self.tensors.items()}

    def update(self, loss: torch.Tensor, rate: float) -> None:
        self.updates += 1
        if not loss.requires_grad:  # an episode's last few slots may all be untaught
            return
        loss.backward()
        finite = torch.nn.utils.clip_grad_norm_(self.tensors.values(), _LONGEST).isfinite()
        for name, tensor in self.tensors.items():
            if finite and tensor.grad is not None:
                tensor.detach().numpy()[...] -= rate * self._moments[name].step(tensor.grad.numpy())
            tensor.grad = None


class _Moments:
    """Adam for one matrix, in the eigenvectors of its gradients' covariance along each axis."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        rows, columns = int(np.prod(shape[:-1])), shape[-1]
        self._steps = 0
        self._mean, self._square = np.zeros((2, rows, columns))  # the second is in the eigenvectors
        self._sides = [0, 1] if rows <= _MOST_ROTATED else [1]
        self._covariance = {side: np.zeros((self._mean.shape[side],) * 2) for side in self._sides}
        self._basis = {side: np.eye(self._mean.shape[side]) for side in self._sides}

    def step(self, gradient: Floats32) -> Floats:
        matrix = gradient.reshape(self._mean.shape).astype(np.float64)
        self._steps += 1
        for side in self._sides:
            along = matrix.T if side else matrix
            self._covariance[side] = _SLOW * self._covariance[side] + along @ along.T
        if self._steps < _REFRESH or self._steps % _REFRESH == 0:
            new = {side: np.linalg.eigh(each)[1] for side, each in self._covariance.items()}
            self._square = _rotated(self._square, {s: (self._basis[s].T @ new[s]) ** 2 for s in self._sides})
            self._basis = new
        self._mean += (1 - _FAST) * (matrix - self._mean)
        self._square += (1 - _SLOW) * (_rotated(matrix, self._basis) ** 2 - self._square)
        mean = _rotated(self._mean, self._basis) / (1 - _FAST**self._steps)
        step = mean / (np.sqrt(self._square / (1 - _SLOW**self._steps)) + 1e-9)
        return _rotated(step, {side: each.T for side, each in self._basis.items()}).reshape(gradient.shape)


def _rotated(matrix: Floats, basis: dict[int, Floats]) -> Floats:
    return (basis[0].T @ matrix if 0 in basis else matrix) @ basis[1]
