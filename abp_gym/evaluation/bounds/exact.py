"""The exact bound: the linear program over a whole episode, checked against its own prices."""

import numpy as np

from abp_gym.evaluation.bounds.known import KnownEpisode
from abp_gym.evaluation.bounds.program import Program
from abp_gym.model import links_change
from abp_gym.utils.arrays import Floats

_TOLERANCE = 1e-6


def best_backlog(episode: KnownEpisode) -> Floats:
    """The backlog (T,) along the best plan. Raises ValueError if the solver's answer is not proved."""
    scenario, arrivals, unit = episode.scenario, episode.arrivals, _unit(episode)
    capacity = episode.capacity / unit
    live = capacity > 0 if links_change(scenario) else None
    program = Program(scenario, capacity, np.ones(arrivals.shape), live=live, sets=episode.sets)
    solver = program.solver()
    # Under interference the sets are limit enough, and so they take all of the price.
    limits = np.where(capacity > 0, np.inf, 0.0) if scenario.interference else capacity
    plan = program.solve(solver, episode.joining / unit, limits)

    backlog = plan.queued * unit + (0 if episode.instant else arrivals.sum(axis=(1, 2)))
    prices = program.prices(solver, capacity) * unit
    found, proved = backlog.sum(), max(episode.bound(prices), 0.0)
    doubt = abs(found - proved) + plan.misplaced * unit * len(backlog)
    if doubt > _TOLERANCE * max(proved, _smallest(arrivals)):
        raise ValueError(
            f"the exact bound, {found / len(backlog):.9g}, may be off by {doubt / len(backlog):.3g}, since "
            'the amounts span too wide a range for the solver; use method="prices"'
        )
    return backlog


def _unit(episode: KnownEpisode) -> float:
    """A power of two that lifts the small amounts above the solver's absolute tolerance of 1e-7.

    It leaves the largest arrival below 1e7, where rounding errors would reach that tolerance.
    """
    smallest = min(_smallest(episode.arrivals), _smallest(episode.capacity))
    return float(2 ** np.ceil(np.log2(max(smallest, episode.arrivals.max() / 1e7))))


def _smallest(amounts: Floats) -> float:
    return float(amounts[amounts > 0].min()) if amounts.any() else 1.0
