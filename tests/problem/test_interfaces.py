"""The other ways to meet the same core: PyTorch, graphs, and one agent for each node."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test
from stable_baselines3 import PPO

from abp_gym import evaluate, parallel_env, random_scenario
from abp_gym.differentiable import Dynamics
from abp_gym.wrappers import GraphObservation, NetworkSet, largest_size
from tests.helpers import line, make, rollout


@pytest.mark.parametrize("keywords", [{}, {"buffer": 15, "failures": {"up": 3, "down": 2}}])
def test_the_differentiable_slot_equals_the_compiled_one(keywords):
    env = gym.make_vec("Backpressure-v0", 3, **keywords)
    dynamics, queues = Dynamics(env), torch.zeros(3, 10, 5, dtype=torch.float64)
    seen = env.decode(env.reset(seed=0)[0])
    for _ in range(40):
        actions, capacity = 1.5 * env.action_space.sample(), torch.tensor(seen.capacity)
        observation, _, _, _, info = env.step(actions)
        seen = env.decode(observation)
        queues, dropped = dynamics(
            queues, torch.tensor(actions).double(), torch.tensor(seen.arrivals), capacity
        )
        assert queues.numpy() == pytest.approx(env.queues, abs=1e-9)
        assert dropped.sum((1, 2)).numpy() == pytest.approx(info["dropped"], abs=1e-9)


def test_its_gradients_match_finite_differences_and_stay_finite_at_zero():
    dynamics, random = Dynamics(make()), torch.Generator().manual_seed(0)
    queues, action = (torch.rand(shape, generator=random, dtype=torch.float64) for shape in ((10, 5), (200,)))
    inputs = ((60 * queues).requires_grad_(), (action - 0.4).requires_grad_())
    assert torch.autograd.gradcheck(lambda q, a: dynamics(q, a, queues)[0], inputs, fast_mode=True)
    idle = torch.zeros(200, requires_grad=True)
    dynamics(torch.zeros(10, 5), idle, torch.ones(10, 5))[0].sum().backward()
    assert idle.grad.isfinite().all()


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
