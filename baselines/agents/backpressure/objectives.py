"""The concave functions f that soften backpressure, and the rates that maximise them."""

from dataclasses import dataclass
from typing import Any, Protocol, runtime_checkable

import numpy as np

from abp_gym.utils import Bools, Floats, float_array, positive

_BISECTIONS = 60  # enough to exhaust a double's digits


@runtime_checkable
class Objective(Protocol):
    """f(r) = -cost(r) + beta r, for a strongly convex cost. Both methods act on (L, E, K) arrays."""

    def rate(self, pressure: Floats) -> Floats:
        """The rate at which the marginal cost equals a pressure >= 0; 0 or less if there is none."""

    def slope(self, rate: Floats) -> Floats | float:
        """d rate / d pressure at this rate, which is 1 / cost''(rate)."""


class Quadratic:
    """cost(r) = weights * r^2 / 2. `weights` is a number, or (K,), (E, 1) or (E, K) of them."""

    def __init__(self, weights: Any = 1.0) -> None:
        self._weights = float_array("weights", weights)
        if not (np.isfinite(self._weights) & (self._weights > 0)).all():
            raise ValueError("weights must be finite and above 0")

    def rate(self, pressure: Floats) -> Floats:
        return pressure / self._weights

    def slope(self, rate: Floats) -> Floats:
        return 1 / self._weights


@dataclass(frozen=True)
class Exponential:
    """cost(r) = scale^2 (exp(r / scale) - 1 - r / scale): the quadratic near 0, steeper beyond."""

    scale: float = 50.0

    def __post_init__(self) -> None:
        positive("scale", self.scale)

    def rate(self, pressure: Floats) -> Floats:
        return self.scale * np.log1p(pressure / self.scale)

    def slope(self, rate: Floats) -> Floats:
        return np.exp(-rate / self.scale)


def fill_by_bisection(objective: Objective, w: Floats, capacity: Floats) -> tuple[Floats, Bools]:
    """The paper's Proposition 1: rates (L, E, K) for pressures w, and where mu > 0, as (L, E)."""

    def rates_at(level: Floats) -> Floats:
        excess = w - level[..., None]
        return np.where(excess > 0, np.maximum(objective.rate(np.maximum(excess, 0.0)), 0.0), 0.0)

    low = np.zeros_like(capacity)
    saturated = rates_at(low).sum(axis=-1) > capacity
    high = np.where(saturated, w.max(axis=-1), 0.0)
    for _ in range(_BISECTIONS if saturated.any() else 0):
        middle = (low + high) / 2
        over = rates_at(middle).sum(axis=-1) > capacity
        low, high = np.where(over, middle, low), np.where(over, high, middle)
    return rates_at(high), saturated
