"""Minimise a smooth convex function of non-negative variables by projected L-BFGS.

SciPy's L-BFGS-B spends twice as long on a step as the two passes do, and its results vary with BLAS.
"""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from abp_gym.utils.arrays import Floats

_MEMORY = 6


def dot(a: Floats, b: Floats) -> float:
    """Without BLAS, whose sums depend on the number of threads."""
    return float(np.einsum("i,i", a.ravel(), b.ravel()))


def descend(function: Callable[[Floats], tuple[float, Floats]], x: Floats) -> Iterator[tuple[Floats, float]]:
    """Yield the best point and its value after each call of `function`, which gives a value and a gradient.

    It never ends. Scale the variables so that the curvature is about 1.
    """
    value, gradient = function(x)
    history: deque[tuple[Floats, Floats, float]] = deque(maxlen=_MEMORY)
    while True:
        free = (x > 0) | (gradient < 0)
        direction = _newton_step(gradient * free, history) * free
        if dot(direction, gradient * (x > 0)) + dot(np.minimum(direction, 0), gradient * (x == 0)) <= 0:
            direction = gradient * free  # the bounds have turned it uphill
            history.clear()
        while True:
            trial = np.maximum(x - direction, 0)
            trial_value, trial_gradient = function(trial)
            if trial_value <= value:
                break
            direction *= 0.3
            yield x, value
        step = trial - x
        change = (trial_gradient - gradient) * (step != 0)
        if (curvature := dot(step, change)) > 1e-12 * dot(step, step):
            history.append((step, change, curvature))
        x, value, gradient = trial, trial_value, trial_gradient
        yield x, value


def _newton_step(q: Floats, history: deque[tuple[Floats, Floats, float]]) -> Floats:
    """The two-loop recursion (Nocedal, 1980), in place."""
    weights = []
    for step, change, curvature in reversed(history):
        weights.append(dot(step, q) / curvature)
        q -= weights[-1] * change
    if history:
        _, change, curvature = history[-1]
        q *= curvature / dot(change, change)
    for step, change, curvature in history:
        q += (weights.pop() - dot(change, q) / curvature) * step
    return q
