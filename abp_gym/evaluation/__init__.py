"""Judging an agent: the one run loop, its statistics, the stability verdict and the bounds."""

from abp_gym.evaluation.agent import Memory
from abp_gym.evaluation.episodes import concatenate, episode_slots, play, seed_range
from abp_gym.evaluation.statistics import Estimate, half_width, mean_estimate, paired_ratio
from abp_gym.evaluation.verdict import LONG_EPISODES, judge

__all__ = [
    "LONG_EPISODES",
    "Estimate",
    "Memory",
    "concatenate",
    "episode_slots",
    "half_width",
    "judge",
    "mean_estimate",
    "paired_ratio",
    "play",
    "seed_range",
]
