"""Graph observations, sets of networks, and agents made of nodes' policies."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import check_env
from pettingzoo.utils import BaseParallelWrapper
from stable_baselines3 import PPO

from abp_gym import evaluate, parallel_env, random_scenario
from abp_gym.wrappers import GraphObservation, NetworkSet, PerNode, largest_size, unpadded
from tests.helpers import line, make


def test_the_graph_observation_of_a_hand_worked_case():
    plain = make(network=line(3, 8), destinations=[2], rates=4, arrivals="constant")  # the unit is 16
    env = GraphObservation(plain, pad_to=(4, 3, 2))
    env.reset(seed=0)
    env.step(np.zeros(6))
    graph = env.step(np.array([0, 1, 0.25, 1, 1, 1]))[0]
    expected = [[0.5, 0.25, 1 / 3], [0.375, 0.25, 0.5], [0, 0, 1], [0, 0, 0]]
    assert graph["node_features"] == pytest.approx(np.pad(expected, ((0, 0), (0, 3))))
    assert graph["edge_index"].tolist() == [[0, 1, 0], [1, 2, 0]]
    assert graph["link_features"].tolist() == [[0.5], [0.5], [0]]
    assert [graph[f"{part}_mask"].tolist() for part in ("node", "link", "flow")] == [
        [1, 1, 1, 0],
        [1, 1, 0],
        [1, 0],
    ]
    assert graph in env.observation_space


def test_a_policy_trains_on_a_set_of_networks_and_runs_on_another():
    *training, unseen = (make(scenario=random_scenario(n, nodes=n, flows=n - 2, load=0.5)) for n in (4, 5, 6))
    size = largest_size([*training, unseen])
    env = NetworkSet(training, size)
    check_env(env, skip_render_check=True)
    assert {env.reset(seed=seed)[1]["network"] for seed in range(10)} == {0, 1}
    model = PPO("MultiInputPolicy", env, n_steps=16, batch_size=16, n_epochs=1, seed=0).learn(16)
    assert evaluate(model, GraphObservation(unseen, size), episodes=1, slots=10).delivered_share > 0


@pytest.mark.parametrize("convert", [np.asarray, torch.as_tensor])
def test_the_unpadded_graph_is_the_networks_own(convert):
    envs = GraphObservation(make()), GraphObservation(make(), pad_to=(12, 50, 7))
    action = np.random.default_rng(0).random((40, 5))
    for env in envs:
        env.reset(seed=0)
        env.step(action)
    own, padded = (env.step(action)[0] for env in envs)
    graph = unpadded({name: convert(values) for name, values in padded.items()})
    assert {name: values.tolist() for name, values in graph.items()} == {
        name: own[name].tolist() for name in own
    }


def node_policy(size):
    """It depends on all that it sees, and on its state: the number of slots so far."""

    def policy(observation, state=None):
        slot = state or 0
        mix = (observation * np.arange(observation.shape[-1])).sum(axis=-1, keepdims=True)
        return np.sin(np.round(mix) + slot + np.arange(size)), slot + 1

    return policy


@pytest.mark.parametrize("padded", [False, True])
def test_per_node_scores_what_the_pettingzoo_loop_gives(padded):
    nodes = parallel_env(max_episode_steps=8, padded=padded)
    policies = {agent: node_policy(nodes.action_space(agent).shape[0]) for agent in nodes.possible_agents}
    seen, backlog = nodes.reset(seed=1)[0], []
    while nodes.agents:
        seen, *_, infos = nodes.step({each: policies[each](seen[each], len(backlog))[0] for each in seen})
        backlog.append(infos["node_0"]["backlog"])
    agent = PerNode(nodes, policies["node_0"] if padded else policies)
    for env in (nodes, make(), gym.make_vec("Backpressure-v0", 2)):
        assert evaluate(agent, env, episodes=2, slots=8).queued[1].tolist() == backlog
    assert agent.rounds == 1


def test_per_node_policies_see_through_the_parallel_envs_wrappers():
    class Blind(BaseParallelWrapper):
        def step(self, actions):
            seen, *rest = self.env.step(actions)
            return {agent: 0 * values for agent, values in seen.items()}, *rest

    env = Blind(parallel_env(padded=True))
    agent = PerNode(env, lambda seen: np.full(35, seen[0]))
    assert evaluate(agent, env, episodes=1, slots=5).delivered_share == 0
    assert evaluate(agent, env.unwrapped, episodes=1, slots=5).delivered_share > 0
    with pytest.raises(ValueError, match="evaluate on that env"):
        evaluate(agent, make())
    with pytest.raises(ValueError, match="node_1"):
        PerNode(env, {"node_0": np.sin})
