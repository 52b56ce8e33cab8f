"""The stability verdict."""

import gymnasium as gym
import pytest

from abp_gym import stability
from baselines import ABP, BP, StableABP
from tests.helpers import Flood, pipeline


def test_growth_is_the_excess_of_arrivals_over_capacity():
    env = pipeline(12.5)
    verdict = stability(Flood(env), env, episodes=2, slots=100)
    assert (verdict.verdict, verdict.growth) == ("diverges", pytest.approx(2.5))


@pytest.mark.parametrize(("agent", "verdict"), [(ABP, "diverges"), (BP, "stable"), (StableABP, "stable")])
@pytest.mark.parametrize("name", ["Backpressure-v0", "BackpressurePaper-v0"])
def test_the_verdict_flags_abp_and_clears_bp_and_stable_abp(name, agent, verdict):
    env = gym.make_vec(name, 5, max_episode_steps=10_000)
    assert stability(agent(env), env).verdict == verdict
