"""From an agent's outcomes to one score, after Agarwal et al., "Deep RL at the edge of the statistical
precipice" (NeurIPS 2021)."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from abp_gym.suite.families import FAMILIES, NAME, SETTINGS
from abp_gym.suite.task import Outcome, tasks
from abp_gym.utils.arrays import Floats

_RESAMPLES = 10_000


@dataclass(frozen=True, repr=False)
class Score:
    """One agent's result on the suite.

    Attributes:
        outcomes: one for each task that was run.

    Raises:
        ValueError: a backlog is below its task's bound, which no router can do.
    """

    outcomes: tuple[Outcome, ...]

    def __post_init__(self) -> None:
        for outcome in self.outcomes:
            if outcome.backlog is not None and not outcome.backlog >= outcome.bound:
                raise ValueError(
                    f"the backlog in {outcome.task}, {outcome.backlog:.7g}, is below the bound of "
                    f"{outcome.bound:.7g}; either the agent changed the env, or this is a fault of abp-gym"
                )

    @property
    def score(self) -> float:
        """The interquartile mean of the tasks' scores: the mean of their middle half."""
        return float(_interquartile_mean(np.array([outcome.score for outcome in self.outcomes])))

    @cached_property
    def score_ci95(self) -> tuple[float, float]:
        """The score's 95% percentile bootstrap interval, with tasks drawn again within each family."""
        bits = np.random.PCG64(0)  # NumPy promises that its raw stream never changes
        resampled = [
            scores[bits.random_raw((_RESAMPLES, len(scores))) % len(scores)]
            for scores in self._by_family().values()
        ]
        low, high = np.quantile(_interquartile_mean(np.hstack(resampled)), [0.025, 0.975])
        return float(low), float(high)

    @property
    def families(self) -> dict[str, float]:
        """The mean score in each family."""
        return {family: float(scores.mean()) for family, scores in self._by_family().items()}

    @property
    def rounds(self) -> int | None:
        """The most rounds of messages that the agent needed on a task; None if it is central on any."""
        counts = [outcome.rounds for outcome in self.outcomes if outcome.failure is None]
        return None if None in counts or not counts else max(count or 0 for count in counts)

    @property
    def decision_seconds(self) -> float | None:
        """The mean CPU time of a decision, over the tasks that the agent finished."""
        times = [each.decision_seconds for each in self.outcomes if each.decision_seconds is not None]
        return float(np.mean(times)) if times else None

    @property
    def failures(self) -> dict[str, str]:
        """The reason, for each task that the agent failed or refused."""
        return {outcome.task: outcome.failure for outcome in self.outcomes if outcome.failure is not None}

    @property
    def partial(self) -> bool:
        """Whether tasks were left out, so that this is not the suite's score."""
        return len({each.task for each in self.outcomes}) < 5 * len(FAMILIES)

    def _by_family(self) -> dict[str, Floats]:
        scores = {name: [each.score for each in self.outcomes if each.family == name] for name in SETTINGS}
        return {name: np.array(values) for name, values in scores.items() if values}

    def __repr__(self) -> str:
        low, high = self.score_ci95
        part = f"part of {NAME} ({', '.join(self.families)})" if self.partial else NAME
        failed = f"; failed {len(self.failures)} of {len(self.outcomes)} tasks" if self.failures else ""
        return f"<Score: {self.score:.3f} ({low:.3f} to {high:.3f}) on {part}{failed}>"


def score(
    make_agent: Callable[[Any], Any],
    *,
    families: str | Iterable[str] | None = None,
    suite: str = NAME,
    split: str = "test",
) -> Score:
    """Run an agent on the test tasks, in this process. `abp-gym score` adds workers and resuming.

    Args:
        make_agent: called with each task's env, to give an agent that `evaluate` takes, or that agent and
            the env in the wrappers that it needs. An agent's class will do.
        families: fewer than all make a partial score.
    """
    if not callable(make_agent) or (hasattr(make_agent, "predict") and not isinstance(make_agent, type)):
        raise ValueError(
            "each task is another network, so give a class or a function that makes an agent for an env, "
            f"not {make_agent!r}"
        )
    return Score(tuple(task.run(make_agent) for task in tasks(families, suite=suite, split=split)))


def _interquartile_mean(scores: Floats) -> Floats:
    """Over the last axis, less a quarter (rounded down) at each end, as in the authors' rliable."""
    count = scores.shape[-1]
    return np.sort(scores)[..., count // 4 : count - count // 4].mean(axis=-1)
