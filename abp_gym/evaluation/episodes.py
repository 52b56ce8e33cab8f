"""`evaluate`, and what it measures."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from abp_gym.evaluation.delays import ORDERS, Journal, check_delays, quantiles
from abp_gym.evaluation.runs import measure
from abp_gym.evaluation.statistics import Estimate, mean_estimate, paired_ratio
from abp_gym.evaluation.traces import episode_slots, seed_range
from abp_gym.evaluation.wrapping import cores, time_limit
from abp_gym.simulation.simulator import Simulator, Slot
from abp_gym.utils.arrays import Floats, Ints
from abp_gym.utils.checks import one_of

EPISODES = 20


@dataclass(frozen=True, eq=False)
class Evaluation:
    """One agent's M episodes of T slots.

    Attributes:
        seeds: (M,) each episode's seed.
        queued: (M, T) the backlog after each slot: the packets in queues and in flight.
        arrived, delivered, dropped: (M, T) packets in each slot.
        flow_queued, flow_arrived, flow_dropped: (M, K) each flow's mean over the slots.
        conserving: False under the paper's dynamics, where delay and delivery have no meaning.
        flow_undelivered: (M, K) as `flow_queued`, plus all that the flow had lost by each slot.
        delays: (M, K, T + 1) the packets that had each delay. None unless an `order` was given.
    """

    seeds: Ints
    queued: Floats
    arrived: Floats
    delivered: Floats
    dropped: Floats
    flow_queued: Floats
    flow_arrived: Floats
    flow_dropped: Floats
    conserving: bool
    flow_undelivered: Floats | None = None
    delays: Floats | None = None

    @property
    def undelivered(self) -> Floats:
        """The backlog (M, T) plus all packets dropped so far. Agents are ranked by it."""
        return self.queued + self.dropped.cumsum(axis=1)

    @property
    def backlog(self) -> float:
        """The mean number of packets that are queued or in flight."""
        return mean_estimate(self.queued.mean(axis=1)).value

    @property
    def backlog_ci95(self) -> tuple[float, float] | None:
        """The mean backlog's 95% interval over episodes; None for one episode, or repeats of one."""
        return mean_estimate(self.queued.mean(axis=1)).interval

    @property
    def delay(self) -> float | None:
        """The mean number of slots that a packet waited, by Little's law.

        One that was dropped, like one that is still queued, waits until its episode ends.
        """
        return self._per_packet(self.undelivered) if self.conserving else None

    @property
    def delivered_share(self) -> float | None:
        """The share of the arrivals that was delivered; None under the paper's dynamics."""
        return self._per_packet(self.delivered) if self.conserving else None

    @property
    def dropped_share(self) -> float | None:
        """The share of the arrivals that full buffers dropped."""
        return self._per_packet(self.dropped)

    @property
    def flow_backlog(self) -> Floats:
        """Each flow's mean number of packets that are queued or in flight, as (K,)."""
        return self.flow_queued.mean(axis=0)

    @property
    def flow_delay(self) -> Floats:
        """Each flow's delay, as (K,); NaN for a flow with no arrivals, and under the paper's dynamics."""
        arrived = self.flow_arrived.mean(axis=0)
        waiting = self.flow_undelivered
        if waiting is None:  # then it is known only for the flows that lost nothing
            waiting = np.where(self.flow_dropped > 0, np.nan, self.flow_queued)
        return waiting.mean(axis=0) / np.where((arrived > 0) & self.conserving, arrived, np.nan)

    def delay_quantile(self, q: float) -> float | None:
        """The least delay that the share `q` of all packets kept within. None where `delay` is."""
        value = float(quantiles(self._flow_delays().sum(axis=0), q))
        return None if np.isnan(value) else value

    def flow_delay_quantile(self, q: float) -> Floats:
        """A quantile (K,) of each flow's packets' delays; NaN for a flow that has no `flow_delay`."""
        return quantiles(self._flow_delays(), q)

    def ratio_to(self, other: "Evaluation") -> Estimate | None:
        """This agent's mean of `undelivered` over another's on the same episodes; None if theirs is 0."""
        if not np.array_equal(self.arrived, other.arrived):
            raise ValueError("a paired ratio needs both agents to have met the same traffic")
        return paired_ratio(self.undelivered.mean(axis=1), other.undelivered.mean(axis=1))

    def _flow_delays(self) -> Floats:
        """How many of each flow's packets had each delay, over all episodes, as (K, T + 1)."""
        if not self.conserving:
            return np.zeros((self.flow_queued.shape[1], 1))
        if self.delays is None:
            raise ValueError("packets' delays depend on how queues are served: evaluate with order='fifo'")
        return self.delays.sum(axis=0)

    def _per_packet(self, amounts: Floats) -> float | None:
        return float(amounts.sum() / self.arrived.sum()) if self.arrived.any() else None

    def __repr__(self) -> str:
        episodes, slots = self.queued.shape
        return f"<Evaluation: mean backlog {self.backlog:.1f} over {episodes} episodes of {slots} slots>"


