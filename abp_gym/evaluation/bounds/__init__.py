"""Backlogs that no router can go below, even one that knows the episode's future."""

from abp_gym.evaluation.bounds.exact import best_backlog, check_size

__all__ = ["best_backlog", "check_size"]
