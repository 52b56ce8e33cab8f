"""Warm-start a PPO policy by teaching it a baseline's actions."""

from typing import Any

import numpy as np
import torch

from abp_gym.sb3 import BackpressureVecEnv

_ROUNDS = 6
_SLOTS = 200
_UPDATES = 600
_BATCH = 256


def clone(policy: Any, teacher: Any, env: BackpressureVecEnv) -> None:
    """Fit the policy to the teacher's actions by DAgger: after the first round, on its own episodes."""
    optimiser = torch.optim.Adam(policy.parameters(), lr=2e-3)
    seen, labels = [], []
    observation = env.reset()
    for round_ in range(_ROUNDS):
        for _ in range(_SLOTS):
            seen.append(observation)
            labels.append(teacher.predict(observation)[0])
            action = policy.predict(observation, deterministic=True)[0] if round_ else labels[-1]
            observation = env.step(action)[0]  # type: ignore[assignment]
        inputs, targets = torch.tensor(np.concatenate(seen)), torch.tensor(np.concatenate(labels))
        for rows in torch.randint(len(inputs), (_UPDATES, _BATCH)):
            mean, target = policy.get_distribution(inputs[rows]).mode(), targets[rows].clamp(min=0)
            error = torch.where(target > 0, mean, mean.relu()) - target  # every negative action means idle
            optimiser.zero_grad()
            error.square().mean().backward()
            optimiser.step()
