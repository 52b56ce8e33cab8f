"""routing-v1: one score on networks that an agent has never seen, and scenarios to train on."""

from abp_gym.suite.families import FAMILIES, NAME, SUITES, training_scenario
from abp_gym.suite.summary import Score, score
from abp_gym.suite.task import Outcome, Task, tasks

__all__ = ["FAMILIES", "NAME", "SUITES", "Outcome", "Score", "Task", "score", "tasks", "training_scenario"]
