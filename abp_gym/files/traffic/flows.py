"""Demands between pairs of nodes, gathered into flows by destination."""

from collections.abc import Iterable
from itertools import chain
from typing import NamedTuple

import numpy as np

from abp_gym.files.networks.listing import Demand, self_demand_notes
from abp_gym.model.network import Network
from abp_gym.utils.arrays import Floats, Ints
from abp_gym.utils.checks import check_amounts
from abp_gym.utils.limits import check_flows, check_trace

Record = tuple[int, int, int, float]  # slot, source index, destination index, amount


class Traffic(NamedTuple):
    destinations: Ints | None  # (K,) node indices, ascending; None if the file does not say
    amounts: Floats  # (n, K) rates or a (T, n, K) trace, in packets a slot
    notes: tuple[str, ...]


def network_demands(network: Network) -> Traffic:
    """The demands that came with a network, as (n, K) rates."""
    return only_slot(_gather(first_slot_rows(network.demands), 1, network))


def from_file_rows(rows: Floats, slots: int, network: Network, notes: list[str]) -> Traffic:
    """A traffic file is in the units of the network's file, so it is scaled as the capacities were."""
    trace = _gather(rows, slots, network)
    scale = network.scale or 1.0
    if scale != 1:
        np.multiply(trace.amounts, scale, out=trace.amounts)
        notes = [
            *notes,
            f"multiplied the traffic by {scale:.4g}, like the capacities (`load` sets its level)",
        ]
    return trace._replace(notes=(*notes, *trace.notes))


def as_rows(records: Iterable[Record]) -> Floats:
    """(rows, 4)"""
    return np.fromiter(chain.from_iterable(records), dtype=np.float64).reshape(-1, 4)


def first_slot_rows(demands: Iterable[Demand]) -> Floats:
    return as_rows((0, *demand) for demand in demands)


def only_slot(trace: Traffic) -> Traffic:
    return trace._replace(amounts=trace.amounts[0])


def _gather(rows: Floats, slots: int, network: Network) -> Traffic:
    """A (slots, n, K) trace from (rows, 4) of slot, source index, destination index and amount."""
    nodes = network.nodes
    check_amounts(
        rows[:, 3], lambda row: f"the demand {nodes[int(rows[row, 1])]!r} -> {nodes[int(rows[row, 2])]!r}"
    )
    carries, loops = rows[:, 3] > 0, rows[:, 1] == rows[:, 2]
    kept = carries & ~loops
    destinations = np.flatnonzero(np.bincount(rows[kept, 2].astype(np.int64)))
    if not len(destinations):
        raise ValueError("there is no traffic: no demand between two different nodes is above 0")
    check_flows(len(nodes), len(network.links), len(destinations))
    check_trace(slots, len(nodes), len(destinations))
    slot, source, sink = rows[kept, :3].astype(np.int64).T
    amounts = np.zeros((slots, len(nodes), len(destinations)))
    np.add.at(amounts, (slot, source, np.searchsorted(destinations, sink)), rows[kept, 3])
    return Traffic(destinations, amounts, tuple(self_demand_notes(int((carries & loops).sum()))))
