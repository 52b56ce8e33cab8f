"""Steps a second on the default scenario, beside CartPole and plain NumPy; and the agents' share."""

import itertools
from collections.abc import Callable

import gymnasium as gym
import numpy as np
from timing import print_table, seconds_per_call, stepper

from abp_gym import make_scenario
from abp_gym.sb3 import BackpressureVecEnv
from baselines import make_agent

ID = "Backpressure-v0"
LANES = 256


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
    sb3 = BackpressureVecEnv(ID, LANES, seed=0)
    sb3.reset()
    actions = np.random.default_rng(0).uniform(-1, 1, (LANES, 200)).astype(np.float32)
    vector = f"gym.make_vec, {LANES} lanes"
    # The step, and the env steps that it makes on average: a call that only resets ours makes none.
    envs = {
        "CartPole-v1": (stepper(gym.make("CartPole-v1"), resets=True), 1.0),
        "plain NumPy slot": (numpy_stepper(), 1.0),
        "gym.make": (stepper(gym.make(ID), resets=True), 1.0),
        **{
            f"gym.make_vec, {lanes} lanes": (stepper(gym.make_vec(ID, lanes)), lanes * 200 / 201)
            for lanes in (8, 32, 100)
        },
        vector: (stepper(gym.make_vec(ID, LANES)), LANES * 200 / 201),
        f"CartPole-v1, vectorised, {LANES} lanes": (stepper(gym.make_vec("CartPole-v1", LANES)), LANES),
        f"SB3 VecEnv, {LANES} lanes": (lambda: sb3.step(actions), LANES),
        "gym.make_vec, 4,096 lanes": (stepper(gym.make_vec(ID, 4096)), 4096 * 200 / 201),
    }
    agents = ("bp", "softbp", "abp", "stable-abp")
    times = seconds_per_call(
        {name: (step, 4000 if steps == 1 else 201) for name, (step, steps) in envs.items()}
        | {name: (decider(name), 200) for name in agents}
    )
    rates = {name: steps / times[name] for name, (_, steps) in envs.items()}
    rows = [[name, f"{rate:,.0f}", f"{rate / rates['CartPole-v1']:.2f}"] for name, rate in rates.items()]
    print_table("Stepping", ["", "steps a second", "x CartPole"], rows)
    rows = [
        [name, f"{times[name] / LANES * 1e6:.2f}", f"{times[name] / times[vector]:.2f}"] for name in agents
    ]
    print_table(f"Deciding for {LANES} lanes", ["agent", "µs a lane", "x the env's step"], rows)


if __name__ == "__main__":
    main()
