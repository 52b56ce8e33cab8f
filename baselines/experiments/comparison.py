"""Compare agents on scenarios: plan the tasks, run them, and gather their parts."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from abp_gym import Evaluation, Scenario
from abp_gym.evaluation import LONG_EPISODES, concatenate, episode_slots, judge, seed_range
from abp_gym.evaluation.bounds import check_size
from baselines.agents.catalogue import REFERENCE
from baselines.experiments.lookup import check_agent
from baselines.experiments.tasks import Bound, Outcome, Task
from baselines.experiments.workers import Workers, run_tasks
from baselines.reports.results import Comparison, known_load

_EPISODES_PER_TASK = 10
_MAX_UNASKED_ABP = 1_000_000  # nodes x flows x flows, which its time grows with


@dataclass(frozen=True)
class Protocol:
    agents: Mapping[str, str]  # the name to show -> what `make_agent` takes
    episodes: int
    seed: int
    slots: int | None = None
    bound: bool = False
    long_slots: int | None = None  # for a stability verdict


def compare(scenarios: Mapping[str, Scenario], protocol: Protocol, workers: Workers) -> list[Comparison]:
    plans = [_Plan(title, scenario, protocol) for title, scenario in scenarios.items()]
    parts = run_tasks([task for plan in plans for task in plan.tasks()], workers)
    return [plan.gather(parts) for plan in plans]


def check_protocol(scenario: Scenario, protocol: Protocol) -> None:
    """Refuse all that can be refused before any time is spent."""
    slots = episode_slots(scenario, protocol.slots)
    episode_slots(scenario, protocol.long_slots)
    if protocol.bound:
        check_size(scenario, slots)
    for agent in protocol.agents.values():
        check_agent(agent, scenario)


class _Plan:
    """One scenario's tasks."""

    def __init__(self, title: str, scenario: Scenario, protocol: Protocol) -> None:
        check_protocol(scenario, protocol)
        self._title, self._scenario, self._long_slots = title, scenario, protocol.long_slots
        self._slots = episode_slots(scenario, protocol.slots)
        self._seeds = seed_range(protocol.seed, protocol.episodes)
        self._episodes = {
            name: self._cut(agent, _EPISODES_PER_TASK) for name, agent in protocol.agents.items()
        }

        n, flows = scenario.rates.shape
        wanted = REFERENCE in protocol.agents or n * flows * flows <= _MAX_UNASKED_ABP
        self._reference = self._cut(REFERENCE, _EPISODES_PER_TASK) if wanted else []
        self._bound = (
            [Bound(scenario, None, range(s, s + 1), self._slots) for s in self._seeds]
            if protocol.bound
            else []
        )

        self._long = {}
        if protocol.long_slots:
            seeds, slots = seed_range(protocol.seed, LONG_EPISODES), protocol.long_slots
            self._long = {
                name: Task(scenario, agent, seeds, slots) for name, agent in protocol.agents.items()
            }

    def _cut(self, agent: str | None, size: int) -> list[Task]:
        starts = range(0, len(self._seeds), size)
        return [
            Task(self._scenario, agent, self._seeds[start : start + size], self._slots) for start in starts
        ]

    def tasks(self) -> list[Task]:
        short = [task for tasks in self._episodes.values() for task in tasks]
        return [*short, *self._reference, *self._long.values(), *self._bound]

    def gather(self, parts: Mapping[Task, Outcome]) -> Comparison:
        def evaluation(tasks: list[Task]) -> Evaluation:
            fields: list[dict[str, Any]] = [parts[task].part for task in tasks]
            return concatenate([Evaluation(**each) for each in fields])

        return Comparison(
            title=self._title,
            scenario=self._scenario,
            load=known_load(self._scenario),
            agents={name: evaluation(tasks) for name, tasks in self._episodes.items()},
            reference=evaluation(self._reference) if self._reference else None,
            best=np.concatenate([parts[task].part["best"] for task in self._bound]) if self._bound else None,
            stability={name: judge(evaluation([task])) for name, task in self._long.items()},
            long_slots=self._long_slots,
        )
