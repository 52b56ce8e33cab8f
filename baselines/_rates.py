"""From priorities to rates, compiled. Rates and pressures are (L, E, K); capacity is (L, E)."""

import numpy as np

from abp_gym._compiled import compiled
from abp_gym._types import Bits, Bools, Floats, Floats32


@compiled
def pressure(priorities: Floats, links: Bits, bonus: Floats) -> Floats:
    """w[e,k] = p[i,k] - p[j,k] + beta[e,k], from priorities (L, n, K) and the bonus beta (E, K).

    Priorities are 0 at destinations and never negative, so w <= 0 on links that leave one.
    """
    pressures = np.empty((len(priorities), *bonus.shape))
    for lane in range(len(priorities)):
        for link in range(len(links)):
            sender, receiver = links[link, 0], links[link, 1]
            for k in range(bonus.shape[1]):
                difference = priorities[lane, sender, k] - priorities[lane, receiver, k]
                pressures[lane, link, k] = difference + bonus[link, k]
    return pressures


@compiled
def largest_takes_all(w: Floats, capacity: Floats) -> None:
    """Turn pressures into rates: the first flow with the largest positive one gets the whole link."""
    for lane in range(len(w)):
        for link in range(w.shape[1]):
            winner, largest = 0, 0.0
            for k in range(w.shape[2]):
                winner = k if w[lane, link, k] > largest else winner
                largest = max(largest, w[lane, link, k])
                w[lane, link, k] = 0.0
            w[lane, link, winner] = capacity[lane, link] * (largest > 0)


@compiled
def water_fill(w: Floats, capacity: Floats) -> Bools:
    """Turn pressures into rates r = max(0, w - mu), and return where mu > 0, as (L, E).

    Each pass solves for mu as if the flows now above it stayed there. The level only rises, and
    is exact once no flow drops out.
    """
    saturated = np.empty(capacity.shape, dtype=np.bool_)
    for lane in range(len(w)):
        for link in range(w.shape[1]):
            level = 0.0 if capacity[lane, link] > 0 else np.inf
            while True:
                total, active = 0.0, 0
                for k in range(w.shape[2]):
                    above = w[lane, link, k] > level
                    total += w[lane, link, k] * above
                    active += above
                raised = (total - capacity[lane, link]) / active
                if not raised > level:
                    break
                level = raised
            for k in range(w.shape[2]):
                w[lane, link, k] = max(0.0, w[lane, link, k] - level)
            saturated[lane, link] = level > 0
    return saturated


@compiled
def to_actions(rates: Floats, capacity: Floats) -> Floats32:
    """Feasible rates as shares of their links."""
    actions = np.empty(rates.shape, dtype=np.float32)
    for lane in range(len(rates)):
        for link in range(rates.shape[1]):
            per_packet = 1 / max(capacity[lane, link], 1e-300)
            for k in range(rates.shape[2]):
                actions[lane, link, k] = min(rates[lane, link, k] * per_packet, 1.0)
    return actions
