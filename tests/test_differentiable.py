"""The slot in PyTorch."""

import gymnasium as gym
import numpy as np
import pytest
import torch

from abp_gym import random_scenario
from abp_gym.differentiable import Dynamics, JointDynamics
from tests.helpers import line, make

RULES = [
    {},
    {"buffer": 15, "failures": {"up": 3, "down": 2}},
    {"interference": "node", "fading": 5},
    {"interference": "two-hop"},
]


@pytest.mark.parametrize("keywords", RULES)
def test_the_differentiable_slot_equals_the_compiled_one(keywords):
    env = gym.make_vec("Backpressure-v0", 3, **keywords)
    dynamics, queues = Dynamics(env), torch.zeros(3, 10, 5, dtype=torch.float64)
    seen = env.decode(env.reset(seed=0)[0])
    env.action_space.seed(0)
    error = 1e-3 if "fading" in keywords else 1e-9  # an observation holds capacities as float32
    for _ in range(40):
        actions, capacity = 1.5 * env.action_space.sample(), torch.tensor(seen.capacity)
        observation, _, _, _, info = env.step(actions)
        seen = env.decode(observation)
        queues, dropped = dynamics(
            queues, torch.tensor(actions).double(), torch.tensor(seen.arrivals), capacity
        )
        assert queues.numpy() == pytest.approx(env.queues, abs=error)
        assert dropped.sum((1, 2)).numpy() == pytest.approx(info["dropped"], abs=1e-9)


@pytest.mark.parametrize("interference", [None, "node"])
def test_its_gradients_match_finite_differences_and_stay_finite_at_zero(interference):
    dynamics, random = Dynamics(make(interference=interference)), torch.Generator().manual_seed(0)
    queues, action = (torch.rand(shape, generator=random, dtype=torch.float64) for shape in ((10, 5), (200,)))
    inputs = ((60 * queues).requires_grad_(), (action - 0.4).requires_grad_())
    assert torch.autograd.gradcheck(lambda q, a: dynamics(q, a, queues)[0], inputs, fast_mode=True)
    idle = torch.zeros(200, requires_grad=True)
    dynamics(torch.zeros(10, 5), idle, torch.ones(10, 5))[0].sum().backward()
    assert idle.grad.isfinite().all()


def test_only_the_link_that_was_taken_has_a_gradient():
    dynamics = Dynamics(make(network=line(), destinations=[2], rates=1, interference="node"))
    action = torch.tensor([0.3, 0.5], requires_grad=True)
    queues, _ = dynamics(torch.tensor([[20.0], [20.0], [0.0]]), action, torch.zeros(3, 1))
    queues[1, 0].backward()
    assert queues.flatten().tolist() == [20, 15, 0]
    assert action.grad.tolist() == [0, -10]


def test_joined_scenarios_move_as_each_does_alone():
    scenarios = [
        random_scenario(n, nodes=8 + n, flows=1 + n, load=1, **rules) for n, rules in enumerate(RULES)
    ]
    random = torch.Generator().manual_seed(0)
    inputs, alone = [], []
    for scenario in scenarios:
        queues, arrivals = 30 * torch.rand(2, 3, *scenario.rates.shape, generator=random)
        action = torch.rand(3, len(scenario.network.links) * len(scenario.destinations), generator=random)
        inputs.append([queues.flatten(1), action, arrivals.flatten(1)])
        alone.append(torch.stack(Dynamics(scenario)(queues, action, arrivals)).flatten(2))
    joint = JointDynamics(scenarios)(*(torch.cat(parts, dim=1) for parts in zip(*inputs, strict=True)))
    torch.testing.assert_close(torch.stack(joint), torch.cat(alone, dim=2))


@pytest.mark.parametrize("keywords", RULES[:3])
def test_packets_in_flight_move_as_in_the_env(keywords):
    env = gym.make_vec("Backpressure-v0", 2, latency=1 + np.arange(40) % 4, **keywords)
    seen, dynamics = env.decode(env.reset(seed=0)[0]), Dynamics(env)
    state = torch.zeros(2, 10 + 60, 5, dtype=torch.float64)
    env.action_space.seed(0)
    for _ in range(30):
        actions, capacity = env.action_space.sample(), torch.tensor(seen.capacity)
        seen = env.decode(env.step(actions)[0])
        state, _ = dynamics(state, torch.tensor(actions).double(), torch.tensor(seen.arrivals), capacity)
        assert state.numpy() == pytest.approx(np.hstack([seen.queues, seen.in_flight]), abs=1e-3)
    assert seen.in_flight.any()
    with pytest.raises(ValueError, match="300 amounts in flight"):
        dynamics(state[:, :10], torch.tensor(actions), 0.0)
