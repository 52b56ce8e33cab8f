"""From rates to an action, compiled."""

import numpy as np

from abp_gym.utils import Floats, Floats32, compiled


@compiled
def to_actions(rates: Floats, capacity: Floats) -> Floats32:
    """Feasible rates (L, E, K) as shares of their links' capacity (L, E)."""
    actions = np.empty(rates.shape, dtype=np.float32)
    for lane in range(len(rates)):
        for link in range(rates.shape[1]):
            per_packet = 1 / max(capacity[lane, link], 1e-300)
            for k in range(rates.shape[2]):
                actions[lane, link, k] = min(rates[lane, link, k] * per_packet, 1.0)
    return actions
