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
from abp_gym.model.scenario import Scenario
from abp_gym.suite.families import FAMILIES
from abp_gym.suite.storage import NAME, read_records, unpack
from abp_gym.utils.checks import one_of, whole_number


@dataclass(frozen=True)
class Outcome:
    """What an agent did on one task.

    Attributes:
        task, family: their names.
        score: the task's bound over the agent's mean backlog; 0 if the agent failed.
        backlog: the mean number of queued packets.
        rounds: the agent's `rounds` there; None for a central agent.
        decision_seconds: the mean CPU time of `predict`, after the first slot, which may compile.
        failure: what the agent raised, if it did; the three above are then None.
    """

    task: str
    family: str
    score: float
    backlog: float | None = None
    rounds: int | None = None
    decision_seconds: float | None = None
    failure: str | None = None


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

    def run(self, make_agent: Callable[[Any], Any]) -> Outcome:
        """Play the episode with `make_agent(env)`. An agent that raises an exception scores 0.

        Raises:
            ValueError: the score would be meaningless, as the traffic was not the task's or the bound
                was beaten.
        """
        env = BackpressureEnv(scenario=self.scenario)
        try:
            agent = make_agent(env)
            rounds = getattr(agent, "rounds", None)
            rounds = None if rounds is None else whole_number("the agent's rounds", rounds, least=0)
            timed = _Timed(agent)
            result = evaluate(timed, env, episodes=1, slots=self.slots, seed=self.seed)
        except Exception as error:  # a user's agent can raise anything
            return Outcome(self.name, self.family, 0.0, failure=_reason(error))
        if not math.isclose(result.arrived.sum(), self.arrived, rel_tol=1e-9):
            raise ValueError(
                f"{result.arrived.sum():.0f} packets arrived in {NAME}'s {self.name}, and not "
                f"{self.arrived:.0f}, so its bound does not apply; an agent must not step or reset the env"
            )
        if result.backlog < self.bound:
            raise ValueError(
                f"a backlog of {result.backlog:.7g} in {NAME}'s {self.name} is below the bound, "
                f"{self.bound:.7g}; either the agent changed the env, or this is a fault of abp-gym"
            )
        seconds = sum(timed.seconds[1:]) / (self.slots - 1)
        return Outcome(self.name, self.family, self.bound / result.backlog, result.backlog, rounds, seconds)


def tasks(families: str | Iterable[str] = FAMILIES) -> tuple[Task, ...]:
    """The test tasks of these families, in the suite's order. Never train or tune on them."""
    names = [families] if isinstance(families, str) else families
    chosen = {one_of("family", name, FAMILIES) for name in names}
    if not chosen:
        raise ValueError(f"give at least one family of {', '.join(FAMILIES)}")
    return tuple(task for family in FAMILIES if family in chosen for task in _stored_tasks(family))


@functools.cache
def _stored_tasks(family: str) -> list[Task]:
    return [Task(scenario=unpack(record.pop("scenario")), **record) for record in read_records(family)]


class _Timed:
    """An agent whose `predict` keeps its signature, and records each call's CPU time."""

    def __init__(self, agent: Any) -> None:
        if not callable(getattr(agent, "predict", None)):
            raise ValueError(f"an agent needs a predict method, and {type(agent).__name__} has none")
        self.seconds: list[float] = []

        @functools.wraps(agent.predict)
        def predict(*arguments: Any, **keywords: Any) -> Any:
            start = time.process_time()
            answer = agent.predict(*arguments, **keywords)
            self.seconds.append(time.process_time() - start)
            return answer

        self.predict = predict


def _reason(error: Exception) -> str:
    """A ValueError is a refusal, and explains itself. Anything else is a fault, so say where."""
    if isinstance(error, ValueError | ModuleNotFoundError) and str(error):
        return str(error)
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{error!r} at {place.filename}, line {place.lineno}"
