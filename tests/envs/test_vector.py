import multiprocessing
import os

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import SubprocVecEnv, VecMonitor

from abp_gym import BackpressureVectorEnv, evaluate
from abp_gym.sb3 import BackpressureVecEnv
from baselines import ABP
from tests.helpers import IDS, make, python, rollout


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("name", IDS)
def test_lanes_are_single_envs(name, mode):
    keywords = {"max_episode_steps": 4, "buffer": 12}
    native = gym.make_vec(name, 3, autoreset_mode=mode, **keywords)
    singles = gym.vector.SyncVectorEnv([lambda: gym.make(name, **keywords)] * 3, autoreset_mode=mode)
    assert isinstance(native, BackpressureVectorEnv)
    assert native.metadata["autoreset_mode"] == native.autoreset_mode == mode
    assert data_equivalence(native.reset(seed=5), singles.reset(seed=5), exact=True)
    for step in range(14):
        actions = native.action_space.sample()
        ours, theirs = native.step(actions), singles.step(actions)
        np.testing.assert_equal(*([*each[:4], _comparable(each[4])] for each in (ours, theirs)))
        mask = np.array([False, step == 1, False])  # from here on, the lanes are out of step
        mask |= ours[3] & (mode is AutoresetMode.DISABLED)
        if mask.any():
            np.testing.assert_equal(*(env.reset(options={"reset_mask": mask}) for env in (native, singles)))


def _comparable(infos):
    return infos | {"final_obs": list(infos.get("final_obs", []))}


@pytest.mark.parametrize("lanes", [2, 8, 19])
@pytest.mark.parametrize(
    "keywords",
    [{}, {"dynamics": "paper", "reward": "progress"}, {"interference": "node", "fading": 3, "buffer": 9}],
)
def test_any_number_of_lanes_gives_the_same_bits(lanes, keywords):
    batch, single = gym.make_vec("Backpressure-v0", lanes, **keywords), make(**keywords)
    actions = np.random.default_rng(0).uniform(-1, 1, (10, lanes, 200)).astype(np.float32)
    batch.reset(seed=0)
    rewards = np.array([batch.step(action)[1] for action in actions])
    for lane in range(lanes):
        single.reset(seed=lane)
        assert [single.step(action)[1] for action in actions[:, lane]] == rewards[:, lane].tolist()
        assert np.array_equal(single.unwrapped.queues, batch.queues[lane])


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(("limit", "ends_at"), [(2, 4), (3, 4), (7, 7)])
def test_a_new_episode_length_holds_from_the_next_step(mode, limit, ends_at):
    env = gym.make_vec("Backpressure-v0", 2, max_episode_steps=5, autoreset_mode=mode)
    rollout(env, slots=3)
    env.max_episode_steps = limit
    ends = [env.step(env.action_space.sample())[3].all() for _ in range(4, ends_at + 1)]
    assert ends == [False] * (ends_at - 4) + [True]


def test_a_trace_may_be_exactly_one_episode_long():
    env = gym.make_vec("Backpressure-v0", 2, arrivals=np.ones((3, 10, 5)), max_episode_steps=3)
    env.reset(seed=0)
    arrived = [env.step(np.zeros((2, 200)))[4]["arrived"][0] for _ in range(5)]
    assert arrived == [45, 45, 45, 0, 45]


def test_one_bad_lane_stops_them_all():
    env = gym.make_vec("Backpressure-v0", 2)
    env.reset(seed=0)
    actions = env.action_space.sample()
    actions[1, 7] = np.nan
    with pytest.raises(ValueError, match=r"\[1, 7\]"):
        env.step(actions)
    assert not env.queues.any()


def test_an_ended_lane_needs_its_reset_when_autoreset_is_off():
    env = gym.make_vec("Backpressure-v0", 2, max_episode_steps=1, autoreset_mode="Disabled")
    rollout(env, slots=1)
    with pytest.raises(ResetNeeded):
        env.step(env.action_space.sample())


def test_async_vector_env():
    pool = gym.make_vec("BackpressureFailures-v0", 2, "async")
    try:
        assert np.array_equal(rollout(pool)[0], rollout(gym.make_vec("BackpressureFailures-v0", 2))[0])
        assert ABP(pool).predict(pool.reset(seed=0)[0])[0].shape == (2, 200)
    finally:
        pool.close()


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_threads_change_nothing_and_survive_a_fork():
    code = """
import hashlib, multiprocessing, threading, gymnasium as gym, numpy as np
def digest(_=None):
    env = gym.make_vec("abp_gym:Backpressure-v0", 4099)
    env.reset(seed=0)
    steps = [env.step(np.full((4099, 200), 0.3, np.float32)) for _ in range(3)]
    return hashlib.sha256(steps[-1][0]).hexdigest()
print(digest(), threading.active_count())
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(*pool.map(digest, [0]))
"""
    one, three = (python(code, env=os.environ | {"NUMBA_NUM_THREADS": n}).split() for n in "13")
    assert one[0] == one[2] == three[0] == three[2]
    assert int(one[1]) == 1 < int(three[1])


@pytest.mark.parametrize("kind", [None, SubprocVecEnv])
def test_the_native_sb3_env_equals_sb3s_own(kind):
    keywords = {"max_episode_steps": 3} | ({} if kind else {"interference": "node"})
    theirs = make_vec_env("abp_gym:Backpressure-v0", 2, seed=4, env_kwargs=keywords, vec_env_cls=kind)
    ours = BackpressureVecEnv("Backpressure-v0", 2, seed=4, **keywords)
    try:
        assert np.array_equal(ours.reset(), theirs.reset())
        agent, observations = ABP(theirs), ours.reset()
        assert np.array_equal(observations, theirs.reset())
        for _ in range(7):
            actions = agent.predict(observations)[0]
            got, expected = ours.step(actions), theirs.step(actions)
            observations = got[0]
            assert np.array_equal(observations, expected[0])
            assert got[1] == pytest.approx(expected[1])
            assert np.array_equal(got[2], expected[2])
            np.testing.assert_equal(
                got[3], [{k: v for k, v in info.items() if k != "episode"} for info in expected[3]]
            )
    finally:
        theirs.close()


def test_the_sb3_envs_attributes_are_a_lanes_and_take_effect_or_are_refused():
    env = BackpressureVecEnv(num_envs=2, seed=0)
    env.reset()
    assert env.get_attr("action_space") == [make().action_space] * 2
    assert env.get_attr("observation_space", 1) == [make().observation_space]
    assert len({id(generator) for generator in env.get_attr("np_random")}) == 2
    env.set_attr("max_episode_steps", 2)
    assert [env.step(np.zeros((2, 200)))[2].all() for _ in range(4)] == [False, True, False, True]
    env.set_attr("render_mode", "ansi")
    assert env.env_method("render")[0].startswith("slot 0")
    for label in ("first", "second"):
        env.set_attr("label", label)
        assert env.get_attr("label") == [label] * 2
    for name in ("load", "buffer", "rates", "num_envs", "autoreset_mode", "action_space"):
        with pytest.raises(ValueError, match=f"{name} is fixed"):
            env.set_attr(name, 1)


def test_evaluate_policy_agrees_with_evaluate():
    env = VecMonitor(BackpressureVecEnv(num_envs=3, seed=0))
    mean_return, _ = evaluate_policy(ABP(env), env, n_eval_episodes=3)
    assert -mean_return * 225 / 200 == pytest.approx(evaluate(ABP(env), make(), episodes=3).backlog, rel=1e-5)
