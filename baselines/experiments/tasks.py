"""The names that scores.py still imports."""

from dataclasses import KW_ONLY, dataclass, field

from baselines.experiments.jobs import Job, Part

__all__ = ["Part", "Task"]


@dataclass(frozen=True)
class Task(Job):
    _: KW_ONLY
    may_fail: bool = field(default=False, compare=False)
    may_refuse: bool = field(default=True, compare=False)
