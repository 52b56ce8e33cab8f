"""The clairvoyant bound."""

import gymnasium as gym
import numpy as np
import pytest

from abp_gym import clairvoyant_bound, evaluate
from baselines import make_agent
from baselines.agents.catalogue import CATALOGUE
from tests.helpers import IDS, Flood, digraph, line, make


def test_the_bound_on_a_hand_worked_case():
    # 6 packets: 2 go straight, 2 by b, and the last 2 wait a slot and go straight.
    network = digraph(("a", "b", 2), ("b", "c", 2), ("a", "c", 2))
    trace = np.zeros((4, 3, 1))
    trace[0, 0] = 6
    assert clairvoyant_bound(make(network=network, destinations=["c"], arrivals=trace)) == pytest.approx(
        (6 + 4) / 4
    )


@pytest.mark.parametrize("keywords", [{}, {"dynamics": "paper"}, {"failures": {"up": 3, "down": 2}}])
def test_the_bound_is_met_where_there_is_no_choice(keywords):
    env = make(network=line(2), destinations=[1], rates=9.5, **keywords)
    best = evaluate(Flood(env), env, episodes=1, slots=50, seed=3).backlog
    assert clairvoyant_bound(env, seed=3, slots=50) == pytest.approx(best)


@pytest.mark.parametrize(("name", "buffer"), [(name, None) for name in IDS] + [(IDS[0], 10)])
def test_no_agent_goes_below_the_bound(name, buffer):
    env = gym.make(name, max_episode_steps=30, buffer=buffer)
    scores = [
        evaluate(make_agent(agent, env), env, episodes=1, seed=2).undelivered.mean() for agent in CATALOGUE
    ]
    assert clairvoyant_bound(env, seed=2) <= min(scores) + 1e-6


def test_too_large_a_bound_is_refused():
    with pytest.raises(ValueError, match="slots would fit"):
        clairvoyant_bound(make(), slots=10**6, method="exact")
