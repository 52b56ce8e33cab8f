"""Agents that use no priorities."""

import zlib
from typing import Any

import numpy as np

from abp_gym import Agent, Observation, UnsupportedScenario
from abp_gym.evaluation import Memory
from abp_gym.model import cheapest_flows, latencies, mean_demand, solve_headroom, with_relays
from abp_gym.utils import Bools, Floats, Floats32, Ints, compiled, whole_number
from baselines.agents.routes import on_cheapest_routes, travel_slots
from baselines.agents.schedule import Schedule
from baselines.agents.shares import to_actions


class _NextHops(Agent):
    """Queues wait for the links that a table names. Under interference, a queue's length is its pressure."""

    rounds: int | None = 0

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        self._senders = self.scenario.network.links[:, 0]
        self._schedule = None if self.scenario.interference is None else Schedule(self.scenario)

    def _scheduled(self, waiting: Floats, capacity: Floats) -> Floats:
        """The packets (L, E, K) that wait for each link, less those for the links that may not send."""
        if self._schedule:
            fits = capacity / np.maximum(waiting.sum(axis=-1), np.maximum(capacity, 1e-300))
            waiting = waiting * (self._schedule(waiting * fits[..., None], waiting) > 0)
        return np.ascontiguousarray(waiting)


class ShortestPath(_NextHops):
    """Each queue has one next hop: the widest link on a route that takes the fewest slots.

    A link that cannot take all its queues is shared in proportion to them.
    """

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        network, slots = self.scenario.network, travel_slots(self.scenario)
        via = slots[network.links[:, 1]] + latencies(self.scenario)[:, None]
        closer = (via <= slots[self._senders]) & (via < np.inf)
        self._next_hop = np.zeros_like(closer)  # (E, K)
        routed = np.zeros(slots.shape, dtype=np.bool_)
        for link in np.argsort(-network.capacity, kind="stable"):
            self._next_hop[link] = closer[link] & ~routed[self._senders[link]]
            routed[self._senders[link]] |= closer[link]

    def act(self, seen: Observation, memory: Memory) -> tuple[Floats32, Memory]:
        waiting = self._scheduled(seen.queues[:, self._senders] * self._next_hop, seen.capacity)
        return to_actions(waiting, waiting.sum(axis=-1)), None


class ECMP(_NextHops):
    """Equal-cost multipath: a queue splits evenly over the live links on its cheapest routes.

    A link costs latency / capacity. One that cannot take all its queues is shared in proportion to them.

    Args:
        reroute: find the routes again in the very slot in which a link fails or returns, which takes a
            view of the whole network. By default a queue with no live link waits.
    """

    def __init__(self, env: Any, *, reroute: bool = False) -> None:
        super().__init__(env)
        if reroute not in (False, True):
            raise ValueError(f"reroute must be True or False, not {reroute!r}")
        self._reroute = reroute
        self.rounds = None if reroute else 0
        self._next_hops = on_cheapest_routes(self.scenario, self.scenario.network.capacity)  # (E, K)

    def act(self, seen: Observation, memory: Memory) -> tuple[Floats32, Memory]:
        live = seen.capacity > 0
        used = self._next_hops & live[..., None]  # (L, E, K)
        if self._reroute:
            for lane in np.flatnonzero((used != self._next_hops).any(axis=(1, 2))):
                used[lane] = on_cheapest_routes(self.scenario, self.scenario.network.capacity * live[lane])
        # Under interference a node sends on one link, so each may plan for the whole queue.
        parts = seen.queues if self._schedule else _split(seen.queues, used, self._senders)
        waiting = self._scheduled(parts[:, self._senders] * used, seen.capacity)
        return to_actions(waiting, np.maximum(waiting.sum(axis=-1), seen.capacity)), None


@compiled
def _split(queues: Floats, used: Bools, senders: Ints) -> Floats:
    """Each queue (L, n, K), divided by the number of links that it uses."""
    counts = np.zeros(queues.shape)
    for lane in range(len(used)):
        for link, sender in enumerate(senders):
            for k in range(used.shape[2]):
                counts[lane, sender, k] += used[lane, link, k]
    return queues / np.maximum(counts, 1.0)


class StaticLP(Agent):
    """One constant action: the linear program's flows at full headroom. It knows the mean rates."""

    rounds = 0

    def __init__(self, env: Any) -> None:
        super().__init__(env)
        scenario = self.scenario
        if scenario.interference is not None:
            raise UnsupportedScenario(
                "static-lp does not run under interference: its one constant action cannot take turns"
            )
        factor = scenario.headroom if scenario.rates.any() else 0.0
        if scenario.motion and factor:  # the headroom is then a snapshot's, and the flows use mean capacities
            factor = solve_headroom(mean_demand(scenario)).factor
        # Just short of the headroom, which is known only to the solver's tolerance. As a chain of relays, a
        # link costs its latency.
        flows = cheapest_flows(mean_demand(with_relays(scenario)), factor * (1 - 1e-6))
        self._action = to_actions(flows[None, : len(scenario.network.links)], scenario.mean_capacity[None])

    def act(self, seen: Observation, memory: Memory) -> tuple[Floats32, Memory]:
        return np.repeat(self._action, len(seen.first), axis=0), None


class RandomAgent(Agent):
    """Uniformly random actions, seeded by `seed`, the slot and the observation, so that runs repeat.

    Under interference the weights of its schedule are random too.
    """

    rounds = 0

    def __init__(self, env: Any, *, seed: int = 0) -> None:
        super().__init__(env)
        self._seed = whole_number("seed", seed, least=0)
        self._schedule = None if self.scenario.interference is None else Schedule(self.scenario)

    def act(self, seen: Observation, memory: Memory) -> tuple[Floats32, Memory]:
        size = seen.capacity.shape[1] * seen.queues.shape[2]
        slots = np.where(seen.first, 0, 0 if memory is None else memory[0] + 1)
        actions = [
            np.random.default_rng([self._seed, slot, zlib.crc32(arrivals)]).uniform(-1, 1, size)
            for slot, arrivals in zip(slots, seen.arrivals, strict=True)
        ]
        shares = np.reshape(actions, (*seen.capacity.shape, -1))
        if self._schedule:
            shares = shares.clip(min=0) * self._schedule.movable(seen.queues) * (seen.capacity > 0)[..., None]
            shares = self._schedule(shares, shares)
        return shares.astype(np.float32), (slots,)
