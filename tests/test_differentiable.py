"""The slot in PyTorch."""

import gymnasium as gym
import pytest
import torch

from abp_gym.differentiable import Dynamics
from tests.helpers import make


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
