"""Train one policy for all nodes on the PettingZoo env, and rank it. The argument is the number of slots."""

import sys
from functools import partial

import gymnasium as gym
import numpy as np

import abp_gym
from abp_gym.wrappers import PerNode
from baselines import ABP, BP, StableABP

slots = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000
nodes = abp_gym.parallel_env("Backpressure-v0", padded=True, max_episode_steps=50)
flows = len(nodes.destinations)
links = nodes.action_space("node_0").shape[0] // flows


def policy(weights: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """Each flow's share of each link, from the queues at its two ends. `seen` may be a batch."""
    queues = seen[..., : flows * (1 + links)].reshape(*seen.shape[:-1], 1 + links, flows)
    here, there = queues[..., :1, :], queues[..., 1:, :]
    drains = here * (there == 0)  # a destination's queue is always empty
    shares = weights[0] * here + weights[1] * there + weights[2] * drains + weights[3]
    return np.tanh(shares).reshape(*seen.shape[:-1], -1)


def episode_return(weights: np.ndarray, seed: int) -> float:
    seen, total = nodes.reset(seed=seed)[0], 0.0
    while nodes.agents:
        seen, rewards, *_ = nodes.step({agent: policy(weights, seen[agent]) for agent in nodes.agents})
        total += rewards["node_0"]
    return total


rng, weights = np.random.default_rng(0), np.zeros(4)
for seed in range(1000, 1000 + slots // 100):  # random search, on other seeds than the evaluation's
    trial = weights + rng.normal(size=4) * rng.choice([0.03, 0.3, 1.0], size=4)
    weights = max(weights, trial, key=partial(episode_return, seed=seed))

env = gym.make_vec("Backpressure-v0", 20)
agents = {agent.__name__: agent(env) for agent in (BP, ABP, StableABP)}
agents["shared"] = PerNode(nodes, partial(policy, weights))
results = {name: abp_gym.evaluate(agent, env) for name, agent in agents.items()}

print("agent     mean backlog   delay  rounds")
for name, result in sorted(results.items(), key=lambda item: item[1].backlog):
    print(f"{name:10}{result.backlog:12.0f}{result.delay:8.2f}{agents[name].rounds:8}")
