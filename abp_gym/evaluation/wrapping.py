"""What lies inside a wrapped env: its simulators, time limits and normalisers.

Other libraries' classes are known by their attributes, so that none has to be imported.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import fields
from typing import Any

import cloudpickle
import numpy as np
from gymnasium.wrappers import TimeLimit

from abp_gym.envs.base import EnvBase
from abp_gym.model.scenario import Scenario, scenario_of

_INNER = ("env", "venv", "aec_env", "_lanes")  # in Gymnasium, Stable-Baselines3, PettingZoo, and ours


def layers(env: Any) -> list[Any]:
    """The env and all that it wraps in this process, outermost first and lane by lane."""
    own = getattr(env, "__dict__", {})  # since some wrappers forward attributes, and some warn
    inner = [own[name] for name in _INNER if name in own][:1] or own.get("envs", ())
    return [env, *(layer for each in inner for layer in layers(each))]


def cores(env: Any) -> list[Any]:
    """The abp-gym envs at the bottom, in the order of the lanes. They must share one scenario."""
    inside = layers(env)
    found = [layer for layer in inside if isinstance(layer, EnvBase)]
    if _in_other_processes(inside[-1]):
        raise ValueError(
            f"the lanes of {type(inside[-1]).__name__} are in other processes, where they cannot be "
            "measured; put the same wrappers on a DummyVecEnv or a SyncVectorEnv"
        )
    if not found:
        raise ValueError(f"expected an abp-gym environment of one scenario, wrapped or not, not {env!r}")
    _check_alike([core.scenario for core in found])
    return found


def shared_scenario(env: Any) -> Scenario:
    """The scenario of an env, or a `Scenario` itself. Lanes with different scenarios are refused."""
    scenario, inside = scenario_of(env), layers(env)
    lanes = inside[-1].get_attr("unwrapped") if _in_other_processes(inside[-1]) else inside
    _check_alike([lane.scenario for lane in lanes if isinstance(lane, EnvBase)])
    return scenario


def time_limit(env: Any) -> int | None:
    """The slots after which an episode is truncated: the least of the env's limits, if it has any."""
    limits = [getattr(layer, name) for layer, name in _limits(env)]
    if _in_other_processes(lanes := layers(env)[-1]):
        call = getattr(lanes, "env_method", None) or lanes.call
        if all(call("has_wrapper_attr", "_max_episode_steps")):
            limits += lanes.get_attr("_max_episode_steps")
    return min(filter(None, limits), default=None)


def observation_statistics(env: Any) -> list[Any]:
    """The running means and variances by which the env's wrappers normalise observations."""
    owns = [getattr(layer, "__dict__", {}) for layer in layers(env)]
    found = [own["obs_rms"] for own in owns if "obs_rms" in own and own.get("norm_obs", True)]
    return [each for one in found for each in (one.values() if isinstance(one, dict) else [one])]


@contextmanager
def held(env: Any, slots: int) -> Iterator[None]:
    """Set the env's time limits to this many slots and freeze its normalisers, until the block ends."""
    with ExitStack() as stack:
        for layer, name in _limits(env):
            stack.enter_context(replaced(layer, name, slots))
        for layer in layers(env):
            if hasattr(type(layer), "update_running_mean"):  # Gymnasium's
                stack.enter_context(replaced(layer, "update_running_mean", False))
            elif {"training", "ret_rms"} <= getattr(layer, "__dict__", {}).keys():  # VecNormalize
                stack.enter_context(replaced(layer, "training", False))
        yield


@contextmanager
def replaced(holder: Any, name: str, value: Any) -> Iterator[None]:
    """Give an attribute another value for a while."""
    before = getattr(holder, name)
    setattr(holder, name, value)
    try:
        yield
    finally:
        setattr(holder, name, before)


def _limits(env: Any) -> Iterator[tuple[Any, str]]:
    """Each layer that truncates episodes, and the attribute that says when."""
    for layer in layers(env):
        if isinstance(layer, TimeLimit):
            yield layer, "_max_episode_steps"
        elif isinstance(layer, EnvBase) and hasattr(layer, "max_episode_steps"):
            yield layer, "max_episode_steps"


def _in_other_processes(layer: Any) -> bool:
    return "processes" in getattr(layer, "__dict__", {})


def _check_alike(scenarios: list[Scenario]) -> None:
    for lane, scenario in enumerate(scenarios):
        for each in fields(scenario) if scenario is not scenarios[0] else ():
            if not _equal(getattr(scenario, each.name), getattr(scenarios[0], each.name)):
                raise ValueError(
                    f"the lanes have different scenarios (env {lane} differs from env 0 in its {each.name}), "
                    "so evaluate on each scenario by itself"
                )


def _equal(one: Any, other: Any) -> bool:
    """Compare two parts of Scenarios. Arrival processes are equal if their code and all they hold are."""
    if one is other:
        return True
    if type(one) is not type(other):
        return False
    if callable(one):
        try:
            return cloudpickle.dumps(one, 4) == cloudpickle.dumps(other, 4)
        except Exception:  # a user's object can raise anything, and then there is no telling
            return False
    if hasattr(one, "__dataclass_fields__"):
        return all(_equal(getattr(one, each.name), getattr(other, each.name)) for each in fields(one))
    return np.array_equal(one, other, equal_nan=True) if isinstance(one, np.ndarray) else bool(one == other)
