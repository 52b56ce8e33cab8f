"""An agent of one's own. From this folder: abp-gym compare --agents custom_agent:Downhill abp"""

import gymnasium as gym
import numpy as np

import abp_gym


class Downhill:
    """Offers each queue to all the links that lead closer to its destination."""

    def __init__(self, env: gym.Env) -> None:
        self.env = env.unwrapped
        self.senders, receivers = self.env.network.links.T
        hops = self.env.scenario.hops  # (n, K)
        self.closer = hops[receivers] < hops[self.senders]  # (E, K)

    def predict(self, observation: np.ndarray) -> tuple[np.ndarray, None]:
        queues = self.env.decode(observation).queues  # (n, K)
        return self.env.encode(queues[self.senders] * self.closer), None


if __name__ == "__main__":
    env = gym.make("Backpressure-v0")
    result = abp_gym.evaluate(Downhill(env), env)
    print(f"mean backlog {result.backlog:.0f}, delay {result.delay:.2f} slots")
