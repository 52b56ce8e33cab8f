"""Means and ratios over independent episodes, with 95% intervals from Student's t."""

from typing import NamedTuple

import numpy as np

from abp_gym.utils.arrays import Floats


class Estimate(NamedTuple):
    """A value, and its 95% interval: None if there was only one episode, or repeats of one."""

    value: float
    interval: tuple[float, float] | None


def half_width(samples: Floats, miss: float = 0.05) -> Floats:
    """Of the interval for the mean over the first axis, which has at least two entries."""
    from scipy.special import stdtrit  # SciPy is slow to import

    return stdtrit(len(samples) - 1, 1 - miss / 2) * samples.std(axis=0, ddof=1) / np.sqrt(len(samples))


def mean_estimate(samples: Floats) -> Estimate:
    mean = float(samples.mean())
    return Estimate(mean, None) if _repeats(samples) else _around(mean, samples)


def paired_ratio(top: Floats, bottom: Floats) -> Estimate | None:
    """mean(top) / mean(bottom) for paired samples, with the delta method's interval; None for x / 0."""
    if bottom.mean() <= 0:
        return None
    ratio = float(top.mean() / bottom.mean())
    if _repeats(top) and _repeats(bottom):
        return Estimate(ratio, None)
    return _around(ratio, (top - ratio * bottom) / bottom.mean())


def _repeats(samples: Floats) -> bool:
    """Whether they differ by no more than the rounding of an agent that works in float32."""
    return bool(np.ptp(samples) <= 1e-6 * np.abs(samples).max())


def _around(value: float, deviations: Floats) -> Estimate:
    half = float(half_width(deviations))
    return Estimate(value, (value - half, value + half))
