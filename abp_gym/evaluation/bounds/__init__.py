"""Backlogs that no router can go below, even one that knows the episode's future; and what planners share."""

from abp_gym.evaluation.bounds.clairvoyant import Bound, choose_method
from abp_gym.evaluation.bounds.exact import best_backlog, check_size

__all__ = ["Bound", "best_backlog", "check_size", "choose_method"]
