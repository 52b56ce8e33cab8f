"""Which slots an episode has, above all when the arrivals are recorded."""

from dataclasses import replace

import numpy as np

from abp_gym.envs.ids import EPISODE_SLOTS
from abp_gym.model.scenario import Scenario
from abp_gym.utils.checks import whole_number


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


def played(scenario: Scenario, seeds: range, slots: int, windows: bool = False) -> Scenario:
    """The scenario with its trace, if it has one, cut to the slots that these episodes play.

    Its `load` is that of what ran. For one seed, its clairvoyant bound is that of the episode.
    """
    trace = scenario.arrivals
    if windows:
        check_windows(scenario, seeds, slots)
    start, stop = (seeds.start * slots, seeds.stop * slots) if windows else (0, slots)
    if not isinstance(trace, np.ndarray) or stop - start >= len(trace):
        return scenario
    return replace(scenario, arrivals=trace[start:stop])


def check_windows(scenario: Scenario, seeds: range, slots: int) -> None:
    if not isinstance(scenario.arrivals, np.ndarray):
        raise ValueError("windows are cut from recorded arrivals, and this scenario has none")
    fit = len(scenario.arrivals) // slots
    if seeds.stop > fit:
        raise ValueError(
            f"the {len(scenario.arrivals):,} recorded slots hold {fit} windows of {slots:,}, and seeds "
            f"{seeds[0]} to {seeds[-1]} need {seeds.stop}; ask for fewer episodes or slots"
        )
