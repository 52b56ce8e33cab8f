"""One agent for each node."""

import warnings

import numpy as np
import pytest
from gymnasium.spaces import Box
from pettingzoo.test import parallel_api_test, parallel_seed_test

from abp_gym import parallel_env
from tests.helpers import digraph, line, make, rollout


@pytest.mark.parametrize("keywords", [{}, {"id": "BackpressureFailures-v0"}, {"network": line()}])
@pytest.mark.filterwarnings("ignore::abp_gym.AssumptionWarning")
def test_pettingzoos_checks_pass_without_a_warning(keywords):
    env = parallel_env(max_episode_steps=20, **keywords)
    with warnings.catch_warnings(record=True, action="always") as caught:
        parallel_api_test(env, num_cycles=50)
    assert [str(warning.message) for warning in caught] == []
    parallel_seed_test(lambda: parallel_env(max_episode_steps=20, **keywords))


def test_nodes_acting_alone_give_the_single_agents_queues():
    single, nodes = make(), parallel_env()
    _, rewards, _ = rollout(single, seed=3)
    nodes.reset(seed=3)
    rng = np.random.default_rng(0)
    for reward in rewards:
        action = rng.uniform(-1, 1, (40, 5)).astype(np.float32)
        seen, earned, *_ = nodes.step({agent: action[nodes.links[agent]].ravel() for agent in nodes.agents})
        assert set(earned.values()) == {reward}
    assert np.array_equal(nodes.queues, single.unwrapped.queues)
    assert nodes.neighbours["node_1"].tolist() == [0, 8]
    assert seen["node_1"].shape == (3 * 5 + 5 + 2 + 1,)
    assert seen["node_1"][:15] * 64 == pytest.approx(nodes.queues[[1, 0, 8]].ravel())
    with pytest.raises(ValueError, match="node_9"):
        nodes.step({agent: nodes.action_space(agent).sample() for agent in nodes.agents[:-1]})


def test_padded_spaces_are_equal_and_unbounded():
    env = parallel_env(padded=True, max_episode_steps=20)
    parallel_api_test(env, num_cycles=30)
    assert all(
        env.observation_space(agent) == Box(0, np.inf, (5 + 35 + 5 + 7 + 1,)) for agent in env.possible_agents
    )
    assert all(env.action_space(agent) == Box(-1, 1, (35,)) for agent in env.possible_agents)


def test_padding_keeps_each_part_in_its_place():
    network = digraph((0, 1, 8), (1, 2, 4), (0, 2, 12))  # the unit is 16
    env = parallel_env(
        network=network, destinations=[2], rates=[[4], [2], [0]], arrivals="constant", padded=True
    )
    env.reset(seed=0)
    env.step(dict.fromkeys(env.agents, np.zeros(2)))
    seen = env.step({"node_0": [0, 0.25], "node_1": [0.25, 1], "node_2": [1, 1]})[0]
    assert {agent: (16 * values).tolist() for agent, values in seen.items()} == {
        "node_0": [5, 3, 0, 4, 8, 12, 0],
        "node_1": [3, 0, 5, 2, 4, 0, 0],  # its link's far end comes first
        "node_2": [0, 5, 3, 0, 0, 0, 0],
    }


def test_np_random_is_what_episodes_are_drawn_from():
    one, other = parallel_env(), parallel_env()
    one.reset(seed=4)
    other.np_random = np.random.default_rng(4)
    other.reset()
    for env in (one, other):
        env.step({agent: env.action_space(agent).sample() for agent in env.agents})
    assert np.array_equal(one.queues, other.queues)
    assert one.np_random.random() == other.np_random.random()
