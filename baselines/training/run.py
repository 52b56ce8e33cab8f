"""A trained run's folder. docs/stored-files.md gives the format."""

from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np

from abp_gym import Scenario, UnsupportedScenario
from abp_gym.files import read_document, write_document
from abp_gym.model import latencies
from abp_gym.scenarios import from_document, to_document
from abp_gym.simulation import Codec
from abp_gym.utils import number, one_of, versions, whole_number
from baselines.training import ALGORITHMS, POLICY

RECORD = "run.json"
SB3_ALGORITHMS = ("ppo", "sac")
ON_QUEUE_GRAPH = ("mesh-router", POLICY)  # the algorithms that start from `prior`; their runs have format 2
_FORMAT = 2
_ADDED_IN_2 = ("policy", "families", "init")
_KINDS = {"pathwise": "router", "evolution": "graph-router"}  # algorithms that share a kind of weights
_FOR_ANY_NETWORK = ("router", "graph-router", "mesh-router", POLICY)


@dataclass
class Run:
    """A training run's settings, and how far it has got."""

    folder: Path
    algo: str
    own_scenario: Scenario | None  # None if it trains on families of the suite
    seed: int
    slots: int  # in an episode
    total_steps: int
    reward: str | None = None  # the one trained on, for the algorithms that use a reward
    clone: str | None = None  # the baseline that PPO started from
    policy: str | None = None  # the user's model, as module:Class
    families: list[str] | None = None  # of the suite
    init: str | None = None  # the run whose weights it started from
    steps: int = 0
    seconds: float = 0.0
    reward_variance: list[float] | None = None  # mean, variance and count behind the rewards' scaling
    curve: list[tuple[int, float]] = field(default_factory=list)  # (steps, what `validation` measured)
    levels: dict[str, float] = field(default_factory=dict)  # what it measured for the baselines

    @property
    def scenario(self) -> Scenario:
        """The scenario that the run trains or is measured on."""
        if self.own_scenario is None:
            raise ValueError(f"the run in {self.folder} was trained on the suite, so it has no one scenario")
        return self.own_scenario

    @property
    def policy_file(self) -> Path:
        return self.folder / ("model.zip" if self.algo in SB3_ALGORITHMS else "weights.npz")


_PLAIN_FIELDS = [each.name for each in fields(Run) if each.name not in ("folder", "own_scenario")]


def run_files(folder: Path) -> list[Path]:
    """The files that training may write in a run's folder."""
    return [folder / name for name in (RECORD, "model.zip", "weights.npz", "curve.png", "curve.csv")]


def write_run(run: Run) -> None:
    """Write a run's record. It has format 1 unless it needs format 2, so that older releases open it."""
    scenario = run.own_scenario
    write_document(
        run.folder / RECORD,
        {"kind": "run", "format": _FORMAT if run.algo in ON_QUEUE_GRAPH else 1, "versions": versions()}
        | {name: getattr(run, name) for name in _PLAIN_FIELDS}
        | {
            "observation_unit": scenario and Codec(scenario).unit,
            "scenario": scenario and to_document(scenario),
        },
    )


def read_run(folder: Path) -> Run:
    if not (folder / RECORD).is_file():
        raise ValueError(f"{folder} is not a trained run: it has no {RECORD}")
    document: dict[str, Any] = dict.fromkeys(_ADDED_IN_2)
    document |= read_document(folder / RECORD, "run", _FORMAT)
    try:
        one_of("algorithm", document["algo"], [*ALGORITHMS, POLICY])
        for name, least in {"seed": 0, "slots": 1, "total_steps": 1, "steps": 0}.items():
            whole_number(name, document[name], least)
        number("seconds", document["seconds"])
        if (document["algo"] == POLICY) != isinstance(document["policy"], str):
            raise ValueError(f"a run of {document['algo']} cannot have the policy {document['policy']!r}")
        scenario = None if document["families"] else from_document(document["scenario"])
        run = Run(folder, own_scenario=scenario, **{name: document[name] for name in _PLAIN_FIELDS})
    except KeyError as error:
        raise ValueError(f"{folder / RECORD} has no entry {error}") from None
    except ValueError as error:
        raise ValueError(f"{folder / RECORD}: {error}") from None
    if not run.policy_file.is_file():
        raise ValueError(f"the run in {folder} has lost its {run.policy_file.name}")
    return run


def check_fit(run: Run, scenario: Scenario) -> None:
    """Refuse a scenario with another network or destinations than those that a run's policy is tied to."""
    if run.algo in _FOR_ANY_NETWORK:
        return
    trained, given = run.scenario.network, scenario.network
    for what, same in {
        "nodes": len(trained.nodes) == len(given.nodes),
        "links": np.array_equal(trained.links, given.links),
        "capacities": np.array_equal(trained.capacity, given.capacity),
        "destinations": np.array_equal(run.scenario.destinations, scenario.destinations),
        "latencies": run.algo not in SB3_ALGORITHMS
        or np.array_equal(latencies(run.scenario), latencies(scenario)),
    }.items():
        if not same:
            raise UnsupportedScenario(
                f"the run in {run.folder} does not fit this scenario: it was trained on network "
                f"{trained.name!r} with other {what}; give --scenario {run.folder} to use its own"
            )


def first_weights(earlier: Run, run: Run) -> Path:
    """The policy file of an earlier run, once it is known that a new run can start from it."""
    if _KINDS.get(earlier.algo, earlier.algo) != _KINDS.get(run.algo, run.algo):
        raise ValueError(
            f"the run in {earlier.folder} trained {earlier.policy or earlier.algo}, whose weights do not fit "
            f"{run.policy or run.algo}"
        )
    if run.algo not in _FOR_ANY_NETWORK and run.algo != "evolution":
        check_fit(earlier, run.scenario)
    elif earlier.algo == "pathwise":
        raise ValueError(f"the weights in {earlier.folder} are tied to one network, and a router's are not")
    return earlier.policy_file


def training_seed(run: Run) -> int:
    """A seed far above those that the command line takes, which is new each time that a run is resumed."""
    return 2**40 + int(np.random.SeedSequence([run.seed, run.steps]).generate_state(1)[0])
