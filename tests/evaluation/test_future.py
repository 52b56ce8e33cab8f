"""An agent under evaluation cannot see the future, or be measured on the wrong thing, by an honest slip."""

import copy
import itertools
import os
import pickle
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import SyncVectorEnv
from gymnasium.wrappers import StickyAction

from abp_gym import AssumptionWarning, evaluate, make_scenario, parallel_env, random_scenario, stability
from abp_gym.evaluation.wrapping import cores, shared_scenario
from abp_gym.wrappers import PerNode
from baselines import BP
from tests.helpers import Flood, make, pipeline


def poisson(rng, slot, rates, scale=1):
    return rng.poisson(scale * rates)


def flood(env):
    if hasattr(env, "possible_agents"):
        return {agent: np.ones(env.action_space(agent).shape) for agent in env.possible_agents}
    return np.ones(env.action_space.shape)


def state(env):
    return np.vstack([core._simulator.observe() for core in cores(env)])


def ahead(env, slots=10):
    """The states that these slots lead through, (slots, lanes, size)."""
    return np.array([env.step(flood(env)) and state(env) for _ in range(slots)])


ENVS = {
    "arrivals": make,
    "own process": lambda: make(arrivals=poisson),
    "bursts": lambda: make(arrivals={"on": 3, "law": "constant"}),
    "failures": lambda: make(arrivals="constant", failures={"up": 3}),
    "fading": lambda: make(arrivals="constant", fading=2),
    "motion": lambda: gym.make("BackpressureMobile-v0", arrivals="constant"),
    "lanes": lambda: gym.make_vec("Backpressure-v0", 2),
    "sync": lambda: SyncVectorEnv([make] * 2),
    "nodes": parallel_env,
}


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("kind", ENVS)
def test_a_copy_draws_its_own_future_during_a_decision_and_is_exact_outside(kind, clone):
    env = ENVS[kind]()

    def run():
        """The result, and the futures of three copies made in the first slot. The last is given the seed."""
        futures = []

        def planner(_):
            if not futures:
                twins = [clone(env) for _ in range(3)]
                assert np.array_equal(state(twins[0]), state(env))
                twins[2].reset(seed=3)
                futures.extend(map(ahead, twins))
            return flood(env)

        return evaluate(planner, env, episodes=1, slots=10, seed=3), futures

    (result, futures), (_, again) = run(), run()
    assert np.array_equal(futures, again)
    assert np.array_equal(
        result.queued, evaluate(lambda _: flood(env), env, episodes=1, slots=10, seed=3).queued
    )
    env.reset(seed=3)
    truth = ahead(clone(env))
    assert np.array_equal(truth, ahead(env))
    for one, other in itertools.combinations([truth, *futures], 2):
        assert (one != other).any(axis=(0, 2)).all()


@pytest.mark.parametrize("kind", ["arrivals", "lanes", "sync", "nodes"])
def test_the_env_gives_away_no_seed(kind):
    env = ENVS[kind]()

    def agent(_):
        for core in (*cores(env), *cores(copy.deepcopy(env))):
            assert core.np_random_seed == -1 and "12345" not in repr(core.spec)
            for generator in (core.np_random, *getattr(core, "_generators", ())):
                assert not {12345, 12346} & set(np.ravel(generator.bit_generator.seed_seq.entropy).tolist())
        assert cores(copy.deepcopy(env))[0].np_random.random() != cores(env)[0].np_random.random()
        return flood(env)

    evaluate(agent, env, episodes=1, slots=1, seed=12345)
    assert cores(env)[0].np_random_seed == 12345


def test_a_wrappers_own_noise_is_what_the_seed_gives_outside():
    env, actions = StickyAction(make(), 0.5), np.random.default_rng(0).random((20, 200))
    result = evaluate(lambda _, queue=iter(actions): next(queue), env, episodes=1, slots=20)  # noqa: B008
    env.reset(seed=0)
    assert result.queued[0].tolist() == [env.step(action)[4]["backlog"] for action in actions]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_forked_worker_draws_its_own_future():
    env, (read, write) = make(), os.pipe()

    def planner(_):
        for _ in range(2):
            if (child := os.fork()) == 0:
                try:
                    os.write(write, env.step(flood(env))[0].tobytes())
                finally:
                    os._exit(0)
            os.waitpid(child, 0)
        return flood(env)

    evaluate(planner, env, episodes=1, slots=1)
    os.close(write)
    with os.fdopen(read, "rb") as pipe:
        futures = np.frombuffer(pipe.read(), np.float32).reshape(2, -1)
    assert len(np.unique([*futures, env.unwrapped._simulator.observe()[0]], axis=0)) == 3


def test_looking_ahead_in_a_trace_is_warned_of_and_in_the_env_itself_refused():
    env = pipeline(4, capacities=np.ones((5, 2)))
    with pytest.warns(AssumptionWarning, match="true future"):
        evaluate(lambda _: copy.deepcopy(env) and [1, 1], env, episodes=1)
    for slip in (lambda: copy.copy(env).step([1, 1]), lambda: env.reset(seed=1)):
        with pytest.raises(ValueError, match="stepped or reset"):
            evaluate(lambda _, slip=slip: slip() and [1, 1], env, episodes=1)


def test_an_agent_built_for_another_network_is_refused():
    env, default = make(), make_scenario()
    others = {
        "links": random_scenario(5),
        "destinations": make_scenario(destinations=default.destinations[::-1]),
        "latencies": make_scenario(latency=2),
        "capacities": make_scenario(capacities=[default.network.capacity * 2]),
    }
    for part, other in others.items():
        for agent in (BP(other), BP(other).predict, PerNode(other, np.sin)):
            for judge in (evaluate, stability):
                with pytest.raises(ValueError, match=f"built for a scenario with other {part}"):
                    judge(agent, env)
    with pytest.warns(AssumptionWarning, match="other capacities"):
        evaluate(BP(make_scenario(capacities=[default.network.capacity + 1])), env, episodes=1, slots=1)
    assert (
        evaluate(BP(make(arrivals="bursty")), env, episodes=1).backlog
        == evaluate(BP(env), env, episodes=1).backlog
    )


class Scaled:
    def __init__(self, scale):
        self.scale = np.array(scale)

    def __call__(self, rng, slot, rates):
        return poisson(rng, slot, rates, self.scale)


@pytest.mark.parametrize(
    "process",
    [
        Scaled,
        lambda scale: partial(poisson, scale=scale),
        lambda scale: lambda *given: poisson(*given, scale),
    ],
)
def test_lanes_must_have_the_same_arrival_process(process):
    same, different = (
        SyncVectorEnv([lambda scale=scale: make(arrivals=process(scale)) for scale in scales])
        for scales in ((1, 1), (1, 2))
    )
    assert evaluate(Flood(same), same, episodes=2, slots=3).backlog > 0
    for call in (shared_scenario, partial(evaluate, Flood(different))):
        with pytest.raises(ValueError, match="differs from env 0 in its arrivals"):
            call(different)


def test_sampled_actions_repeat_in_threads():
    def agent(_):
        time.sleep(1e-4)  # so that the threads would take turns
        return np.random.rand(2)  # noqa: NPY002

    def run(seed):
        return evaluate(agent, pipeline(4), episodes=2, slots=20, seed=seed).queued.tolist()

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(run, range(3))) == list(map(run, range(3)))
