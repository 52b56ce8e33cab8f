"""Nodes that move, and are linked only while they are within radio range of each other."""

from dataclasses import dataclass

import numpy as np

from abp_gym.model.network import Network
from abp_gym.utils.arrays import Bools, Floats
from abp_gym.utils.checks import positive

TURN = 0.1  # radians: the deviation of a node's change of heading in a slot
_SNAPSHOTS = 21


@dataclass(frozen=True)
class Motion:
    """Nodes start at `network.positions`, wander in a square, and bounce off its walls.

    Lengths are in radio ranges, so a link exists while its ends are within distance 1.

    Args:
        speed: how far a node goes in a slot.
        side: the length of the square's side.
    """

    speed: float
    side: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "speed", positive("speed", self.speed))
        object.__setattr__(self, "side", positive("side", self.side))
        if self.speed > self.side:
            raise ValueError(f"speed must be at most the square's side, {self.side:.3g}, not {self.speed:g}")


def check_start(motion: Motion, network: Network) -> None:
    positions = network.positions
    if positions is None or not ((positions >= 0) & (positions <= motion.side)).all():
        raise ValueError(f"nodes that move must start at positions from 0 to {motion.side:g}")


def share_in_range(motion: Motion) -> float:
    """The share of the time, in the long run, for which two nodes are within range."""
    across = (np.arange(1000) + 0.5) / 1000 * min(1.0, 1 / motion.side)  # gaps in x, in sides
    along = np.minimum(np.sqrt(motion.side**-2 - across**2), 1.0)  # the widest gap in y that each allows
    return float((2 * (1 - across) * (2 * along - along**2)).mean() * min(1.0, 1 / motion.side))


def snapshots(motion: Motion, network: Network) -> Bools:
    """The links (S, E) that exist at the start, and with the nodes placed uniformly, as motion does.

    The placements never change, since NumPy promises that of PCG64's raw stream.
    """
    assert network.positions is not None
    bits = np.random.PCG64(0).random_raw((_SNAPSHOTS, *network.positions.shape))
    points: Floats = bits / 2.0**64 * motion.side
    points[0] = network.positions
    senders, receivers = network.links.T
    return np.array([((each[senders] - each[receivers]) ** 2).sum(axis=1) <= 1 for each in points])
