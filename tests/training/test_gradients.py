"""The policies in PyTorch, and the gradients that train them."""

import numpy as np
import pytest
import torch

from abp_gym import evaluate, random_scenario
from baselines import GraphRouter, LearnedRouter
from baselines.agents.learned.graph import GRAPH
from baselines.agents.learned.onehop import ONE_HOP
from baselines.agents.learned.router import SHIPPED, SHIPPED_GRAPH
from baselines.agents.learned.storage import load_graph_weights, load_weights
from baselines.training.gradients import WINDOW, Episode, window_costs
from baselines.training.optimiser import Optimiser
from baselines.training.tensors import OPS
from tests.helpers import make


def test_the_compiled_layers_have_the_gradients_of_plain_pytorch():
    rng = np.random.default_rng(0)
    x, a, b = (torch.tensor(rng.normal(size=(n, 5)).astype("f"), requires_grad=True) for n in (30, 4, 7))
    i, j, weight = rng.integers(4, size=30), rng.integers(7, size=30), rng.random(30, dtype="f")
    ours = OPS.pool(OPS.layer(x.clone(), (a, i), (b, j)), weight, j, 7)
    plain = torch.zeros(7, 5).index_add(
        0, torch.tensor(j), (x + a[i] + b[j]).relu() * torch.tensor(weight)[:, None]
    )
    torch.testing.assert_close(ours, plain)
    torch.testing.assert_close(*(torch.autograd.grad(y.sin().sum(), (x, a, b)) for y in (ours, plain)))


@pytest.mark.parametrize("router", [LearnedRouter, GraphRouter])
def test_joined_episodes_end_as_the_agent_does_in_each_env(router):
    graph = GRAPH, load_graph_weights(SHIPPED_GRAPH)["wired"]
    policy, weights = graph if router is GraphRouter else (ONE_HOP, load_weights(SHIPPED))
    scenarios = [random_scenario(n, nodes=n, flows=n // 3, load=0.7, arrivals="constant") for n in (8, 13)]
    rng = np.random.default_rng(0)
    episodes = [Episode(policy, scenario, 2 * WINDOW, rng.spawn(2)) for scenario in scenarios]
    for _ in range(2):
        window_costs(policy, Optimiser(weights).tensors, episodes, range(0, WINDOW, 2))
    for episode in episodes:
        env = make(scenario=episode.scenario)
        played = evaluate(router(env), env, episodes=1, slots=2 * WINDOW).queued[0, -1]
        assert float(episode.state[0].sum()) / 2 == pytest.approx(played, rel=1e-3)


def test_the_optimiser_solves_a_badly_conditioned_regression():
    rng = np.random.default_rng(0)
    mixing = np.linalg.qr(rng.normal(size=(8, 8)))[0] * np.logspace(0, -2, 8)[:, None]
    inputs, truth = torch.tensor(rng.normal(size=(64, 8)) @ mixing).float(), rng.normal(size=(8, 3))
    optimiser = Optimiser({"w": np.zeros((8, 3), np.float32)})
    for step in range(400):
        error = inputs @ (optimiser.tensors["w"] - torch.tensor(truth).float())
        optimiser.update(1e-3 * error.square().mean(), 0.1 * (1 - step / 400))
    assert optimiser.weights()["w"] == pytest.approx(truth, abs=0.02)
