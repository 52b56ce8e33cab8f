"""From an agent's name to the agent."""

import importlib
import sys
from pathlib import Path
from typing import Any

import baselines
from abp_gym._scenario import Scenario
from baselines._catalogue import CATALOGUE
from baselines._training.run import check_fit, load_agent, read_run


def make_agent(name: str | Path, env: Any) -> Any:
    """An agent for `env`, from a built-in name such as "abp", a trained run's folder, or "module:factory".

    The factory is called with the env. Loading a PPO or SAC run executes code stored in it, so load
    only runs that you trust.
    """
    if isinstance(name, str) and name in CATALOGUE:
        return getattr(baselines, CATALOGUE[name].factory)(env)
    if isinstance(name, Path) or Path(name).is_dir():
        return load_agent(read_run(Path(name)), env)
    return _factory(name)(env)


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
