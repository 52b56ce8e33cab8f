"""From an agent's name to the agent."""

import inspect
import warnings
from pathlib import Path
from typing import Any

from abp_gym import AssumptionWarning, Scenario
from abp_gym.model import scenario_of
from abp_gym.scenarios import to_document
from baselines.agents.catalogue import CATALOGUE
from baselines.experiments.models import load_zip, zip_files
from baselines.experiments.names import Name, hidden_run, parse_name
from baselines.experiments.references import import_reference
from baselines.training.run import RECORD, SB3_ALGORITHMS, Run, check_fit, read_run


def make_agent(name: str | Path, env: Any) -> Any:
    """An agent for `env`, by any name that `--agents` takes.

    Loading a PPO or SAC run, or a model's .zip, executes code stored in it, so load only what you trust.

    Args:
        name: a built-in name, as in "abp" or "abp(order=2, beta=0.01)"; a trained run's folder;
            a Stable-Baselines3 model's .zip; or "module:factory". The factory is called with the env,
            and what it returns is returned: an agent, or the agent and its wrapped env.
    """
    if isinstance(name, str) and (doubt := hidden_run(name)):
        warnings.warn(f"{doubt}; the built-in agent is used", AssumptionWarning, stacklevel=2)
    return _make(parse_name(name), env)


def agent_and_env(name: str, env: Any) -> tuple[Any, Any]:
    """The agent, and the env to score it on: this one, in any wrappers that the agent's factory gave it."""
    made = _make(parse_name(name), env)
    if not isinstance(made, tuple):
        return made, env
    if len(made) != 2:
        raise ValueError("a factory must return an agent, or (agent, env)")
    given, returned = scenario_of(env), scenario_of(made[1])
    if returned is not given and to_document(returned) != to_document(given):
        raise ValueError("the factory returned an env with another scenario; wrap the env that it is given")
    return made


def check_agent(name: str, scenario: Scenario | None = None) -> None:
    """Fail now if the name is no agent, or none for this scenario."""
    parsed = parse_name(name)
    if parsed.kind == "run" and scenario is not None:
        check_fit(read_run(Path(parsed.target)), scenario)
    elif parsed.kind == "built-in":
        _check_parameters(parsed)
    for file in agent_files(name):
        file.stat()


def agent_files(name: str) -> list[Path]:
    """The files that an agent's name points to."""
    kind, target, parameters = parse_name(name)
    if kind == "run":
        return [Path(target, RECORD), read_run(Path(target)).policy_file]
    if kind == "model":
        return zip_files(Path(target))
    return [Path(value) for value in parameters.values() if isinstance(value, str) and Path(value).is_file()]


def _make(name: Name, env: Any) -> Any:
    if name.kind == "run":
        return _trained_agent(read_run(Path(name.target)), env)
    if name.kind == "model":
        return load_zip(Path(name.target))
    found = CATALOGUE[name.target].load() if name.kind == "built-in" else import_reference(name.target)
    if not name.parameters and _is_agent(found):
        return found
    if not callable(found):
        raise ValueError(f"{name.target} is neither an agent nor a factory")
    if name.kind == "built-in":
        _check_parameters(name)
    return found(env, **name.parameters)


def _is_agent(found: Any) -> bool:
    """As against a factory: an object that predicts, or a function of the observation."""
    if inspect.isfunction(found):
        return next(iter(inspect.signature(found).parameters), None) in ("obs", "observation")
    return hasattr(found, "predict") and not isinstance(found, type)


def _check_parameters(name: Name) -> None:
    taken: list[str] = []
    for base in CATALOGUE[name.target].load().__mro__ if name.parameters else ():
        if "__init__" in vars(base):
            parameters = list(inspect.signature(vars(base)["__init__"]).parameters.values())[2:]
            taken += [each.name for each in parameters if each.kind is not each.VAR_KEYWORD]
            if not any(each.kind is each.VAR_KEYWORD for each in parameters):
                break
    for unknown in sorted(name.parameters.keys() - taken):
        raise ValueError(f"there is no parameter {unknown}; {name.target} takes {', '.join(taken) or 'none'}")


def _trained_agent(run: Run, env: Any) -> Any:
    check_fit(run, scenario_of(env))
    if run.steps < run.total_steps:
        warnings.warn(
            f"the run in {run.folder} is unfinished: {run.steps:,} of {run.total_steps:,} steps made",
            AssumptionWarning,
            stacklevel=4,
        )
    if run.algo in SB3_ALGORITHMS:
        return load_zip(run.policy_file)
    router = "graph-router" if run.algo in ("graph-router", "evolution") else "learned"
    return CATALOGUE[router].load()(env, weights=run.policy_file)
