import copy
import os
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common.env_checker import check_env as sb3_check_env

from baselines import BP
from tests.helpers import IDS, make, python, rollout


@pytest.mark.parametrize("name", IDS)
def test_both_checkers_pass_without_a_warning(name):
    with warnings.catch_warnings(record=True, action="always") as caught:
        check_env(gym.make(name).unwrapped)
        sb3_check_env(gym.make(name))
    assert [str(warning.message) for warning in caught] == []


@pytest.mark.parametrize("name", IDS)
def test_traffic_and_failures_depend_on_the_seed_alone(name):
    env = gym.make(name)
    one, other_actions, other_seed = (
        env.unwrapped.decode(rollout(env, seed, action_seed=action_seed)[0])
        for seed, action_seed in ((1, 1), (1, 2), (2, 1))
    )
    assert np.array_equal(one.arrivals, other_actions.arrivals)
    assert np.array_equal(one.capacity, other_actions.capacity)
    assert not np.array_equal(one.queues, other_actions.queues)
    assert not np.array_equal(one.arrivals, other_seed.arrivals)


@pytest.mark.parametrize("name", IDS)
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_episode_goes_on_alike(name, duplicate):
    env = gym.make(name)
    rollout(env)
    twin, action = duplicate(env), env.action_space.sample()
    for _ in range(5):
        assert np.array_equal(env.step(action)[0], twin.step(action)[0])
    assert np.array_equal(rollout(env, seed=None)[0], rollout(twin, seed=None)[0])


@pytest.mark.parametrize(
    ("name", "arrived", "backlog"),
    [
        ("Backpressure-v0", 45067, 25317.4846),
        ("BackpressureSwitching-v0", 45067, 25428.6789),
        ("BackpressureHeavy-v0", 58443, 37371.9580),
        ("BackpressureBursty-v0", 43841, 24379.2110),
        ("BackpressureFailures-v0", 45067, 27167.9430),
        ("BackpressurePaper-v0", 45067, 39272.2906),
        ("BackpressureWireless-v0", 1001, 751.2662),
        ("BackpressureBackbone-v0", 220448, 151929.3955),
        ("BackpressureDatacentre-v0", 133578, 109544.4035),
        ("BackpressureLarge-v0", 90119, 73904.2270),
        ("BackpressureLongHaul-v0", 434460, 327964.6124),
        ("BackpressureMobile-v0", 4207, 3682.2575),
    ],
)
def test_an_id_keeps_its_results(name, arrived, backlog):
    """Published numbers rest on these. A change here needs a new version of the id."""
    env = gym.make(name)
    env.reset(seed=0)
    infos = [env.step(np.full(env.action_space.shape, 0.125))[4] for _ in range(200)]
    assert sum(info["arrived"] for info in infos) == arrived
    assert infos[-1]["backlog"] == pytest.approx(backlog, abs=1e-3)


def test_the_ids_have_the_loads_they_promise():
    assert 1.3 < make().unwrapped.scenario.headroom < 2
    assert gym.make("BackpressureHeavy-v0").unwrapped.scenario.load == pytest.approx(0.9)
    assert all(gym.make(name).unwrapped.scenario.load < 1 for name in IDS)


@pytest.mark.parametrize(
    "bad",
    [np.zeros(199), np.zeros((40, 5)), np.full(200, np.nan), np.full(200, -np.inf, np.float32), "left", None],
)
def test_a_bad_action_changes_nothing(bad):
    env, twin = (gym.make("BackpressureBursty-v0", failures={"up": 2, "down": 2}) for _ in range(2))
    rollout(env), rollout(twin)
    with pytest.raises(ValueError, match="the action must"):
        env.step(bad)
    action = env.action_space.sample()
    assert np.array_equal(env.step(action)[0], twin.step(action)[0])


def test_episodes_are_truncated_and_never_terminate():
    env = make()
    env.reset(seed=0, options={"anything": 1})
    ends = [env.step(np.zeros(200))[2:4] for _ in range(200)]
    assert ends == [(False, False)] * 199 + [(False, True)]


def test_observations_decode_to_the_state():
    env = make()
    observations, _, infos = rollout(env)
    seen = env.unwrapped.decode(observations)
    assert np.array_equal(seen.queues[-1], env.unwrapped.queues.astype(np.float32))
    assert np.array_equal(seen.capacity[-1], env.unwrapped.network.capacity)
    assert seen.arrivals[1:].sum(axis=(1, 2)).tolist() == [info["arrived"] for info in infos]
    assert seen.first.tolist() == [True] + [False] * 30


def test_encode_gives_shares_and_keeps_the_proportions_of_excess_rates():
    env = make().unwrapped
    rates = env.network.capacity[:, None] * np.array([0.5, 0.25, 0, 0, 0])
    assert env.encode(rates).reshape(40, 5)[7].tolist() == [0.5, 0.25, 0, 0, 0]
    assert env.encode(8 * rates).reshape(40, 5)[7].tolist() == [1, 0.5, 0, 0, 0]
    with pytest.raises(ValueError, match="shape"):
        env.encode(rates.T)


def test_what_the_env_hands_out_cannot_change_it():
    env, twin = make(), make()
    observation = rollout(env)[0][-1]
    rollout(twin)
    env.unwrapped.queues[:] = 0
    with pytest.raises(ValueError, match="read-only"):
        env.unwrapped.rates[:] = 0
    action = BP(env).predict(observation)[0]
    assert np.array_equal(env.step(action)[0], twin.step(action)[0])


def test_the_problem_loads_without_the_solutions_or_anything_heavy():
    loaded = python(
        "import sys, gymnasium as gym\n"
        "env = gym.make('abp_gym:Backpressure-v0', render_mode='rgb_array')\n"
        "print(*sys.modules)"
    ).split()
    assert "abp_gym" in loaded
    assert not {"baselines", "torch", "matplotlib", "networkx", "scipy.optimize"} & set(loaded)


def test_the_slot_gives_the_same_bits_with_compiling_turned_off():
    code = (
        "import gymnasium as gym, numpy as np\n"
        "env = gym.make_vec('abp_gym:Backpressure-v0', 9, interference='node', buffer=20)\n"
        "env.reset(seed=0)\n"
        "print([env.step(np.full((9, 200), 0.3))[1].tolist() for _ in range(6)])"
    )
    assert python(code, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}) == python(code)


def test_it_runs_where_numba_has_no_folder_for_its_cache():
    code = "import gymnasium as gym; print(gym.make('abp_gym:Backpressure-v0').reset()[0][-1])"
    nowhere = os.environ | {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator", "NUMBA_CACHE_DIR": ""}
    assert python(code, env=nowhere) == "1.0\n"
