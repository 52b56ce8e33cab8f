"""Steps a second on the default scenario, beside CartPole and plain NumPy; and the agents' share."""

import itertools
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np
from timing import print_table, seconds_per_call

from abp_gym import make_scenario
from abp_gym.sb3 import BackpressureVecEnv
from baselines import make_agent

ID = "Backpressure-v0"
LANES = 256


def stepper(env: Any, resets: bool = False) -> Callable[[], None]:
    """Steps with random actions that were drawn beforehand. Resets are part of the cost."""
    env.action_space.seed(0)
    env.reset(seed=0)
    actions = itertools.cycle(
        [env.action_space.sample() for _ in range(4 if hasattr(env, "num_envs") else 97)]
    )

    def step() -> None:
        _, _, terminated, truncated, _ = env.step(next(actions))
        if resets and (terminated or truncated):
            env.reset()

    return step


def numpy_stepper() -> Callable[[], None]:
    """The slot as one would first write it, with arrivals but with no checks, observation or info."""
    scenario, rng = make_scenario(), np.random.default_rng(0)
    network, is_queue = scenario.network, scenario.hops != 0
    leaves, enters = (np.eye(len(network.nodes))[:, ends] for ends in network.links.T)
    senders, queues = network.links[:, 0], np.zeros_like(scenario.rates)
    action = rng.uniform(-1, 1, is_queue[senders].shape)

    def step() -> None:
        shares = np.clip(action, 0, 1) * is_queue[senders]
        rates = shares * (network.capacity / np.maximum(shares.sum(axis=1), 1))[:, None]
        moved = rates * np.minimum(1, queues / np.maximum(leaves @ rates, 1e-300))[senders]
        queues[:] = (queues - leaves @ moved + enters @ moved + rng.poisson(scenario.rates)) * is_queue

    return step


def decider(name: str) -> Callable[[], object]:
    """Decides on observations from the agent's own episodes, since its time depends on them."""
    env = gym.make_vec(ID, LANES)
    agent, seen = make_agent(name, env), [env.reset(seed=0)[0]]
    for _ in range(199):
        seen.append(env.step(agent.predict(seen[-1])[0])[0])
    observations = itertools.cycle(seen)
    return lambda: agent.predict(next(observations))


def main() -> None:
    singles = {
        "CartPole-v1": stepper(gym.make("CartPole-v1"), resets=True),
        "plain NumPy slot": numpy_stepper(),
        "gym.make": stepper(gym.make(ID), resets=True),
    }
    sb3 = BackpressureVecEnv(ID, LANES, seed=0)
    sb3.reset()
    actions = np.random.default_rng(0).uniform(-1, 1, (LANES, 200)).astype(np.float32)
    vector = f"gym.make_vec, {LANES} lanes"
    batches = {
        vector: stepper(gym.make_vec(ID, LANES)),
        f"SB3 VecEnv, {LANES} lanes": lambda: sb3.step(actions),
    }
    agents = {name: decider(name) for name in ("bp", "softbp", "abp", "stable-abp")}
    wide = {"gym.make_vec, 4,096 lanes": stepper(gym.make_vec(ID, 4096))}

    batch_times = seconds_per_call(batches | agents, 200)
    rates = {name: 1 / seconds for name, seconds in seconds_per_call(singles, 5000).items()}
    rates |= {name: LANES / batch_times[name] for name in batches}
    rates |= {name: 4096 / seconds for name, seconds in seconds_per_call(wide, 50).items()}
    rows = [[name, f"{rate:,.0f}", f"{rate / rates['CartPole-v1']:.2f}"] for name, rate in rates.items()]
    print_table("Stepping", ["", "steps a second", "x CartPole"], rows)
    rows = [
        [name, f"{batch_times[name] / LANES * 1e6:.2f}", f"{batch_times[name] / batch_times[vector]:.2f}"]
        for name in agents
    ]
    print_table(f"Deciding for {LANES} lanes", ["agent", "µs a lane", "x the env's step"], rows)


if __name__ == "__main__":
    main()
