"""Training a user's model from Python. PyTorch is imported only when training starts."""

import os
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from abp_gym import Scenario, suite
from abp_gym.evaluation import episode_slots
from abp_gym.model import scenario_of
from abp_gym.scenarios import to_document
from abp_gym.utils import require, whole_number
from baselines.agents.learned.checkpoint import load_model, new_model
from baselines.agents.learned.model import rounds_of
from baselines.training import POLICY
from baselines.training.curriculum import SUITE
from baselines.training.run import Run, first_weights, read_run


def train_router(
    model: Any,
    *,
    families: str | Iterable[str] | None = None,
    scenario: Any = None,
    steps: int | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    init: str | os.PathLike[str] | None = None,
    tensorboard: bool = False,
) -> Any:
    """Train a PyTorch model to route, as `abp-gym train --policy` does, and return it for `ModelRouter`.

    Wired scenarios are learned by gradients through the dynamics, and those with interference by evolution.

    Args:
        model: a `torch.nn.Module` with `forward(x, edge_index, edge_attr)`, which is trained in place; or its
            class, which is called with the numbers of `NODE_INPUTS` and `EDGE_INPUTS`.
        families: those of routing-v2 whose training scenarios it learns from; by default, all.
        scenario: a `Scenario` or an env to train on, in place of the suite.
        steps: the slots to simulate; by default 80,000 for gradients, and 20,000 for evolution.
        seed: of the training, and of the first weights if `model` is a class.
        out: a new folder in which to keep the run and its learning curve.
        init: the folder of a run whose weights the model starts from. Without it the model counts as new,
            so under interference it starts from the prior.
        tensorboard: also log the curve for TensorBoard, in `out`.

    Raises:
        KeyboardInterrupt: after Ctrl-C, once the run is saved. The model keeps what it has learned.
    """
    require("torch", "train")
    from baselines.training.loop import train

    seed = whole_number("seed", seed, least=0)
    model = new_model(model, seed) if isinstance(model, type) else model
    rounds_of(model)  # which refuses anything but a model
    if tensorboard and out is None:
        raise ValueError("tensorboard needs a folder to log in, so give out")
    if out is not None and Path(out).exists() and (Path(out).is_file() or any(Path(out).iterdir())):
        raise ValueError(f"{out} is not an empty folder; give another as out")
    with ExitStack() as stack:
        folder = Path(out if out is not None else stack.enter_context(tempfile.TemporaryDirectory()))
        reference = f"{type(model).__module__}:{type(model).__qualname__}"
        own = None if scenario is None else scenario_of(scenario)
        run, start = model_run(folder, reference, families, own, steps, seed), None
        if init is not None:
            run.init, start = str(init), first_weights(read_run(Path(init)), run)
            load_model(start, model)
        if not train(run, start, model, tensorboard):
            raise KeyboardInterrupt
    return model


def model_run(
    folder: Path,
    policy: str,
    families: str | Iterable[str] | None,
    scenario: Scenario | None,
    steps: int | None,
    seed: int,
    slots: int | None = None,
) -> Run:
    """A new run that trains the model `policy`, on one scenario or else on families of the suite."""
    from baselines.training.routers import default_model_steps

    if scenario is None:
        tasks = suite.tasks(families, suite=SUITE, split="validation")
        names, slots = list(dict.fromkeys(task.family for task in tasks)), tasks[0].slots
    elif families is not None:
        raise ValueError(
            "a model trains on families of the suite or on one scenario, so give only one of them"
        )
    else:
        to_document(scenario)  # a scenario that cannot be stored is refused before training
        names, slots = None, episode_slots(scenario, slots)
    run = Run(folder, POLICY, scenario, seed, slots, total_steps=0, policy=policy, families=names)
    run.total_steps = default_model_steps(run) if steps is None else whole_number("steps", steps)
    return run
