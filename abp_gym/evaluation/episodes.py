"""The one run loop, and what it measures."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from abp_gym.envs.ids import EPISODE_SLOTS
from abp_gym.envs.single import BackpressureEnv
from abp_gym.envs.vector import BackpressureVectorEnv
from abp_gym.evaluation.statistics import Estimate, mean_estimate, paired_ratio
from abp_gym.model.scenario import Scenario
from abp_gym.simulation.simulator import INFO_KEYS, Simulator
from abp_gym.utils.arrays import Floats, Ints
from abp_gym.utils.checks import whole_number

EPISODES = 20


@dataclass(frozen=True, eq=False)
class Evaluation:
    """One agent's M episodes of T slots.

    Attributes:
        seeds: (M,) each episode's seed.
        queued: (M, T) the backlog after each slot.
        arrived, delivered, dropped: (M, T) packets in each slot.
        flow_queued, flow_arrived, flow_dropped: (M, K) each flow's mean over the slots.
        conserving: False under the paper's dynamics, where delay and delivery have no meaning.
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

    @property
    def undelivered(self) -> Floats:
        """(M, T) the backlog plus all that was dropped so far: the score, which dropping cannot lower."""
        return self.queued + self.dropped.cumsum(axis=1)

    @property
    def backlog(self) -> float:
        """The mean number of queued packets."""
        return mean_estimate(self.queued.mean(axis=1)).value

    @property
    def backlog_ci95(self) -> tuple[float, float] | None:
        """The mean backlog's 95% interval over episodes; None for a single episode."""
        return mean_estimate(self.queued.mean(axis=1)).interval

    @property
    def delay(self) -> float | None:
        """The mean number of slots that a packet spent queued, by Little's law."""
        return self._per_packet(self.queued) if self.conserving else None

    @property
    def delivered_share(self) -> float | None:
        return self._per_packet(self.delivered) if self.conserving else None

    @property
    def dropped_share(self) -> float | None:
        return self._per_packet(self.dropped)

    @property
    def flow_backlog(self) -> Floats:
        """(K,) each flow's mean number of queued packets."""
        return self.flow_queued.mean(axis=0)

    @property
    def flow_delay(self) -> Floats:
        """(K,) each flow's delay; NaN for a flow with no arrivals, and under the paper's dynamics."""
        arrived = self.flow_arrived.mean(axis=0)
        return self.flow_backlog / np.where((arrived > 0) & self.conserving, arrived, np.nan)

    def ratio_to(self, other: "Evaluation") -> Estimate | None:
        """This agent's mean of `undelivered` over another's on the same episodes; None if theirs is 0."""
        if not np.array_equal(self.arrived, other.arrived):
            raise ValueError("a paired ratio needs both agents to have met the same traffic")
        return paired_ratio(self.undelivered.mean(axis=1), other.undelivered.mean(axis=1))

    def _per_packet(self, amounts: Floats) -> float | None:
        return float(amounts.sum() / self.arrived.sum()) if self.arrived.any() else None

    def __repr__(self) -> str:
        episodes, slots = self.queued.shape
        return f"<Evaluation: mean backlog {self.backlog:.1f} over {episodes} episodes of {slots} slots>"


