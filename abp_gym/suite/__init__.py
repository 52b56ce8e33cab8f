"""routing-v1: one score on networks that an agent has never seen, and scenarios to train on."""

from abp_gym.suite.families import FAMILIES, training_scenario
from abp_gym.suite.storage import NAME
from abp_gym.suite.summary import Score, score
from abp_gym.suite.task import Outcome, Task, tasks

__all__ = ["FAMILIES", "NAME", "Outcome", "Score", "Task", "score", "tasks", "training_scenario"]
