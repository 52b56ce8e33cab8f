"""A link of latency d, seen as a chain of d - 1 relays that each pass on all they hold in every slot."""

from typing import NamedTuple

import numpy as np

from abp_gym.model.network import Network
from abp_gym.model.scenario import Scenario, peak_capacity
from abp_gym.utils.arrays import Ints
from abp_gym.utils.limits import MAX_AMOUNT


class Relays(NamedTuple):
    """The R places where packets are in flight: link by link, and along each from sender to receiver."""

    link: Ints  # (R,)
    slots_left: Ints  # (R,) 1 for packets that reach the far end of the link at the end of the coming slot


def latencies(scenario: Scenario) -> Ints:
    """The slots that each link takes, which is 1 in a scenario without latency, as (E,)."""
    return np.ones(len(scenario.network.links), np.int64) if scenario.latency is None else scenario.latency


def relays(scenario: Scenario) -> Relays:
    """Say where each row of `Observation.in_flight` is."""
    counts = latencies(scenario) - 1
    link = np.repeat(np.arange(len(counts)), counts)
    return Relays(link, np.cumsum(counts)[link] - np.arange(len(link)))


def with_relays(scenario: Scenario) -> Scenario:
    """The scenario in which every link takes one slot and relay r is node n + r.

    Link e < E is the first hop of the original's link e, at its mean capacity. Link E + r leaves relay r,
    and has room for the most that the first hop ever carries. Only the graph and the mean traffic carry
    over: take each slot's arrivals and capacities, the conflicts and the buffers from the original, since
    a relay never fails, interferes or drops. A scenario without latency is returned as it is.
    """
    if scenario.latency is None:
        return scenario
    network, (link, slots_left) = scenario.network, relays(scenario)
    n, senders, receivers = len(network.nodes), *network.links.T
    nodes = n + np.arange(len(link))
    first_relay = n + np.searchsorted(link, np.arange(len(senders)))
    first_hops = np.column_stack([senders, np.where(scenario.latency > 1, first_relay, receivers)])
    onward = np.column_stack([nodes, np.where(slots_left > 1, nodes + 1, receivers[link])])
    room = np.minimum(peak_capacity(scenario), MAX_AMOUNT)[link]
    chains = Network(
        tuple(range(n + len(link))),
        np.concatenate([first_hops, onward]),
        np.concatenate([scenario.mean_capacity, room]),
        network.name,
    )
    rates = np.pad(scenario.rates, ((0, len(link)), (0, 0)))
    law = scenario.arrivals if isinstance(scenario.arrivals, str) else "poisson"
    return Scenario(chains, scenario.destinations, rates, law)
