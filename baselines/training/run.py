"""A trained run's folder. docs/stored-files.md gives the format."""

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from abp_gym import BackpressureEnv, Scenario, evaluate
from abp_gym.files import read_document, write_document
from abp_gym.scenarios import from_document, to_document
from abp_gym.simulation import Codec
from abp_gym.utils import number, one_of, whole_number
from baselines.reports.results import versions
from baselines.training import ALGORITHMS

RECORD = "run.json"
SB3_ALGORITHMS = ("ppo", "sac")
_FORMAT = 1
_VALIDATION_SEED = 2**39  # neither trained on nor reported on


@dataclass
class Run:
    folder: Path
    algo: str
    scenario: Scenario
    seed: int
    slots: int  # in an episode
    total_steps: int
    reward: str | None = None  # the one trained on, for the algorithms that use a reward
    clone: str | None = None  # the baseline that PPO started from
    steps: int = 0
    seconds: float = 0.0
    reward_variance: list[float] | None = None  # mean, variance and count behind the rewards' scaling
    curve: list[tuple[int, float]] = field(default_factory=list)  # (steps, backlog on validation episodes)
    levels: dict[str, float] = field(default_factory=dict)  # the baselines' backlog on the same episodes

    @property
    def policy_file(self) -> Path:
        return self.folder / ("model.zip" if self.algo in SB3_ALGORITHMS else "weights.npz")


_PLAIN_FIELDS = [each.name for each in fields(Run) if each.name not in ("folder", "scenario")]


def run_files(folder: Path) -> list[Path]:
    """All that training may write in a run's folder."""
    return [folder / name for name in (RECORD, "model.zip", "weights.npz", "curve.png")]


def write_run(run: Run) -> None:
    write_document(
        run.folder / RECORD,
        {"kind": "run", "format": _FORMAT, "versions": versions()}
        | {name: getattr(run, name) for name in _PLAIN_FIELDS}
        | {"observation_unit": Codec(run.scenario).unit, "scenario": to_document(run.scenario)},
    )


def read_run(folder: Path) -> Run:
    if not (folder / RECORD).is_file():
        raise ValueError(f"{folder} is not a trained run: it has no {RECORD}")
    document = read_document(folder / RECORD, "run", _FORMAT)
    try:
        one_of("algorithm", document["algo"], ALGORITHMS)
        for name, least in {"seed": 0, "slots": 1, "total_steps": 1, "steps": 0}.items():
            whole_number(name, document[name], least)
        number("seconds", document["seconds"])
        scenario = from_document(document["scenario"])
        run = Run(folder, scenario=scenario, **{name: document[name] for name in _PLAIN_FIELDS})
    except KeyError as error:
        raise ValueError(f"{folder / RECORD} has no entry {error}") from None
    except ValueError as error:
        raise ValueError(f"{folder / RECORD}: {error}") from None
    if not run.policy_file.is_file():
        raise ValueError(f"the run in {folder} has lost its {run.policy_file.name}")
    return run


def check_fit(run: Run, scenario: Scenario) -> None:
    """A policy is tied to its network and destinations. Traffic, failures and rules may differ."""
    if run.algo in ("router", "graph-router"):
        return
    trained, given = run.scenario.network, scenario.network
    for what, same in {
        "nodes": len(trained.nodes) == len(given.nodes),
        "links": np.array_equal(trained.links, given.links),
        "capacities": np.array_equal(trained.capacity, given.capacity),
        "destinations": np.array_equal(run.scenario.destinations, scenario.destinations),
    }.items():
        if not same:
            raise ValueError(
                f"the run in {run.folder} does not fit this scenario: it was trained on network "
                f"{trained.name!r} with other {what}; give --scenario {run.folder} to use its own"
            )


def validation_backlog(run: Run, agent: Any) -> float:
    """What `curve` and `levels` hold. Stored runs are checked against it, so its episodes must not change."""
    env = BackpressureEnv(scenario=run.scenario)
    return float(evaluate(agent, env, episodes=2, slots=run.slots, seed=_VALIDATION_SEED).undelivered.mean())


def training_seed(run: Run) -> int:
    """Far above the seeds that the command line takes, and new each time that a run is resumed."""
    return 2**40 + int(np.random.SeedSequence([run.seed, run.steps]).generate_state(1)[0])
