"""Move the nodes of a mobile network, for a batch of lanes."""

import math

import numpy as np

from abp_gym.model.motion import TURN, Motion
from abp_gym.model.network import Network
from abp_gym.simulation.distributions import draw_normal, draw_uniform
from abp_gym.utils.arrays import Bits, Floats, Ints
from abp_gym.utils.compilation import compiled_in_place

# These turn an episode's key into unrelated ones.
_HEADING_STREAM = np.uint64(0x8CB92BA72F3D8DD7)
_TURN_STREAM = np.uint64(0xABC98388FB8FAC03)


class MovingNodes:
    """Each lane's positions (L, n, 2), and the capacities (L, E) that they leave: 0 out of range."""

    def __init__(self, motion: Motion, network: Network, lanes: int) -> None:
        self._motion, self._start = motion, np.array(network.positions)
        self._links, self._in_range = network.links.copy(), network.capacity.copy()
        self.positions = np.tile(self._start, (lanes, 1, 1))
        self.capacity = np.tile(network.capacity, (lanes, 1))
        self._headings = np.zeros((lanes, len(network.nodes)))  # (L, n) radians
        self._turns = np.zeros_like(self._headings)  # (L, n) standard normal

    def restart(self, lanes: Ints, keys: Bits, slots: Ints) -> None:
        """Put the nodes back at their start, and head each in a random direction. `keys` is (L,)."""
        self.positions[lanes] = self._start
        draw_uniform(lanes, keys ^ _HEADING_STREAM, slots, np.full(len(self._start), math.pi), self._headings)
        _connect(lanes, self.positions, self._links, self._in_range, self.capacity)

    def move(self, lanes: Ints, keys: Bits, slots: Ints) -> None:
        draw_normal(lanes, keys ^ _TURN_STREAM, slots, self._turns)
        speed, side = self._motion.speed, self._motion.side
        _walk(lanes, self._turns, TURN, speed, side, self._headings, self.positions)
        _connect(lanes, self.positions, self._links, self._in_range, self.capacity)


@compiled_in_place
def _walk(
    lanes: Ints, turns: Floats, turn: float, speed: float, side: float, headings: Floats, positions: Floats
) -> None:
    for lane in lanes:
        for node in range(headings.shape[1]):
            heading = headings[lane, node] + turn * turns[lane, node]
            x = positions[lane, node, 0] + speed * math.cos(heading)
            y = positions[lane, node, 1] + speed * math.sin(heading)
            if not 0 <= x <= side:
                x, heading = (-x if x < 0 else 2 * side - x), math.pi - heading
            if not 0 <= y <= side:
                y, heading = (-y if y < 0 else 2 * side - y), -heading
            positions[lane, node, 0], positions[lane, node, 1], headings[lane, node] = x, y, heading


@compiled_in_place
def _connect(lanes: Ints, positions: Floats, links: Ints, in_range: Floats, capacity: Floats) -> None:
    for lane in lanes:
        for link in range(len(links)):
            sender, receiver = np.uint64(links[link, 0]), np.uint64(links[link, 1])
            x = positions[lane, sender, 0] - positions[lane, receiver, 0]
            y = positions[lane, sender, 1] - positions[lane, receiver, 1]
            capacity[lane, link] = in_range[link] * (x * x + y * y <= 1.0)
