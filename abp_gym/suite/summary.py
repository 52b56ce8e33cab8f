"""From an agent's outcomes on the tasks to one score, with its interval.

routing-v1's interquartile mean and bootstrap follow Agarwal et al., "Deep RL at the edge of the statistical
precipice" (NeurIPS 2021). routing-v2's geometric mean, and all ratios, are means of logarithms.
"""

import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from abp_gym.evaluation.statistics import between_runs_half_width, half_width, stratified_half_width
from abp_gym.suite.families import NAME, SETTINGS, SUITES, SUMMARIES
from abp_gym.suite.task import AgentFactory, Outcome, counted_backlog, tasks
from abp_gym.utils.arrays import Floats
from abp_gym.utils.checks import AssumptionWarning
from abp_gym.utils.releases import versions

_RESAMPLES = 10_000
_MOST_GROWTH = 1.5  # of the backlog, from an episode's middle fifth to its last


class Ratio(NamedTuple):
    """How one agent's scores compare with another's on the same tasks.

    Attributes:
        value: the geometric mean of its score over the other's, task by task. Above 1 is better.
        interval: the value's 95% interval.
        won, lost: the number of tasks on which its backlog is lower, and higher.
    """

    value: float
    interval: tuple[float, float]
    won: int
    lost: int


@dataclass(frozen=True, repr=False)
class Score:
    """The result on a suite of one agent, or of several runs of one method that were pooled.

    Attributes:
        outcomes: one for each task that was run, and each run.
        versions: those of abp-gym and the libraries that the agent ran with.
        fingerprint: a digest of the agent's files, if the command line ran it, to tell namesakes apart.

    Raises:
        ValueError: a backlog is below its task's bound, which no router can do; or the outcomes mix suites,
            splits, or runs on different tasks.
    """

    outcomes: tuple[Outcome, ...]
    _: KW_ONLY
    versions: Mapping[str, str] = field(default_factory=versions, compare=False)
    fingerprint: str | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        for outcome in self.outcomes:
            if outcome.backlog is not None and not outcome.backlog >= outcome.bound:
                raise ValueError(
                    f"the backlog in {outcome.task}, {outcome.backlog:.7g}, is below the bound of "
                    f"{outcome.bound:.7g}; either the agent changed the env, or this is a fault of abp-gym"
                )
        _check_one_setting(self.outcomes)
        if len({each.run for each in self.outcomes}) > 1:
            check_comparable(self.runs)

    @property
    def suite(self) -> str:
        """The name of the suite that the tasks are from."""
        return self.outcomes[0].suite

    @property
    def split(self) -> str:
        """Whether the tasks are the suite's "test" or its "validation" ones."""
        return self.outcomes[0].split

    @property
    def summary(self) -> str:
        """How this suite makes one score of its tasks': by "interquartile mean" or "geometric mean"."""
        return SUMMARIES[self.suite]

    @property
    def score(self) -> float:
        """The overall score, which is the `summary` of the tasks' scores."""
        scores = np.array(list(self.task_scores.values()))
        return self._mean(scores) if self._geometric else float(_interquartile_mean(scores))

    @cached_property
    def score_ci95(self) -> tuple[float, float]:
        """The score's 95% interval, which covers the draw of the tasks in each family, and of pooled runs."""
        if self._geometric:
            logs = self._strata(lambda outcome: math.log(outcome.score))
            low, high = _log_interval(self.score, [each.mean(axis=0) for each in logs], logs)
            return low, min(high, 1.0)
        bits = np.random.PCG64(0)  # NumPy promises that its raw stream never changes
        strata = [each.mean(axis=0) for each in self._strata(attrgetter("score"))]
        resampled = [each[bits.random_raw((_RESAMPLES, len(each))) % len(each)] for each in strata]
        low, high = np.quantile(_interquartile_mean(np.hstack(resampled)), [0.025, 0.975]).tolist()
        if len(self.runs) == 1:
            return low, high
        middle, seeds = self.score, float(half_width(np.array([run.score for run in self.runs])))
        low, high = middle - math.hypot(middle - low, seeds), middle + math.hypot(high - middle, seeds)
        return max(low, 0.0), min(high, 1.0)

    @property
    def task_scores(self) -> dict[str, float]:
        """The score on each task, averaged over pooled runs as a family's is over its tasks."""
        return {task: self._mean([each.score for each in group]) for task, group in self._by("task").items()}

    @property
    def families(self) -> dict[str, float]:
        """The score in each family: the mean on routing-v1, and the geometric mean on routing-v2."""
        return {
            name: self._mean([each.score for each in group]) for name, group in self._by("family").items()
        }

    @property
    def rounds(self) -> int | None:
        """The most rounds of messages that the agent needed on a task; None if it is central on any."""
        return _most_rounds(self.outcomes)

    @property
    def family_rounds(self) -> dict[str, int | None]:
        """The agent's `rounds` within each family in which it finished a task."""
        finished = {
            name: [each for each in group if each.failure is None]
            for name, group in self._by("family").items()
        }
        return {name: _most_rounds(group) for name, group in finished.items() if group}

    @property
    def decision_seconds(self) -> float | None:
        """The mean CPU time of a decision, over the tasks that the agent finished."""
        times = [each.decision_seconds for each in self.outcomes if each.decision_seconds is not None]
        return float(np.mean(times)) if times else None

    @property
    def growing(self) -> tuple[str, ...] | None:
        """The tasks on which, in any run, the last fifth's backlog is over 1.5 times the middle fifth's.

        None if the scores file that this was read from does not hold the growth.
        """
        finished = [each for each in self.outcomes if each.failure is None]
        if not finished or any(each.growth is None for each in finished):
            return None
        return tuple(dict.fromkeys(each.task for each in finished if (each.growth or 0) > _MOST_GROWTH))

    @property
    def failures(self) -> dict[str, str]:
        """The reason, for each task that the agent refused or crashed on."""
        return {outcome.task: outcome.failure for outcome in self.outcomes if outcome.failure is not None}

    @property
    def crashes(self) -> dict[str, str]:
        """The exception and its place, for each task that the agent crashed on."""
        return {
            each.task: each.failure for each in self.outcomes if each.failure is not None and each.crashed
        }

    @property
    def partial(self) -> bool:
        """Whether tasks were left out, so that this is not the suite's score."""
        return len(self._by("task")) < sum(
            len(getattr(SETTINGS[name], self.split)) for name in SUITES[self.suite]
        )

    @cached_property
    def runs(self) -> tuple["Score", ...]:
        """The score of each run that was pooled into this one, or else this one alone."""
        groups = self._by("run").values()
        if len(groups) == 1:
            return (self,)
        alone = (tuple(replace(each, run=0) for each in group) for group in groups)
        return tuple(Score(outcomes, versions=self.versions) for outcomes in alone)

    def versus(self, other: "Score") -> Ratio:
        """Compare with another agent's score, task by task. A failed task counts as one that sent nothing."""
        check_comparable([self, other])
        mine, theirs = (
            each._strata(lambda outcome: math.log(counted_backlog(outcome))) for each in (self, other)
        )
        gains = [b.mean(axis=0) - a.mean(axis=0) for a, b in zip(mine, theirs, strict=True)]
        every = np.concatenate(gains)
        value, tie = math.exp(every.mean()), 1e-9
        interval = (1.0, 1.0) if self == other else _log_interval(value, gains, mine, theirs)
        return Ratio(value, interval, int((every > tie).sum()), int((every < -tie).sum()))

    @property
    def _geometric(self) -> bool:
        return self.summary == "geometric mean"

    def _mean(self, scores: Floats | list[float]) -> float:
        if self._geometric and len(scores) > 1:
            return float(np.exp(np.log(scores).mean()))
        return float(np.mean(scores))

    def _by(self, key: str) -> dict[str, list[Outcome]]:
        """The outcomes in groups that share this field, in the suite's order."""
        groups = defaultdict(list)
        for outcome in sorted(
            self.outcomes, key=lambda each: (each.run, SUITES[each.suite].index(each.family), each.task)
        ):
            groups[getattr(outcome, key)].append(outcome)
        return groups

    def _strata(self, figure: Callable[[Outcome], float]) -> list[Floats]:
        """For each family, a figure (R, N) of each of its N tasks in each of the R runs."""
        groups = self._by("family").values()
        return [np.reshape([figure(each) for each in group], (len(self.runs), -1)) for group in groups]

    def __repr__(self) -> str:
        low, high = self.score_ci95
        where = _setting(self.outcomes[0])
        where = f"part of {where} ({', '.join(self.families)})" if self.partial else where
        remarks = [f"{len(self.runs)} runs pooled"] * (len(self.runs) > 1)
        if self.failures:
            crashed = f", {len(self.crashes)} by a crash" * bool(self.crashes)
            remarks.append(f"failed {len(self.failures)} of {len(self.task_scores)} tasks{crashed}")
        return f"<Score: {'; '.join([f'{self.score:.3f} ({low:.3f} to {high:.3f}) on {where}', *remarks])}>"


