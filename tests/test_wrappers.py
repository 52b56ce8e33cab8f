"""Graph observations, and sets of networks."""

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3 import PPO

from abp_gym import evaluate, random_scenario
from abp_gym.wrappers import GraphObservation, NetworkSet, largest_size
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
