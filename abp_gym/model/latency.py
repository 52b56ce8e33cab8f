"""Links that take more than one slot to cross."""

from typing import Any

import numpy as np

from abp_gym.model.network import Network
from abp_gym.utils.arrays import Ints
from abp_gym.utils.limits import MAX_LATENCY, MAX_NODES, check_flows, check_limit


def checked_latency(latency: Any, network: Network, flows: int) -> Ints | None:
    """Each link's latency (E,), from one number or one for each link. None if every link takes one slot."""
    links = len(network.links)
    try:
        slots = np.asarray(latency)
    except ValueError:  # ragged lists
        slots = np.asarray(None)
    if slots.dtype.kind not in "iuf":
        raise ValueError(
            f"latency must be a whole number of slots from 1 to {MAX_LATENCY:,}, or one for each link, "
            f"not {latency!r:.60}"
        )
    if slots.shape not in ((), (links,)):
        raise ValueError(f"latency must be one number, or one for each of {links} links, not {slots.shape}")
    valid = (slots >= 1) & (slots <= MAX_LATENCY) & (slots == np.floor(slots))
    if not valid.all():
        link = int(valid.argmin())
        what = f"the latency of link {network._link_name(link)}" if slots.ndim else "latency"
        raise ValueError(
            f"{what} must be a whole number of slots from 1 to {MAX_LATENCY:,}, not {slots.flat[link]:g}"
        )
    slots = np.full(links, slots, dtype=np.int64)
    relays = int((slots - 1).sum())
    nodes = len(network.nodes) + relays
    check_limit("nodes and relays (a link has its latency less 1)", nodes, MAX_NODES)
    check_flows(nodes, links + relays, flows)
    return slots if relays else None