def score(
    make_agent: AgentFactory,
    *,
    families: str | Iterable[str] | None = None,
    suite: str = NAME,
    split: str = "test",
) -> Score:
    """Run an agent on a suite's tasks, in this process. `abp-gym score` adds workers and resuming.

    A task on which the agent crashes counts as failed, and a `RuntimeWarning` says where it crashed.

    Args:
        make_agent: called with each task's env, to give an agent that `evaluate` takes, or that agent and
            the env in the wrappers that it needs. An agent's class will do.
        families: by default, all of the suite's. Fewer make a partial score.
        suite: "routing-v1" or "routing-v2".
        split: "test", or "validation" for tuning.
    """
    if not callable(make_agent) or (hasattr(make_agent, "predict") and not isinstance(make_agent, type)):
        raise ValueError(
            "each task is another network, so give a class or a function that makes an agent for an env, "
            f"not {make_agent!r}"
        )
    result = Score(tuple(task.run(make_agent) for task in tasks(families, suite=suite, split=split)))
    if crashes := result.crashes:
        task, crash = next(iter(crashes.items()))
        message = (
            f"the agent crashed on {len(crashes)} of {len(result.outcomes)} tasks, as on {task}: {crash}"
        )
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    if reason := next(filter(None, (each.why_central for each in result.outcomes)), None):
        warnings.warn(f"the agent counts as central: {reason}", AssumptionWarning, stacklevel=2)
    return result


