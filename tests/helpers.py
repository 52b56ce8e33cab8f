import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import networkx as nx
import numpy as np

import abp_gym  # noqa: F401

STORED = Path(__file__).with_name("stored")
IDS = [name for name in gym.registry if name.startswith("Backpressure")]
COMMAND = [sys.executable, "-c", "import sys; from baselines.cli.main import main; sys.exit(main())"]


def make(**keywords):
    return gym.make("Backpressure-v0", **keywords)


def digraph(*links):
    graph = nx.DiGraph()
    graph.add_weighted_edges_from(links, weight="capacity")
    return graph


def line(n=3, capacity=10.0):
    """0 -> 1 -> ... -> n - 1"""
    return digraph(*((i, i + 1, capacity) for i in range(n - 1)))


def rollout(env, seed=0, slots=30, action_seed=0):
    """Observations (T + 1, size), rewards and infos under random actions."""
    rng = np.random.default_rng(action_seed)
    steps = [(env.reset(seed=seed)[0], 0.0, False, False, {})]
    steps += [env.step(rng.uniform(-1, 1, env.action_space.shape).astype(np.float32)) for _ in range(slots)]
    observations, rewards, _, _, infos = zip(*steps, strict=True)
    return np.array(observations), rewards[1:], infos[1:]


def python(code, **keywords):
    """What the code prints in a new interpreter."""
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=240, **keywords
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


class Flood:
    """The least that an agent can be."""

    def __init__(self, env):
        self.action = np.ones(env.action_space.shape)

    def predict(self, observation):
        return self.action, None


def pipeline(rate, **keywords):
    return make(network=line(), destinations=[2], rates=[[rate], [0], [0]], arrivals="constant", **keywords)


def observation(env, queues, arrivals=0.0, first=False):
    core = env.unwrapped
    unit = core.decode(np.ones(env.observation_space.shape)).capacity[0]
    parts = [np.ravel(queues), np.broadcast_to(arrivals, np.shape(queues)).ravel(), core.network.capacity]
    return np.append(np.concatenate(parts) / unit, first).astype(np.float32)
