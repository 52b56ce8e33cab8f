"""The run that `train`'s flags ask for: a new one, or one to go on with."""

import itertools
import math
from argparse import Namespace
from pathlib import Path
from typing import Any, NamedTuple

from abp_gym import make_scenario, suite
from abp_gym.evaluation import episode_slots
from abp_gym.scenarios import to_document
from abp_gym.utils import require
from baselines.agents.catalogue import CATALOGUE
from baselines.agents.learned.checkpoint import load_model, new_model
from baselines.cli.protection import check_folder, same_file
from baselines.cli.scenarios import SCENARIO_FLAGS, one_scenario
from baselines.experiments.lookup import trained_model
from baselines.experiments.references import ImportedProcess, import_reference, is_reference
from baselines.training import ALGORITHMS, POLICY
from baselines.training.api import model_run
from baselines.training.curriculum import MESH_FAMILIES, SUITE
from baselines.training.run import RECORD, SB3_ALGORITHMS, Run, first_weights, read_run
from baselines.training.validation import validation

_OF_ONE_SCENARIO = ("slots", "bound", "stability", "order", "windows", "sample", "list_flows")


class Request(NamedTuple):
    """All that training needs to start."""

    title: str  # of the scenario
    run: Run
    start: Path | None  # the policy file that the first weights come from
    model: Any = None  # the user's


def requested(options: Namespace) -> Request:
    """Check the flags, and make or read the run."""
    request = _resumed(options) if options.resume else _new(options)
    if request.run.families and (flag := _first_given(options, _OF_ONE_SCENARIO)):
        raise ValueError(f"{flag} is for a run on one scenario, and this one is on the suite; add --env ID")
    return request


def _first_given(options: Namespace, names: tuple[str, ...]) -> str | None:
    given = (
        name for name in names if getattr(options, name) is not None and getattr(options, name) is not False
    )
    return next((f"--{name.removeprefix('list_').replace('_', '-')}" for name in given), None)


def _new(options: Namespace) -> Request:
    earlier = None if options.init is None else read_run(options.init)
    if earlier is not None and not (options.algo or options.policy):
        options.policy, options.algo = earlier.policy, None if earlier.policy else earlier.algo
    if options.clone and (options.policy or options.algo not in (None, "ppo") or earlier):
        raise ValueError("--clone works with --algo ppo only, and without --init")
    title, run, model = _model_run(options) if options.policy else _built_in_run(options)
    if earlier is None:
        return Request(title, run, None, model)
    if same_file(earlier.folder, run.folder):
        raise ValueError("--init would replace the run that it starts from; give another --out, or --resume")
    run.init, start = str(earlier.folder), first_weights(earlier, run)
    return Request(title, run, start, None if model is None else load_model(start, model))


def _model_run(options: Namespace) -> tuple[str, Run, Any]:
    if options.algo:
        raise ValueError("--policy picks its method for each scenario, so it takes no --algo")
    if not is_reference(options.policy):
        raise ValueError(f"--policy takes module:Class, such as mine:Net for mine.py, not {options.policy!r}")
    require("torch", "train")
    seed, folder = options.seed or 0, _free_folder(options, options.policy.partition(":")[2].lower())
    model = new_model(import_reference(options.policy), seed)
    title, scenario = one_scenario(options) if _first_given(options, SCENARIO_FLAGS) else ("", None)
    names = [name for word in options.families or ["all"] for name in word.split(",") if name]
    families = None if names == ["all"] else names
    return (
        title,
        model_run(folder, options.policy, families, scenario, options.steps, seed, options.slots),
        model,
    )


def _built_in_run(options: Namespace) -> tuple[str, Run, None]:
    algo = options.algo or "ppo"
    if options.families:
        raise ValueError("--families chooses what a model of your own trains on, so it needs --policy")
    folder = _free_folder(options, algo)
    seed, steps = options.seed or 0, options.steps or ALGORITHMS[algo]
    if algo == "mesh-router" and not _first_given(options, SCENARIO_FLAGS):
        slots = suite.tasks(MESH_FAMILIES, suite=SUITE, split="validation")[0].slots
        return "", Run(folder, algo, None, seed, slots, steps, families=list(MESH_FAMILIES)), None
    title, scenario = one_scenario(options)
    to_document(scenario)  # a scenario that cannot be stored is refused before training
    if algo == "mesh-router" and scenario.interference is None:
        raise ValueError("--algo mesh-router learns only under interference, and this scenario is wired")
    if algo == "pathwise" and scenario.dynamics != "conserving":
        raise ValueError("--algo pathwise needs the conserving dynamics")
    if algo == "pathwise" and scenario.interference is not None:
        raise ValueError("--algo pathwise has no gradient through a wireless schedule; use --algo evolution")
    # Under the paper's dynamics a link can make packets, so progress can be earned without routing any.
    reward = options.reward or ("progress" if scenario.dynamics == "conserving" else "backlog")
    run = Run(
        folder,
        algo,
        scenario,
        seed=seed,
        slots=episode_slots(scenario, options.slots),
        total_steps=steps,
        reward=reward if algo in SB3_ALGORITHMS else None,
        clone=options.clone,
    )
    return title, run, None


def _free_folder(options: Namespace, name: str) -> Path:
    numbered = (Path("runs", f"{name}-{number}") for number in itertools.count(1))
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


def _resumed(options: Namespace) -> Request:
    run = read_run(options.resume)
    if run.own_scenario is not None and callable(run.scenario.arrivals):
        _restore_arrivals(run, options.arrivals)
        options.arrivals = None
    settings = (*SCENARIO_FLAGS, "algo", "policy", "families", "init", "clone", "out", "seed", "slots")
    if flag := _first_given(options, settings):
        raise ValueError(f"--resume keeps the run's own settings, so it takes no {flag}")
    if options.steps and options.steps < run.steps:
        raise ValueError(f"--steps counts all steps, and this run has already made {run.steps:,}")
    run.total_steps = options.steps or run.total_steps
    return Request(
        str(options.resume), run, run.policy_file, trained_model(run) if run.algo == POLICY else None
    )


def _restore_arrivals(run: Run, reference: str | None) -> None:
    """Give a run its arrival process again. It is code and was not stored, but BP's backlog under it was."""
    stored = to_document(run.scenario)["arrivals"]["name"]
    if reference is None or not is_reference(reference):
        raise ValueError(f"this run's arrival process is code and was not stored; give --arrivals {stored}")
    run.own_scenario = make_scenario(run.scenario, arrivals=ImportedProcess(reference))
    if not math.isclose(
        validation(run, CATALOGUE["bp"].load()), run.levels.get("bp", math.nan), rel_tol=1e-6
    ):
        raise ValueError(
            f"{reference} does not give the arrivals that {stored} gave when this run was trained; "
            "give that process, or train a new run"
        )