def pool(scores: Iterable[Score]) -> Score:
    """Pool runs of one method, such as its training seeds, into a score whose interval covers them."""
    runs = [run for each in scores for run in each.runs]
    check_comparable(runs)
    outcomes = tuple(replace(each, run=index) for index, run in enumerate(runs) for each in run.outcomes)
    return Score(outcomes, versions=runs[0].versions)


def check_comparable(scores: Iterable[Score]) -> None:
    """Raise ValueError unless there are scores, and all are of the same tasks of one suite and split."""
    scores = list(scores)
    if not scores or not all(isinstance(each, Score) for each in scores):
        raise ValueError(f"expected one or more of abp_gym.suite.Score, not {scores!r}")
    _check_one_setting(each.outcomes[0] for each in scores)
    names = [{outcome.task for outcome in each.outcomes} for each in scores]
    if odd := set.union(*names) - set.intersection(*names):
        raise ValueError(f"the scores are of different tasks: only some have {min(odd)}")


def _check_one_setting(outcomes: Iterable[Outcome]) -> None:
    if len(settings := dict.fromkeys(map(_setting, outcomes))) > 1:
        raise ValueError(f"scores on {' and on '.join(settings)} cannot be mixed")


def _setting(outcome: Outcome) -> str:
    return outcome.suite if outcome.split == "test" else f"{outcome.suite}'s {outcome.split} split"


def _most_rounds(outcomes: Iterable[Outcome]) -> int | None:
    counts = [outcome.rounds for outcome in outcomes if outcome.failure is None]
    return None if None in counts or not counts else max(count or 0 for count in counts)


def _log_interval(value: float, strata: list[Floats], *by_run: list[Floats]) -> tuple[float, float]:
    """The interval of a geometric mean, from its logarithms (N,) in each family, and each agent's (R, N)."""
    factor = math.exp(math.hypot(stratified_half_width(strata), *map(between_runs_half_width, by_run)))
    return value / factor, value * factor


def _interquartile_mean(scores: Floats) -> Floats:
    """The mean over the last axis, less a quarter (rounded down) at each end, as in the authors' rliable."""
    count = scores.shape[-1]
    return np.sort(scores)[..., count // 4 : count - count // 4].mean(axis=-1)
