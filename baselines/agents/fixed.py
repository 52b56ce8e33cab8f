"""Agents that use no priorities."""

import zlib
from typing import Any

import numpy as np

from abp_gym import Agent, Observation
from abp_gym.evaluation import Memory
from abp_gym.model import cheapest_flows, mean_demand
from abp_gym.utils import Floats32, whole_number
from baselines.agents.shares import to_actions


class ShortestPath(Agent):
    """Each queue has one next hop: the widest link on a route with the fewest hops.

    A link that cannot take all its queues is shared in proportion to them.
    """

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        network, hops = self.scenario.network, self.scenario.hops
        self._senders, receivers = network.links.T
        closer = hops[receivers] < hops[self._senders]
        self._next_hop = np.zeros_like(closer)  # (E, K)
        routed = np.zeros(hops.shape, dtype=np.bool_)
        for link in np.argsort(-network.capacity, kind="stable"):
            self._next_hop[link] = closer[link] & ~routed[self._senders[link]]
            routed[self._senders[link]] |= closer[link]

    def act(self, seen: Observation, memory: Memory) -> tuple[Floats32, Memory]:
        waiting = np.ascontiguousarray(seen.queues[:, self._senders] * self._next_hop)
        return to_actions(waiting, waiting.sum(axis=-1)), None


class StaticLP(Agent):
    """One constant action: the linear program's flows at full headroom. It knows the mean rates."""

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        scenario = self.scenario
        # Just short of the headroom, which is known only to the solver's tolerance.
        factor = scenario.headroom * (1 - 1e-6) if scenario.rates.any() else 0.0
        self._action = to_actions(
            cheapest_flows(mean_demand(scenario), factor)[None], scenario.mean_capacity[None]
        )

    def act(self, seen: Observation, memory: Memory) -> tuple[Floats32, Memory]:
        return np.repeat(self._action, len(seen.first), axis=0), None


class RandomAgent(Agent):
    """Uniformly random actions, seeded by `seed`, the slot and the observation, so that runs repeat."""

    def __init__(self, env: Any, *, seed: int = 0) -> None:
        super().__init__(env)
        self._seed = whole_number("seed", seed, least=0)

    def act(self, seen: Observation, memory: Memory) -> tuple[Floats32, Memory]:
        size = seen.capacity.shape[1] * seen.queues.shape[2]
        slots = np.where(seen.first, 0, 0 if memory is None else memory[0] + 1)
        actions = [
            np.random.default_rng([self._seed, slot, zlib.crc32(arrivals)]).uniform(-1, 1, size)
            for slot, arrivals in zip(slots, seen.arrivals, strict=True)
        ]
        return np.array(actions, dtype=np.float32), (slots,)
