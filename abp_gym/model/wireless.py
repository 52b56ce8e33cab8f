"""What a shared medium adds to a scenario: which nodes disturb each other, and capacities that fade."""

import math
from typing import Any

import numpy as np

from abp_gym.model.network import Network
from abp_gym.utils.arrays import Floats, Ints
from abp_gym.utils.checks import positive
from abp_gym.utils.limits import check_limit

FADING_CEILING = 3.0  # a capacity rises by at most this many deviations
_RULES = ("node", "two-hop")
_MAX_NEAR_PAIRS = 25_000_000


def checked_interference(interference: Any, network: Network) -> str | float:
    if isinstance(interference, str):
        if interference not in _RULES:
            raise ValueError(
                f"unknown interference {interference!r}; choose from {', '.join(_RULES)}, or give a distance"
            )
        return interference
    distance = positive("an interference distance", interference)
    if network.positions is None:
        lacking = "this network has none"
    elif not (known := np.isfinite(network.positions).all(axis=1)).all():
        lacking = f"node {network.nodes[known.argmin()]!r} has none"
    else:
        return distance
    raise ValueError(
        f"interference within a distance needs every node's position, and {lacking}; "
        'give positions, or use "node" or "two-hop"'
    )


def near_pairs(network: Network, interference: str | float | None) -> Ints:
    """The pairs (pairs, 2) of nodes that are near each other, sorted. A node is near itself."""
    n = len(network.nodes)
    codes: list[Any] = [np.arange(n) * (n + 1)]  # pair (i, j) is i * n + j
    if interference == "two-hop":
        codes += [network.links @ [n, 1], network.links @ [1, n]]
    elif isinstance(interference, float) and network.positions is not None:
        codes += _within(network.positions, interference)
    return np.column_stack(np.divmod(np.unique(np.concatenate(codes)), n))


def _within(positions: Floats, distance: float) -> list[Ints]:
    """Sweep along the longer axis, comparing nodes that are 1, 2, ... places apart on it."""
    n, axis = len(positions), np.ptp(positions, axis=0).argmax()
    order = np.argsort(positions[:, axis])
    points, reach = positions[order], distance * (1 + 1e-12)  # so that a grid's spacing is within itself
    codes, found = [], 0
    for apart in range(1, n):
        gaps = points[apart:] - points[:-apart]
        if gaps[:, axis].min() > reach:
            break
        close = np.flatnonzero(np.hypot(*gaps.T) <= reach)
        one, other = order[close], order[close + apart]
        codes += [one * n + other, other * n + one]
        found += len(close)
        check_limit("pairs of nodes within the interference distance", found, _MAX_NEAR_PAIRS)
    return codes


def faded_mean(capacity: Floats, deviation: float) -> Floats:
    """The mean capacities (E,) under fading, which is normal within limits. A capacity of 0 stays 0."""
    gained = np.array([mean_excess(each / deviation) for each in capacity.tolist()])
    return np.where(capacity > 0, capacity + deviation * (gained - mean_excess(FADING_CEILING)), 0.0)


def mean_excess(level: float) -> float:
    """The mean of max(0, Z - level) for a standard normal Z."""
    level = min(level, 40.0)  # beyond this it underflows to 0
    return math.exp(-level * level / 2) / math.sqrt(2 * math.pi) - level * math.erfc(level / math.sqrt(2)) / 2
