"""From an agent's name to the agent."""

import importlib
import sys
from pathlib import Path
from typing import Any

from abp_gym import Scenario
from abp_gym.model import scenario_of
from abp_gym.utils import require
from baselines.agents.catalogue import CATALOGUE
from baselines.training.run import SB3_ALGORITHMS, Run, check_fit, read_run


def make_agent(name: str | Path, env: Any) -> Any:
    """An agent for `env`, from a built-in name such as "abp", a trained run's folder, or "module:factory".

    The factory is called with the env. Loading a PPO or SAC run executes code stored in it, so load
    only runs that you trust.
    """
    if isinstance(name, str) and name in CATALOGUE:
        return CATALOGUE[name].load()(env)
    if isinstance(name, Path) or Path(name).is_dir():
        return _trained_agent(read_run(Path(name)), env)
    return _factory(name)(env)


def _trained_agent(run: Run, env: Any) -> Any:
    check_fit(run, scenario_of(env))
    if run.algo in SB3_ALGORITHMS:
        require("stable_baselines3", "train")
        from baselines.training.sb3 import load_model

        return load_model(run)
    return CATALOGUE["learned"].load()(env, weights=run.policy_file)


def check_agent(name: str, scenario: Scenario) -> list[Path]:
    """Fail now if the name is no agent for this scenario. Returns the user's files that define it."""
    if name in CATALOGUE:
        return []
    if Path(name).is_dir():
        run = read_run(Path(name))
        check_fit(run, scenario)
        return [run.policy_file]
    _factory(name)
    return source_files(name.partition(":")[0])


def source_files(module: str) -> list[Path]:
    file = getattr(sys.modules.get(module), "__file__", None)
    return [Path(file)] if file else []


def _factory(name: str) -> Any:
    if not is_reference(name):
        raise ValueError(
            f"unknown agent {name!r}; give a trained run's folder, module:factory, "
            f"or one of {', '.join(CATALOGUE)}"
        )
    return import_callable(name)


def is_reference(text: str) -> bool:
    module, _, attribute = text.partition(":")
    return all(part.isidentifier() for part in (*module.split("."), attribute))


def import_callable(reference: str) -> Any:
    """What "module:name" names. As with `python -m`, the module may be in the current folder."""
    module, _, attribute = reference.partition(":")
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        found = getattr(importlib.import_module(module), attribute)
    except Exception as error:  # the user's module can raise anything
        raise ValueError(f"cannot import {reference}: {type(error).__name__}: {error}") from error
    if not callable(found):
        raise ValueError(f"{reference} is not callable")
    return found
