"""Compare agents on scenarios: plan the tasks, run them, and gather their parts."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from abp_gym import Evaluation, Scenario, Stability
from abp_gym.evaluation import LONG_EPISODES, check_delays, concatenate, episode_slots, played, seed_range
from abp_gym.evaluation.bounds import choose_method
from baselines.agents.catalogue import REFERENCE
from baselines.experiments.lookup import check_agent
from baselines.experiments.tasks import Bound, LongRuns, Outcome, Part, Task
from baselines.experiments.workers import Workers, run_tasks
from baselines.reports.results import Bounds, Comparison, Document, known_load

_EPISODES_PER_TASK = 10
_MAX_UNASKED_ABP = 1_000_000  # nodes x flows x flows, which its time grows with
# Links x flows x slots in all, above which an agent that nobody named would keep the others waiting.
_MAX_UNASKED = {"mpc": 3_000_000, "newton": 12_000_000, "prices": 40_000_000}


@dataclass(frozen=True)
class Protocol:
    agents: Mapping[str, str]  # the name to show -> what `make_agent` takes
    episodes: int
    seed: int
    slots: int | None = None
    bound: str | None = None  # its method
    long_slots: int | None = None  # for a stability verdict
    order: str | None = None
    windows: bool = False
    sampled: bool = False
    unnamed: frozenset[str] = frozenset()  # the agents that are skipped where they refuse the scenario
    quick: bool = False  # whether those are also skipped where they would be slow

    def omits(self, old: Document, scenario: Scenario) -> str | None:
        """Something in an earlier results document that this protocol would not measure again."""
        long_slots = old.get("long_runs", {}).get("slots")
        again = {
            **{f"agent {name}": name in self.agents for name in old["agents"]},
            "its seeds": set(old["seeds"]) <= set(seed_range(self.seed, self.episodes)),
            f"--slots {old['slots']}": old["slots"] == episode_slots(scenario, self.slots),
            "--bound": "bound" not in old or self.bound in ("auto", old.get("bound_method", "exact")),
            f"--stability {long_slots}": long_slots in (None, self.long_slots),
            f"--order {old.get('order')}": old.get("order") in (None, self.order),
            "its choice of --windows": old.get("windows", False) == self.windows,
            "its choice of --sample": old.get("sampled", False) == self.sampled,
        }
        return next((what for what, measured in again.items() if not measured), None)


def compare(scenarios: Mapping[str, Scenario], protocol: Protocol, workers: Workers) -> list[Comparison]:
    plans = [Plan(title, scenario, protocol) for title, scenario in scenarios.items()]
    outcomes = run_tasks([task for plan in plans for task in plan.tasks()], workers)
    return [plan.gather(outcomes) for plan in plans]


class Plan:
    """One scenario's tasks. Making it refuses all that can be refused before any time is spent."""

    def __init__(self, title: str, scenario: Scenario, protocol: Protocol) -> None:
        self._title, self._scenario, self._protocol = title, scenario, protocol
        self._slots = episode_slots(scenario, protocol.slots)
        self._seeds = seed_range(protocol.seed, protocol.episodes)
        self._played = played(scenario, self._seeds, self._slots, protocol.windows)
        if protocol.order:
            check_delays(scenario, self._slots, min(protocol.episodes, _EPISODES_PER_TASK))
        for agent in protocol.agents.values():
            check_agent(agent, scenario)

        self._skipped = {name: why for name in protocol.agents if (why := self._too_slow(name))}
        agents = {name: agent for name, agent in protocol.agents.items() if name not in self._skipped}
        self._episodes = {name: self._cut(agent, name in protocol.unnamed) for name, agent in agents.items()}
        n, flows = scenario.rates.shape
        wanted = REFERENCE in agents or n * flows * flows <= _MAX_UNASKED_ABP
        self._reference = self._cut(REFERENCE, may_fail=True) if wanted else []

        self._bound = []
        if protocol.bound:
            choose_method(scenario, self._slots, protocol.bound)
            self._bound = [
                Bound(
                    scenario,
                    None,
                    range(seed, seed + 1),
                    self._slots,
                    protocol.bound,
                    windows=protocol.windows,
                )
                for seed in self._seeds
            ]

        self._long, self._long_played = {}, self._played
        if protocol.long_slots:
            seeds, slots = (
                seed_range(protocol.seed, LONG_EPISODES),
                episode_slots(scenario, protocol.long_slots),
            )
            self._long_played = played(scenario, seeds, slots, protocol.windows)
            long = LongRuns(scenario, None, seeds, slots, windows=protocol.windows, sampled=protocol.sampled)
            self._long = {
                name: replace(long, agent=agent, may_fail=name in protocol.unnamed)
                for name, agent in agents.items()
            }

    def _too_slow(self, name: str) -> str | None:
        protocol, scenario = self._protocol, self._scenario
        if not protocol.quick or name not in _MAX_UNASKED:
            return None
        slots = protocol.episodes * self._slots + LONG_EPISODES * (protocol.long_slots or 0)
        large = len(scenario.network.links) * len(scenario.destinations) * slots > _MAX_UNASKED[name]
        slow = large or (name == "mpc" and scenario.interference is not None)
        return "it would be slow here, so it runs only if --agents names it" if slow else None

    def _cut(self, agent: str, may_fail: bool) -> list[Task]:
        protocol = self._protocol
        how: dict[str, Any] = {
            "order": protocol.order,
            "windows": protocol.windows,
            "sampled": protocol.sampled,
        }
        cuts = (
            self._seeds[at : at + _EPISODES_PER_TASK] for at in range(0, len(self._seeds), _EPISODES_PER_TASK)
        )
        return [Task(self._scenario, agent, seeds, self._slots, may_fail=may_fail, **how) for seeds in cuts]

    def tasks(self) -> list[Task]:
        short = [task for tasks in self._episodes.values() for task in tasks]
        return [*short, *self._reference, *self._long.values(), *self._bound]

    def gather(self, outcomes: Mapping[Task, Outcome]) -> Comparison:
        def evaluation(tasks: list[Task]) -> Evaluation:
            fields: list[dict[str, Any]] = [outcomes[task].part for task in tasks]
            return concatenate([Evaluation(**each) for each in fields])

        failures = {task.agent: why for task in self.tasks() if (why := outcomes[task].failure)}
        protocol = self._protocol
        names = [name for name in self._episodes if protocol.agents[name] not in failures]
        refused = {name: failures[protocol.agents[name]] for name in self._episodes if name not in names}
        if not names:
            raise ValueError("agent {}: {}".format(*next(iter(refused.items()))))
        load = known_load(self._played)
        return Comparison(
            title=self._title,
            scenario=self._scenario,
            load=load,
            agents={name: evaluation(self._episodes[name]) for name in names},
            reference=evaluation(self._reference) if self._reference and REFERENCE not in failures else None,
            bounds=_bounds([outcomes[task].part for task in self._bound]) if self._bound else None,
            stability={name: _verdict(outcomes[self._long[name]]) for name in names if name in self._long},
            long_slots=protocol.long_slots,
            long_load=load if self._long_played is self._played else known_load(self._long_played),
            order=protocol.order,
            windows=protocol.windows,
            sampled=protocol.sampled,
            skipped=self._skipped | refused,
            notes=list(dict.fromkeys(note for task in self.tasks() for note in outcomes[task].notes)),
        )


def _bounds(parts: list[Part]) -> Bounds:
    exact = all(part["method"] == "exact" for part in parts)
    curves = np.array([part["curve"] for part in parts]) if exact else None
    return Bounds(np.array([part["bound"] for part in parts]), "exact" if exact else "prices", curves)


def _verdict(outcome: Outcome) -> Stability:
    growth, *interval = outcome.part["growth"].tolist()
    return Stability(str(outcome.part["verdict"]), growth, (interval[0], interval[1]) if interval else None)
