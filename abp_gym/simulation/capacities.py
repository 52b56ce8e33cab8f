"""Draw each slot's link capacities, for a batch of lanes."""

import numpy as np

from abp_gym.model.scenario import Scenario
from abp_gym.model.wireless import FADING_CEILING
from abp_gym.simulation.distributions import draw_normal, flip
from abp_gym.utils.arrays import Bits, Bools, Floats, Ints
from abp_gym.utils.compilation import compiled_in_place

_FADING_STREAM = np.uint64(0xD1B54A32D192ED03)  # turns the failures' key into one for fading


class Channels:
    """Failures and fading. The links between two nodes share one channel, so they vary together."""

    def __init__(self, scenario: Scenario, lanes: int) -> None:
        network = scenario.network
        self.keys: Bits = np.zeros(lanes, dtype=np.uint64)
        self._failures, self._fading = scenario.failures, scenario.fading
        self._capacity = network.capacity
        ends = np.sort(network.links, axis=1)
        pairs, pair_of = np.unique(ends[:, 0] * len(network.nodes) + ends[:, 1], return_inverse=True)
        self._pair_of = pair_of.astype(np.uint64)  # (E,)
        self._up = np.ones((lanes, len(pairs)), dtype=np.bool_)  # (L, pairs of neighbours)
        self._noise = np.zeros((lanes, len(pairs)))  # (L, pairs of neighbours) standard normal

    def draw(self, lanes: Ints, slots: Ints, capacity: Floats, before: Floats) -> None:
        """Write this slot's capacities (L, E), and move the last slot's to `before`."""
        if self._failures:
            flip(lanes, self.keys, slots, self._failures.up, self._failures.down, self._up)
        if self._fading:
            draw_normal(lanes, self.keys ^ _FADING_STREAM, slots, self._noise)
        _vary(
            lanes, self._up, self._noise, self._fading or 0.0, self._pair_of, self._capacity, capacity, before
        )

    def down(self, lane: int) -> Bools:
        """(E,) the links that have failed."""
        return ~self._up[lane, self._pair_of] & (self._capacity > 0)


@compiled_in_place
def _vary(
    lanes: Ints,
    up: Bools,
    noise: Floats,
    deviation: float,
    pair_of: Bits,
    nominal: Floats,
    out: Floats,
    before: Floats,
) -> None:
    for lane in lanes:
        for link in range(len(nominal)):
            before[lane, link] = out[lane, link]
        for link in range(len(nominal)):
            pair, capacity = pair_of[link], nominal[link]
            if deviation > 0 and capacity > 0:
                capacity = max(0.0, capacity + deviation * min(noise[lane, pair], FADING_CEILING))
            out[lane, link] = capacity * up[lane, pair]
