"""How large a demand's flows can be, which gives the linear programs their units."""

from typing import NamedTuple

import numpy as np

from abp_gym.model.demand import Demand
from abp_gym.utils.arrays import Floats, Ints


class Sizes(NamedTuple):
    """Units in which no entry of a program is above 1, and one far below 1 does not matter."""

    factor: float  # the headroom, if each source had its widest route to itself
    rates: Floats  # (E * K,) the least of a link, the widest route beyond it, and the flow's traffic
    most: Floats  # (E * K,) no rate need be larger
    queues: Floats  # (queues,)
    widest: Ints  # (n, K) the first link of the widest route


def sizes_of(demand: Demand) -> Sizes:
    senders, receivers = demand.links.T
    width = np.where(demand.hops == 0, np.inf, 0.0)  # (n, K) the thinnest link on the widest route
    widest = np.zeros(width.shape, dtype=np.int64)
    while True:
        through = np.minimum(demand.capacity[:, None], width[receivers])
        links, ks = np.nonzero(through > width[senders])
        if len(links) == 0:
            break
        np.maximum.at(width, (senders[links], ks), through[links, ks])
        best = through[links, ks] == width[senders[links], ks]
        widest[senders[links[best]], ks[best]] = links[best]
    sources = demand.rates > 0
    factor = (width[sources] / demand.rates[sources]).min()
    traffic = factor * demand.rates.sum(axis=0)
    rates = np.minimum(through, traffic) * (demand.hops[senders] != 0)
    most = np.minimum(demand.capacity[:, None], len(senders) * rates)
    queues = or_one(np.minimum(width, traffic)[demand.hops != 0])
    return Sizes(factor, rates.ravel(), most.ravel(), queues, widest)


def or_one(units: Floats) -> Floats:
    """A row with nothing in it still needs a unit."""
    return np.where(units > 0, units, 1.0)
