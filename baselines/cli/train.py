"""Train an agent, then compare it with the baselines."""

from __future__ import annotations

import itertools
import math
from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from baselines.agents.catalogue import CATALOGUE
from baselines.cli.compare import TABLE, evaluation_flags, protocol
from baselines.cli.console import INTERRUPTED, say, whole
from baselines.cli.outputs import named_outputs, output_flags, report
from baselines.cli.protection import agent_inputs, check_folder, check_outputs, same_file
from baselines.cli.scenarios import SCENARIO_FLAGS, one_scenario, scenario_flags
from baselines.training import ALGORITHMS

if TYPE_CHECKING:
    from baselines.training.run import Run


def add_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("training").add_argument
    add("--algo", choices=ALGORITHMS, help="default: ppo. The routers train on many networks, for any")
    add("--steps", type=whole(1), metavar="N", help="environment steps in all; each algorithm has a default")
    add("--clone", choices=CATALOGUE, metavar="AGENT", help="start PPO by cloning this built-in agent")
    add("--out", type=Path, metavar="FOLDER", help="where to keep the run; default: a new folder in runs/")
    add(
        "--resume",
        type=Path,
        metavar="FOLDER",
        help="go on with this run, up to its own or the given --steps",
    )
    scenario_flags(parser)
    evaluation_flags(parser, " ".join(TABLE))
    output_flags(parser, plot=True, replaced="the run in --out, or a file that holds other work")


def run(options: Namespace) -> int:
    from abp_gym.scenarios import to_document
    from abp_gym.utils import require
    from baselines.experiments.comparison import ComparisonPlan, compare
    from baselines.experiments.workers import Workers

    require("stable_baselines3", "train")
    from baselines.training.loop import train

    title, training = _resumed(options) if options.resume else _new(options)
    to_document(training.scenario)  # a scenario that cannot be stored is refused before training
    final = replace(protocol(options), seed=training.seed, slots=training.slots)
    ComparisonPlan(title, training.scenario, final)
    _check_outputs(options, training.folder)

    reward = f" with the {training.reward} reward" if training.reward else ""
    say(f"training {training.algo}{reward}; the run is kept in {training.folder}, and Ctrl-C saves it")
    if not train(training, options.resume and training.policy_file):
        say(f"saved at step {training.steps:,}; go on with: abp-gym train --resume {training.folder}")
        return INTERRUPTED
    # The algorithm's name may be taken, by a built-in agent or an older run's folder.
    names = (training.algo, str(training.folder), str(training.folder.absolute()))
    name = next((each for each in names if each not in {*CATALOGUE, *final.agents}), names[-1])
    final = replace(final, agents={name: names[-1], **final.agents})
    return report(
        compare({title: training.scenario}, final, Workers(options.jobs, options.scheduler)), options
    )


def _check_outputs(options: Namespace, folder: Path) -> None:
    from baselines.training.run import run_files

    check_outputs(options, named_outputs(options))
    for path, _ in named_outputs(options):
        if path and any(same_file(path, own) for own in (folder, *folder.parents, *run_files(folder))):
            raise ValueError(f"{path} will be part of the trained run; give another name")
    if not options.resume and any(
        same_file(file, own) for file in agent_inputs(options) for own in run_files(folder)
    ):
        raise ValueError(
            f"the run in {folder} is one of --agents, so it cannot be replaced; give another --out"
        )


def _new(options: Namespace) -> tuple[str, Run]:
    from abp_gym.evaluation import episode_slots
    from baselines.training.run import SB3_ALGORITHMS, Run

    algo = options.algo or "ppo"
    if options.clone and algo != "ppo":
        raise ValueError("--clone works with --algo ppo only")
    folder = _free_folder(options, algo)
    title, scenario = one_scenario(options)
    if algo == "pathwise" and scenario.dynamics != "conserving":
        raise ValueError("--algo pathwise needs the conserving dynamics")
    if algo == "pathwise" and scenario.interference is not None:
        raise ValueError("--algo pathwise has no gradient through a wireless schedule; use --algo evolution")
    # Under the paper's dynamics a link can make packets, so progress can be earned without routing any.
    reward = options.reward or ("progress" if scenario.dynamics == "conserving" else "backlog")
    return title, Run(
        folder,
        algo,
        scenario,
        seed=options.seed or 0,
        slots=episode_slots(scenario, options.slots),
        total_steps=options.steps or ALGORITHMS[algo],
        reward=reward if algo in SB3_ALGORITHMS else None,
        clone=options.clone,
    )


def _free_folder(options: Namespace, algo: str) -> Path:
    from baselines.training.run import RECORD

    numbered = (Path("runs", f"{algo}-{number}") for number in itertools.count(1))
    folder: Path = options.out or next(each for each in numbered if not each.exists())
    check_folder(folder)
    if (folder / RECORD).exists():
        if not options.overwrite:
            raise ValueError(
                f"{folder} already holds a run; give --overwrite, --resume {folder}, or another --out"
            )
    elif folder.exists() and any(folder.iterdir()):
        raise ValueError(f"{folder} is not empty and holds no run; give another --out")
    return folder


def _restore_arrivals(training: Run, reference: str | None) -> None:
    """A process is code and is not stored, but the baselines' backlog under it is."""
    from abp_gym import make_scenario
    from abp_gym.scenarios import to_document
    from baselines.experiments.references import ImportedProcess, is_reference
    from baselines.training.validation import validation

    stored = to_document(training.scenario)["arrivals"]["name"]
    if reference is None or not is_reference(reference):
        raise ValueError(f"this run's arrival process is code and was not stored; give --arrivals {stored}")
    training.own_scenario = make_scenario(training.scenario, arrivals=ImportedProcess(reference))
    level = validation(training, CATALOGUE["bp"].load())
    if not math.isclose(level, training.levels.get("bp", math.nan), rel_tol=1e-6):
        raise ValueError(
            f"{reference} does not give the arrivals that {stored} gave when this run was trained; "
            "give that process, or train a new run"
        )


def _resumed(options: Namespace) -> tuple[str, Run]:
    from baselines.training.run import read_run

    training = read_run(options.resume)
    if callable(training.scenario.arrivals):
        _restore_arrivals(training, options.arrivals)
        options.arrivals = None
    for flag in (*SCENARIO_FLAGS, "algo", "clone", "out", "seed", "slots"):
        if getattr(options, flag) is not None:
            raise ValueError(
                f"--resume keeps the run's own settings, so it takes no --{flag.replace('_', '-')}"
            )
    if options.steps and options.steps < training.steps:
        raise ValueError(f"--steps counts all steps, and this run has already made {training.steps:,}")
    training.total_steps = options.steps or training.total_steps
    return str(options.resume), training