def evaluate(
    agent: Any, env: Any, *, episodes: int = EPISODES, slots: int | None = None, seed: int = 0
) -> Evaluation:
    """Run an agent on the episodes seeded `seed`, `seed + 1` and so on.

    Args:
        agent: any object whose `predict(observation)` returns (action, state). It is also given
            `state`, `episode_start` and `deterministic=True` if it takes them.
        env: an env from `gym.make`, wrapped as the agent needs. One from `gym.make_vec` gives the
            same results sooner, for an agent that takes batches.
        slots: by default, the env's `max_episode_steps`, or a shorter trace's length.
    """
    core = getattr(env, "unwrapped", None)
    if not isinstance(core, BackpressureEnv | BackpressureVectorEnv):
        raise ValueError(f"expected an abp-gym environment from gym.make or gym.make_vec, not {env!r}")
    slots = episode_slots(core.scenario, slots, time_limit(env))
    if isinstance(core, BackpressureVectorEnv) and not core._can_run(slots):
        raise ValueError(f"the vector env would reset within {slots} slots; raise its max_episode_steps")
    seeds = seed_range(seed, episodes)
    batches = [_run(agent, env, first, slots) for first in seeds[:: len(core._simulator.lanes)]]
    arrays = {name: np.concatenate([batch[name] for batch in batches])[:episodes] for name in batches[0]}
    return Evaluation(np.array(seeds), **arrays, conserving=core.scenario.dynamics == "conserving")


def _run(agent: Any, env: Any, seed: int, slots: int) -> dict[str, Floats]:
    """An Evaluation's arrays, for one episode in each of the env's lanes."""
    simulator: Simulator = env.unwrapped._simulator
    totals = np.empty((len(INFO_KEYS), len(simulator.lanes), slots))
    queued, arrived = np.zeros((2, *simulator.queues.shape))
    for slot, info in enumerate(play(agent, env, seed, slots)):
        for row, key in enumerate(INFO_KEYS):
            totals[row, :, slot] = info[key]
        queued += simulator.queues
        arrived += simulator.arrivals
    by_flow = {
        name: sums.reshape(len(sums), -1, len(simulator.scenario.destinations)).sum(axis=1) / slots
        for name, sums in {
            "flow_queued": queued,
            "flow_arrived": arrived,
            "flow_dropped": simulator.lost,
        }.items()
    }
    return dict(zip(("queued", "arrived", "delivered", "dropped"), totals, strict=True)) | by_flow


def play(agent: Any, env: Any, seed: int, slots: int) -> Iterator[dict[str, Any]]:
    """Yield each slot's info. A single env is run past its time limit if `slots` asks for that."""
    predict = _with_all_keywords(agent)
    observation, _ = env.reset(seed=seed)
    state = None
    for slot in range(slots):
        start = np.full(getattr(env, "num_envs", 1), slot == 0)
        answer = predict(observation, state=state, episode_start=start, deterministic=True)
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise ValueError(f"{type(agent).__name__}.predict must return (action, state)")
        action, state = answer
        observation, _, _, _, info = env.step(action)
        yield info


def concatenate(parts: Sequence[Evaluation]) -> Evaluation:
    names = [field.name for field in fields(Evaluation) if field.name != "conserving"]
    arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    return Evaluation(**arrays, conserving=bool(parts[0].conserving))


def time_limit(env: Any) -> int | None:
    core = getattr(env, "unwrapped", None)
    holder = core if isinstance(core, BackpressureVectorEnv) else getattr(env, "spec", None)
    return getattr(holder, "max_episode_steps", None)


def seed_range(seed: int, episodes: int) -> range:
    return range(whole_number("seed", seed, least=0), seed + whole_number("episodes", episodes))


def episode_slots(scenario: Scenario, slots: int | None, default: int | None = None) -> int:
    recorded = len(scenario.arrivals) if isinstance(scenario.arrivals, np.ndarray) else None
    if slots is None:
        slots = default or EPISODE_SLOTS
        return min(slots, recorded or slots)
    if recorded and whole_number("slots", slots) > recorded:
        raise ValueError(f"the recorded arrivals end after {recorded} slots, so {slots} cannot be run")
    return whole_number("slots", slots)


def _with_all_keywords(agent: Any) -> Callable[..., Any]:
    if not callable(getattr(agent, "predict", None)):
        raise ValueError(f"an agent needs a predict method, and {agent!r} has none")
    taken = inspect.signature(agent.predict).parameters
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in taken.values()):
        return agent.predict
    return lambda observation, **given: agent.predict(
        observation, **{k: given[k] for k in given if k in taken}
    )
