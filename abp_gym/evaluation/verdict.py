"""Whether an agent keeps the backlog bounded, judged from long runs."""

from typing import Any, NamedTuple

import numpy as np

from abp_gym.evaluation.episodes import Evaluation, evaluate
from abp_gym.evaluation.statistics import mean_estimate
from abp_gym.utils.checks import whole_number

LONG_EPISODES = 5
LONG_SLOTS = 10_000
# No finite run can show a growth of exactly 0, so growth below this share of the arrivals counts as none.
TOLERANCE = 0.001


class Stability(NamedTuple):
    """`verdict` is "stable", "diverges" or "unclear"; `growth` is in packets a slot."""

    verdict: str
    growth: float
    growth_ci95: tuple[float, float]


def stability(
    agent: Any, env: Any, *, episodes: int = LONG_EPISODES, slots: int = LONG_SLOTS, seed: int = 0
) -> Stability:
    """Fit a line to the second half of each long episode's undelivered packets.

    The agent is "stable" if the slope's 95% interval lies below 0.1% of the arrival rate, and
    "diverges" if it lies above.
    """
    whole_number("episodes", episodes, least=2)
    whole_number("slots", slots, least=4)
    return judge(evaluate(agent, env, episodes=episodes, slots=slots, seed=seed))


def judge(long_runs: Evaluation) -> Stability:
    settled = long_runs.undelivered[:, long_runs.queued.shape[1] // 2 :]
    time = np.arange(settled.shape[1]) - (settled.shape[1] - 1) / 2
    growth, interval = mean_estimate(((settled - settled[:, :1]) * time).sum(axis=1) / (time**2).sum())
    assert interval is not None
    limit = TOLERANCE * long_runs.arrived.mean()
    verdict = "stable" if interval[1] <= limit else "diverges" if interval[0] > limit else "unclear"
    return Stability(verdict, growth, interval)
