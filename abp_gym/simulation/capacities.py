"""Draw each slot's link capacities, for a batch of lanes."""

import numpy as np

from abp_gym.model.network import Network
from abp_gym.model.randomness import Failures
from abp_gym.simulation.distributions import flip
from abp_gym.utils.arrays import Bits, Bools, Floats, Ints
from abp_gym.utils.compilation import compiled


class Outages:
    """Which links are up."""

    def __init__(self, failures: Failures, network: Network, lanes: int) -> None:
        self.keys: Bits = np.zeros(lanes, dtype=np.uint64)
        self._failures = failures
        self._capacity = network.capacity
        ends = np.sort(network.links, axis=1)
        pairs, self._pair_of = np.unique(ends[:, 0] * len(network.nodes) + ends[:, 1], return_inverse=True)
        self._up = np.zeros((lanes, len(pairs)), dtype=np.bool_)  # (L, pairs of neighbours)

    def draw(self, lanes: Ints, slots: Ints, capacity: Floats) -> None:
        """Write this slot's capacities (L, E)."""
        flip(lanes, self.keys, slots, self._failures.up, self._failures.down, self._up)
        _cut_links(lanes, self._up, self._pair_of, self._capacity, capacity)


@compiled
def _cut_links(lanes: Ints, up: Bools, pair_of: Ints, nominal: Floats, out: Floats) -> None:
    for lane in lanes:
        for link in range(len(nominal)):
            out[lane, link] = nominal[link] * up[lane, pair_of[link]]
