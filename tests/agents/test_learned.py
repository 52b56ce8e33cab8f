"""The learned router."""

import gymnasium as gym
import numpy as np
import pytest

from abp_gym import evaluate, random_scenario, stability
from baselines import (
    BP,
    LearnedRouter,
    StableABP,
)
from baselines.agents.learned.router import SHIPPED
from tests.helpers import make, observation


@pytest.mark.parametrize(("nodes", "flows"), [(10, 5), (25, 3), (40, 9)])
def test_the_shipped_router_beats_stable_abp_on_unseen_networks(nodes, flows):
    env = make(scenario=random_scenario(nodes, nodes=nodes, flows=flows, load=0.8, arrivals="switching"))
    learned, stable = (evaluate(agent(env), env, episodes=1) for agent in (LearnedRouter, StableABP))
    assert learned.backlog < stable.backlog


def test_the_shipped_router_is_small_and_stable():
    env = gym.make_vec("BackpressureHeavy-v0", 3, max_episode_steps=3000)
    assert stability(LearnedRouter(env), env, episodes=3, slots=3000).verdict == "stable"
    assert SHIPPED.stat().st_size < 200_000


def test_the_router_turns_into_bp_when_queues_are_long():
    env = make()
    queues = np.random.default_rng(0).permutation(2 ** np.linspace(20, 30, 50)).reshape(10, 5)
    seen = observation(env, queues * (env.unwrapped.rates > 0))
    assert LearnedRouter(env).predict(seen)[0] == pytest.approx(BP(env).predict(seen)[0], abs=1e-3)
