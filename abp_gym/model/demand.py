"""A scenario's means, which are all that the linear programs for its load know of it."""

from typing import NamedTuple

from abp_gym.utils.arrays import Floats, Ints


class Medium(NamedTuple):
    """What the linear programs know of a wireless channel: which nodes are near, and how links vary."""

    offsets: Ints  # (n + 1,) into `near`
    near: Ints  # the nodes near each node, itself included
    nominal: Floats  # (E,) capacities before fading and failures; of a trace, the highest
    fading: float  # the deviation
    up: float  # the share of slots in which a link has not failed


class Demand(NamedTuple):
    """Mean traffic on a network of mean capacities."""

    links: Ints  # (E, 2)
    capacity: Floats  # (E,)
    hops: Floats  # (n, K), 0 at destinations
    rates: Floats  # (n, K)
    medium: Medium | None = None  # None with no interference
