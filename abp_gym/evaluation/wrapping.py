"""What lies inside a wrapped env: its simulators, time limits and normalisers.

Other libraries' classes are known by their attributes, so that none has to be imported.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import fields
from typing import Any

import numpy as np
from gymnasium.wrappers import TimeLimit

from abp_gym.envs.base import EnvBase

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
    if not all(_equal(core.scenario, found[0].scenario) for core in found):
        raise ValueError("the lanes have different scenarios, so evaluate on each scenario by itself")
    return found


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
    """For a while, episodes last this many slots and normalisers learn nothing."""
    with ExitStack() as stack:
        for layer, name in _limits(env):
            stack.enter_context(_replaced(layer, name, slots))
        for layer in layers(env):
            if hasattr(type(layer), "update_running_mean"):  # Gymnasium's
                stack.enter_context(_replaced(layer, "update_running_mean", False))
            elif {"training", "ret_rms"} <= getattr(layer, "__dict__", {}).keys():  # VecNormalize
                stack.enter_context(_replaced(layer, "training", False))
        yield


@contextmanager
def _replaced(holder: Any, name: str, value: Any) -> Iterator[None]:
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


def _equal(one: Any, other: Any) -> bool:
    """Of Scenarios, and so of their parts. Two arrival processes are equal if they are of one kind."""
    if one is other:
        return True
    if hasattr(one, "__dataclass_fields__") and type(one) is type(other):
        return all(_equal(getattr(one, each.name), getattr(other, each.name)) for each in fields(one))
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        return np.array_equal(one, other, equal_nan=True)
    return type(one) is type(other) and (callable(one) or bool(one == other))