def evaluate(
    agent: Any,
    env: Any,
    *,
    episodes: int = EPISODES,
    slots: int | None = None,
    seed: int = 0,
    deterministic: bool = True,
    windows: bool = False,
    order: str | None = None,
) -> Evaluation:
    """Run an agent on the episodes seeded `seed`, `seed + 1` and so on.

    Args:
        agent: an object with `predict(observation)`, or a callable. It returns an action or
            (action, state), and is given `state`, `episode_start` and `deterministic` if it takes them.
        env: a single, vector, Stable-Baselines3 or PettingZoo env, wrapped as in training. Its
            normalisers are frozen for the run. Lanes give the same results sooner.
        episodes: how many to run.
        slots: an episode's length. By default, the env's time limit, or a shorter trace's length.
        seed: the first episode's.
        deterministic: False lets the agent sample its actions, from generators seeded with the episode.
        windows: the episode seeded s plays its traces from slot s x `slots`, and not from their start.
        order: "fifo" or "lifo", to follow the packets through queues served so, for `delay_quantile`.
    """
    inner = cores(env)
    scenario, seeds = inner[0].scenario, seed_range(seed, episodes)
    length = episode_slots(scenario, slots, time_limit(env))
    conserving = scenario.dynamics == "conserving"
    if order is not None and one_of("order", order, ORDERS) and conserving:
        check_delays(scenario, length, sum(len(core._simulator.lanes) for core in inner))

    def meter(simulator: Simulator) -> _Tally:
        return _Tally(simulator, length, Journal(simulator, length, order) if order and conserving else None)

    arrays = measure(agent, env, seeds, length, meter, deterministic=deterministic, windows=windows)
    return Evaluation(np.array(seeds), **arrays, conserving=conserving)


class _Tally:
    """The meter that `evaluate` uses: it records each slot's totals, and sums each flow's over the slots."""

    def __init__(self, simulator: Simulator, slots: int, journal: Journal | None) -> None:
        self._simulator, self._slots, self._journal = simulator, slots, journal
        self.detail = journal is not None
        self._totals = np.empty((4, len(simulator.lanes), slots))
        self._queued, self._arrived = np.zeros((2, *simulator.queues.shape))  # (L, n * K) summed over slots
        self._in_flight = np.zeros(simulator.in_flight.shape)  # (L, R * K) summed over slots
        self._lost, self._missing = np.zeros((2, *simulator.lost.shape))  # (L, K) by now, and its sum

    def add(self, index: int, slot: Slot) -> None:
        simulator = self._simulator
        self._totals[:, :, index] = slot.totals[:4]
        self._queued += simulator.queues
        self._arrived += simulator.arrivals
        if self._in_flight.size:
            self._in_flight += simulator.in_flight
        if simulator.scenario.buffer is not None:
            self._lost[:] = simulator.lost
            self._missing += self._lost
        if self._journal is not None:
            self._journal.add(index, slot)

    def arrays(self) -> dict[str, Floats]:
        lanes, flows = self._lost.shape
        queued, in_flight, arrived = (
            each.reshape(lanes, each.size // (lanes * flows), flows).sum(axis=1)
            for each in (self._queued, self._in_flight, self._arrived)
        )
        queued += in_flight
        sums = {
            "queued": queued,
            "arrived": arrived,
            "dropped": self._lost,
            "undelivered": queued + self._missing,
        }
        return (
            dict(zip(("queued", "arrived", "delivered", "dropped"), self._totals, strict=True))
            | {f"flow_{name}": total / self._slots for name, total in sums.items()}
            | ({} if self._journal is None else {"delays": self._journal.delays()})
        )


def concatenate(parts: Sequence[Evaluation]) -> Evaluation:
    """Join evaluations of one agent on different episodes into one."""
    columns = {field.name: [getattr(part, field.name) for part in parts] for field in fields(Evaluation)}
    conserving = bool(columns.pop("conserving")[0])
    known = {name: column for name, column in columns.items() if all(each is not None for each in column)}
    return Evaluation(**{name: np.concatenate(each) for name, each in known.items()}, conserving=conserving)
