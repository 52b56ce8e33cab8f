"""routing-v1: one score on networks that an agent has never seen, and scenarios to train on."""

from abp_gym.suite.families import FAMILIES, training_scenario

__all__ = ["FAMILIES", "training_scenario"]
