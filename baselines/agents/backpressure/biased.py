"""Backpressure with a bias toward fast routes, in which flows share a link."""

from typing import Any

import numpy as np

from abp_gym import Agent, Observation
from abp_gym.evaluation import Memory
from abp_gym.utils import Floats32, number
from baselines.agents.backpressure.rates import pressure
from baselines.agents.routes import distances
from baselines.agents.schedule import Schedule
from baselines.agents.shares import serve, to_actions


class BiasedBP(Agent):
    """Backpressure on q + distance, where a link's length is (mean capacity)^2 / its capacity.

    After Zhao et al., "Delay-aware backpressure routing using graph neural networks" (ICASSP 2023).
    Pairs of link and flow are served in order of pressure, and each takes what is left of the link and
    of the queue.

    Args:
        bias: multiplies the distances. More keeps packets on fast routes, and lets longer queues form.
    """

    rounds = 1

    def __init__(self, env: Any, *, bias: float = 1.0) -> None:
        super().__init__(env)
        scenario, network = self.scenario, self.scenario.network
        self._links = network.links.astype(np.uint32)  # (E, 2)
        self._schedule = None if scenario.interference is None else Schedule(scenario)
        self._by_sender = np.argsort(network.links[:, 0], kind="stable")  # (E,)
        self._starts = np.searchsorted(network.links[self._by_sender, 0], np.arange(len(network.nodes) + 1))
        typical = network.capacity.sum() / max(np.count_nonzero(network.capacity), 1)
        here, there = distances(scenario, network.capacity)[network.links.T]
        self._usable = np.isfinite(here) & np.isfinite(there)  # (E, K) no packet goes into a dead end
        gain = np.subtract(here, there, out=np.zeros_like(here), where=self._usable)
        self._gain = np.ascontiguousarray(number("bias", bias) * typical**2 * gain)  # (E, K)

    def act(self, seen: Observation, memory: Memory) -> tuple[Floats32, Memory]:
        w = pressure(seen.queues, self._links, self._gain)
        w *= self._usable
        rates = serve(w, seen.queues, seen.capacity, self._by_sender, self._starts)
        if self._schedule:
            rates = self._schedule(rates, w)
        return to_actions(rates, seen.capacity), None
