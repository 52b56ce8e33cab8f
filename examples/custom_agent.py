"""An agent of one's own. From this folder: abp-gym compare --agents custom_agent:Downhill abp"""

import gymnasium as gym
import numpy as np

import abp_gym


class Downhill(abp_gym.Agent):
    """Offers each queue to all the links that lead closer to its destination."""

    def __init__(self, env: gym.Env) -> None:
        super().__init__(env)
        self.senders, receivers = self.scenario.network.links.T
        hops = self.scenario.hops  # (n, K)
        self.closer = hops[receivers] < hops[self.senders]  # (E, K)

    def act(self, seen: abp_gym.Observation, memory: None) -> tuple[np.ndarray, None]:
        waiting = seen.queues[:, self.senders] * self.closer  # (L, E, K) for L lanes
        return waiting / np.maximum(waiting.sum(axis=-1, keepdims=True), 1e-9), None


if __name__ == "__main__":
    env = gym.make("Backpressure-v0")
    result = abp_gym.evaluate(Downhill(env), env)
    print(f"mean backlog {result.backlog:.0f}, delay {result.delay:.2f} slots")
