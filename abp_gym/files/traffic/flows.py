"""Turning `Records` into flows: in the network's unit, cut into slots, and summed by destination."""

from typing import NamedTuple

import numpy as np

from abp_gym.files.networks.listing import self_demand_notes
from abp_gym.files.text.decoding import counted
from abp_gym.files.text.units import Unit, parse_unit
from abp_gym.files.traffic.records import SLOT_LENGTH, ReadSettings, Records, from_rows
from abp_gym.model.network import Network
from abp_gym.utils.arrays import Floats, Ints
from abp_gym.utils.checks import check_amounts
from abp_gym.utils.limits import MAX_TRACE_SLOTS, check_flows, check_trace


class Traffic(NamedTuple):
    """Mean rates or a trace, with a column for each flow, and the assumptions made in reading it."""

    destinations: Ints | None  # (K,) node indices, ascending; None if the file does not say
    amounts: Floats  # (n, K) rates or a (T, n, K) trace, in packets a slot
    notes: tuple[str, ...]


def network_demands(network: Network) -> Traffic:
    """Turn the demands that came with a network into rates (n, K)."""
    rows = np.array([(0, *demand) for demand in network.demands], dtype=np.float64)
    notes: list[str] = []
    destinations, amounts = _gather(from_rows(rows, None, []), np.zeros((1, 1), np.int64), network, notes)
    return Traffic(destinations, amounts[0], tuple(notes))


def to_traffic(records: Records, network: Network, reading: ReadSettings) -> Traffic:
    """Turn records into a trace (T, n, K), or into rates (n, K) that are the mean over their times."""
    notes, times = list(records.notes), np.unique(records.times)
    if not len(times):
        raise ValueError("there is no traffic: it lists no demands")
    slots = np.zeros((1, 1), np.int64)
    if reading.trace:
        slots = _slots(records.times, times, reading.slot_length, notes)
    elif len(times) > 1:
        notes.append(f"the rates are the mean of {len(times):,} snapshots; as arrivals they are replayed")
    destinations, amounts = _gather(records, slots, network, notes)
    amounts *= _conversion(records.unit, network, notes)
    return Traffic(destinations, amounts if reading.trace else amounts[0] / len(times), tuple(notes))


def _slots(times: Floats, distinct: Floats, slot_length: float | None, notes: list[str]) -> Ints:
    advice = ""
    if slot_length is not None:
        with np.errstate(over="ignore"):
            # Rounded, since 0.3 / 0.1 falls short of 3.
            times, distinct = (
                np.floor(((t - distinct[0]) / slot_length).round(6)) for t in (times, distinct)
            )
    elif (step := np.diff(distinct).min(initial=distinct[-1] or 1)) > 1 or distinct[0] > 0:
        count = counted(int((distinct[-1] - distinct[0]) // step) + 1, "slot")
        advice = f"; if the column is a time, {SLOT_LENGTH} of {step:.12g} gives {count}"
    if (slots := distinct[-1] + 1) > MAX_TRACE_SLOTS:
        raise ValueError(
            f"too many slots in the trace: {slots:,.12g}, and the limit is {MAX_TRACE_SLOTS:,}{advice}"
        )
    if empty := int(slots) - len(np.unique(distinct)):
        notes.append(f"{empty:,} of the {int(slots):,} slots are not in the trace, and are empty{advice}")
    if slots == 1:
        notes.append("the trace has only one slot")
    return times.astype(np.int64)


def _conversion(unit: Unit | None, network: Network, notes: list[str]) -> float:
    """Give the factor that brings traffic to the unit of the network's file, and scales it likewise."""
    factor, theirs = 1.0, parse_unit(network.unit or "")
    if unit and theirs and unit.kind == theirs.kind:
        factor = unit.size / theirs.size
        if factor != 1:
            notes.append(f"converted the traffic from {unit.name} to the capacities' {theirs.name}")
    elif unit:
        capacities = f"are in {theirs.name}" if theirs else "state no unit"
        notes.append(
            f"the traffic is in {unit.name}, but the capacities {capacities}, so nothing was converted"
        )
    elif theirs:
        notes.append(f"the traffic states no unit, so it was read in the capacities' {theirs.name}")
    scale = network.scale or 1.0
    if scale != 1:
        notes.append(f"multiplied the traffic by {scale:.4g}, like the capacities (`load` sets its level)")
    return factor * scale


def _gather(records: Records, slots: Ints, network: Network, notes: list[str]) -> tuple[Ints, Floats]:
    """Sum the records into destinations (K,) and amounts (T, n, K).

    `slots` has the shape of the records' times, or is (1, 1) to put them all in one slot.
    """
    nodes, (_, sources, sinks, amounts, *_) = network.nodes, records
    check_amounts(amounts, lambda _, pair: f"the demand {nodes[sources[pair]]!r} -> {nodes[sinks[pair]]!r}")
    carries, loops = amounts.any(axis=0), sources == sinks
    kept = carries & ~loops
    destinations = np.flatnonzero(np.bincount(sinks[kept]))
    if not len(destinations):
        raise ValueError("there is no traffic: no demand between two different nodes is above 0")
    shape = int(slots.max()) + 1, len(nodes), len(destinations)
    check_flows(len(nodes), len(network.links), len(destinations))
    check_trace(*shape)
    slots = slots[:, kept] if slots.shape[1] > 1 else np.broadcast_to(slots, (len(amounts), 1))
    gathered = np.zeros(shape)
    np.add.at(gathered, (slots, sources[kept], np.searchsorted(destinations, sinks[kept])), amounts[:, kept])
    notes += self_demand_notes(int((carries & loops).sum()))
    return destinations, gathered
