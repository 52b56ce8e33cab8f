"""The pieces that an experiment is cut into. A piece gives the same result wherever it runs."""

import traceback
import warnings
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from abp_gym import (
    AssumptionWarning,
    BackpressureEnv,
    BackpressureVectorEnv,
    Scenario,
    clairvoyant_bound,
    evaluate,
    stability,
)
from abp_gym.evaluation import played
from baselines.experiments.lookup import agent_and_env
from baselines.experiments.names import parse_name

Part = dict[str, np.ndarray]  # a task's result


@dataclass(frozen=True)
class Task:
    """An agent's episodes. For another kind of task, derive a frozen dataclass and write `run`.

    The class and the repr of each field name the task's part in the cache.
    """

    scenario: Scenario
    agent: str | None  # what `make_agent` takes; None for a task that runs no agent
    seeds: range
    slots: int
    _: KW_ONLY
    order: str | None = None
    windows: bool = False
    sampled: bool = False
    may_fail: bool = field(default=False, compare=False)  # or else a failure ends the experiment

    def run(self) -> Part:
        """An Evaluation's fields."""
        result = evaluate(*self.build(), order=self.order, **self._episodes())
        return {name: value for name, value in vars(result).items() if value is not None}

    def _episodes(self) -> dict[str, Any]:
        counts = {"episodes": len(self.seeds), "slots": self.slots, "seed": self.seeds[0]}
        return counts | {"deterministic": not self.sampled, "windows": self.windows}

    def build(self) -> tuple[Any, Any]:
        """The agent and its env, as `evaluate` takes them."""
        assert self.agent is not None
        if parse_name(self.agent).kind == "built-in" and len(self.seeds) > 1:  # known to take batches
            lanes = BackpressureVectorEnv(
                len(self.seeds), max_episode_steps=self.slots, scenario=self.scenario
            )
            return agent_and_env(self.agent, lanes)
        return agent_and_env(self.agent, BackpressureEnv(scenario=self.scenario))


@dataclass(frozen=True)
class LongRuns(Task):
    def run(self) -> Part:
        """`verdict`, and `growth` followed by the ends of its interval, if it has one."""
        verdict, growth, interval = stability(*self.build(), **self._episodes())
        return {"verdict": np.array(verdict), "growth": np.array([growth, *(interval or ())])}


@dataclass(frozen=True)
class Bound(Task):
    method: str

    def run(self) -> Part:
        """One episode's `bound`, the `method` used, and any best plan's backlog, `curve` (T,)."""
        scenario = played(self.scenario, self.seeds, self.slots, self.windows)
        bound = clairvoyant_bound(
            scenario, seed=self.seeds[0], slots=self.slots, method=self.method, progress=False
        )
        curve = {} if bound.curve is None else {"curve": bound.curve}
        return {"bound": np.array(float(bound)), "method": np.array(bound.method), **curve}


class Outcome(NamedTuple):
    part: Part  # empty after a failure
    failure: str | None = None
    notes: tuple[str, ...] = ()  # the warnings that the task gave


def attempt(task: Task) -> Outcome:
    part, failure = {}, None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", AssumptionWarning)
        try:
            part = task.run()
        except (ValueError, ModuleNotFoundError) as error:
            failure = str(error) or repr(error)
        except (Exception, SystemExit) as error:  # a user's agent or arrival process can raise anything
            place = traceback.extract_tb(error.__traceback__)[-1]
            failure = f"{error!r} at {place.filename}, line {place.lineno}"
    return Outcome(part, failure, tuple(dict.fromkeys(str(each.message) for each in caught)))
