"""The one list of what the project uses of other libraries beyond their public interfaces.

A failure here names what an upgrade took away, and the file that must be adapted.
"""

import importlib
from functools import cache, partial
from operator import attrgetter

import gymnasium as gym
import numba
import pytest
from numba.core.caching import FunctionCache
from numba.core.cpu import CPUTargetOptions
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecNormalize


def cartpole():
    return gym.make("CartPole-v1")


@cache
def sb3_lanes():
    return DummyVecEnv([cartpole])


def kernel():
    return numba.njit(cartpole)


def set_in_init(kind):
    """Stands for an instance that would be slow to make, with the names that its constructor mentions."""
    return type(kind.__name__, (), dict.fromkeys(kind.__init__.__code__.co_names))


def module(name):
    return partial(importlib.import_module, name)


# Who has the attributes, how to get one, the attributes, and the files that use them.
RELIED_ON = [
    ("Gymnasium's TimeLimit", cartpole, "_max_episode_steps", "evaluation/wrapping.py and sb3.py"),
    ("Gymnasium's Env", gym.Env, "_np_random _np_random_seed", "evaluation/future.py and envs/base.py"),
    ("Gymnasium's VectorEnv", gym.vector.VectorEnv, "_np_random _np_random_seed", "evaluation/future.py"),
    (
        "Gymnasium's SyncVectorEnv",
        lambda: gym.vector.SyncVectorEnv([cartpole]),
        "envs",
        "evaluation/wrapping.py",
    ),
    (
        "Gymnasium's AsyncVectorEnv",
        lambda: set_in_init(gym.vector.AsyncVectorEnv),
        "processes",
        "evaluation/wrapping.py",
    ),
    (
        "Gymnasium's NormalizeObservation",
        lambda: gym.wrappers.NormalizeObservation(cartpole()),
        "obs_rms.count",
        "evaluation/wrapping.py",
    ),
    ("SB3's VecEnv", sb3_lanes, "_seeds _reset_seeds _reset_options _get_indices", "sb3.py"),
    ("SB3's DummyVecEnv", sb3_lanes, "envs", "evaluation/wrapping.py"),
    ("SB3's SubprocVecEnv", lambda: set_in_init(SubprocVecEnv), "processes", "evaluation/wrapping.py"),
    (
        "SB3's VecNormalize",
        lambda: VecNormalize(sb3_lanes()),
        "obs_rms.count ret_rms.var",
        "evaluation/wrapping.py and training/sb3.py",
    ),
    (
        "SB3's model",
        lambda: PPO("MlpPolicy", sb3_lanes(), device="cpu"),
        "_last_obs _last_original_obs rollout_buffer",
        "evaluation/policies.py and experiments/models.py",
    ),
    ("Numba's dispatcher", kernel, "_cache", "utils/compilation.py"),
    (
        "Numba's FunctionCache",
        lambda: FunctionCache,
        "_impl_class _load_overload load_overload save_overload flush",
        "utils/compilation.py",
    ),
    ("Numba's options", lambda: CPUTargetOptions, "_nrt no_cfunc_wrapper", "utils/compilation.py"),
    (
        "numba.core.caching",
        module("numba.core.caching"),
        "CompileResultCacheImpl.reduce CompileResultCacheImpl.rebuild",
        "utils/compilation.py",
    ),
    ("numba.core.serialize", module("numba.core.serialize"), "dumps", "utils/compilation.py"),
    ("numba.core.runtime", module("numba.core.runtime"), "rtsys.initialize", "utils/compilation.py"),
    (
        "numba.core.cgutils",
        module("numba.core.cgutils"),
        "unpack_tuple for_range_slice get_item_pointer",
        "simulation/packs.py",
    ),
    ("numba.core.event", module("numba.core.event"), "Listener install_listener", "cli/main.py"),
]


@pytest.mark.parametrize(("owner", "get", "names", "users"), RELIED_ON, ids=[row[0] for row in RELIED_ON])
def test_what_the_project_relies_on_is_still_there(owner, get, names, users):
    holder = get()
    for name in names.split():
        try:
            attrgetter(name)(holder)
        except AttributeError:
            pytest.fail(f"{owner} no longer has {name}; adapt {users}")
