"""Ways to the links' latencies and recorded capacities."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from abp_gym.files import read_network
from abp_gym.files.traffic.arrays import map_array
from abp_gym.model.network import Network
from abp_gym.utils.arrays import Floats, Ints
from abp_gym.utils.checks import positive
from abp_gym.utils.limits import MAX_LATENCY

_EARTH_RADIUS = 6371.0  # km
_FIBRE_SPEED = 200.0  # km a millisecond


def fibre_latency(network: Any, slot_ms: float) -> Ints:
    """Each link's latency in slots (E,), for `latency=`, if it is a fibre along the great circle.

    Light covers 200 km of fibre in a millisecond. The time is rounded up to whole slots, at least one.

    Args:
        network: a `Network`, or what `load_network` takes. Its positions are longitudes and latitudes.
        slot_ms: the length of a slot, in milliseconds.
    """
    slot_ms, network = positive("slot_ms", slot_ms), read_network(network)
    if network.positions is None:
        raise ValueError(f"fibre latency needs longitudes and latitudes, and {network.name!r} has none")
    on_earth = (np.abs(network.positions) <= [360, 90]).all(axis=1)
    if not on_earth[network.links].all():
        node = network.links[~on_earth[network.links]][0]
        x, y = network.positions[node]
        found = "has none" if np.isnan(x + y) else f"is at ({x:g}, {y:g})"
        raise ValueError(
            f"fibre latency needs longitudes and latitudes, and node {network.nodes[node]!r} {found}"
        )
    longitude, latitude = np.radians(network.positions[network.links]).T  # each (2, E)
    haversine = np.sin((latitude[1] - latitude[0]) / 2) ** 2
    haversine += np.cos(latitude).prod(axis=0) * np.sin((longitude[1] - longitude[0]) / 2) ** 2
    ms = 2 * _EARTH_RADIUS * np.arcsin(np.sqrt(np.minimum(haversine, 1.0))) / _FIBRE_SPEED
    if ms.max() > MAX_LATENCY * slot_ms:
        raise ValueError(
            f"the longest link takes {ms.max():.3g} ms, which is over the limit of {MAX_LATENCY:,} slots "
            f"of {slot_ms:g} ms; give a longer slot"
        )
    return np.maximum(np.ceil(ms / slot_ms), 1).astype(np.int64)


def array_or_file(what: str, given: Any) -> Any:
    """The array in a .npy file, if `given` is a path, and otherwise `given` itself."""
    if not isinstance(given, str | os.PathLike):
        return given
    path = Path(given).expanduser()
    if not path.is_file():
        raise ValueError(f"{what} must be numbers or a .npy file, and there is no file {str(given)!r}")
    try:
        return map_array(path)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def with_recorded_capacity(network: Network, capacities: Floats) -> Network:
    """The network in which each link's capacity is its mean over the slots (T, E) in which it is present."""
    present = np.count_nonzero(capacities, axis=0)
    return replace(network, capacity=capacities.sum(axis=0) / np.maximum(present, 1))
