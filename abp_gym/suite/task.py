"""The test tasks, and one agent's run on one of them."""

import functools
import math
import time
import traceback
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from abp_gym.envs.single import BackpressureEnv
from abp_gym.evaluation.episodes import evaluate
from abp_gym.evaluation.policies import as_predict, warn_of_other_scale
from abp_gym.model.scenario import Scenario, scenario_of
from abp_gym.scenarios.storage import to_document
from abp_gym.suite.families import NAME, SPLITS, chosen_families
from abp_gym.suite.storage import read_records, unpack
from abp_gym.utils.checks import one_of, whole_number


@dataclass(frozen=True)
class Outcome:
    """What an agent did on one task.

    Attributes:
        task, family: their names.
        bound: the task's.
        backlog: the mean number of queued packets.
        rounds: the agent's `rounds` there; None for a central agent.
        decision_seconds: the mean CPU time of a decision, without the slowest 1%, which may compile.
        failure: what the agent raised, if it did; the three above are then None.
    """

    task: str
    family: str
    bound: float
    backlog: float | None = None
    rounds: int | None = None
    decision_seconds: float | None = None
    failure: str | None = None

    @property
    def score(self) -> float:
        """The bound over the backlog; 0 after a failure."""
        return 0.0 if self.backlog is None else self.bound / self.backlog


@dataclass(frozen=True)
class Task:
    """One episode of one scenario.

    Attributes:
        name: such as "backbone-0".
        family: one of `FAMILIES`.
        scenario: the network, its traffic and the rules.
        seed, slots: the episode's.
        arrived: the packets that arrive in it.
        bound: a mean backlog that no router can go below in it.
    """

    name: str
    family: str
    scenario: Scenario
    seed: int
    slots: int
    arrived: float
    bound: float
    suite: str = NAME
    split: str = "test"

    def run(self, make_agent: Callable[[Any], Any]) -> Outcome:
        """Play the episode with the agent that `make_agent(env)` gives. An exception makes it score 0."""
        try:
            return self._play(make_agent)
        except Exception as error:  # a user's agent can raise anything
            return Outcome(self.name, self.family, self.bound, failure=_reason(error))

    def _play(self, make_agent: Callable[[Any], Any]) -> Outcome:
        env = BackpressureEnv(scenario=self.scenario)
        made = make_agent(env)
        agent, env = made if isinstance(made, tuple) else (made, env)
        if to_document(scenario_of(env)) != to_document(self.scenario):
            raise ValueError("the agent's env has another scenario; wrap the env that is given")
        rounds = getattr(agent, "rounds", None)
        rounds = None if rounds is None else whole_number("the agent's rounds", rounds, least=0)
        predict, seconds = as_predict(agent), []
        warn_of_other_scale(agent, env)

        def timed(observation: Any, state: Any, episode_start: Any, deterministic: bool) -> Any:
            start = time.process_time()
            answer = predict(observation, state, episode_start, deterministic)
            seconds.append(time.process_time() - start)
            return answer

        result = evaluate(timed, env, episodes=1, slots=self.slots, seed=self.seed)
        if not math.isclose(result.arrived.sum(), self.arrived, rel_tol=1e-9):
            raise ValueError("the traffic was not the task's, so its bound does not apply")
        usual = sorted(seconds)[: len(seconds) - len(seconds) // 100]
        return Outcome(self.name, self.family, self.bound, result.backlog, rounds, sum(usual) / len(usual))


def tasks(
    families: str | Iterable[str] | None = None, *, suite: str = NAME, split: str = "test"
) -> tuple[Task, ...]:
    """A suite's stored tasks, in its order. Tune on the validation split, and never on the tests.

    Args:
        families: by default, all of `SUITES[suite]`.
        suite: "routing-v1" or "routing-v2".
        split: "test", with 5 tasks in a family, or "validation", with 3.
    """
    one_of("split", split, SPLITS)
    return tuple(
        task for family in chosen_families(families, suite) for task in _stored(family, suite, split)
    )


@functools.cache
def _stored(family: str, suite: str, split: str) -> list[Task]:
    return [
        Task(scenario=unpack(record.pop("scenario")), **record, suite=suite, split=split)
        for record in read_records(family, split)
    ]


def _reason(error: Exception) -> str:
    """A ValueError is a refusal, and explains itself. Anything else is a fault, so say where."""
    if isinstance(error, ValueError | ModuleNotFoundError) and str(error):
        return str(error)
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{error!r} at {place.filename}, line {place.lineno}"
