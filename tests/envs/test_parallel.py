"""One agent for each node."""

import warnings

import numpy as np
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test

from abp_gym import parallel_env
from tests.helpers import line, make, rollout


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
