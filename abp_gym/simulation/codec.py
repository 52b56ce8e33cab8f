"""Between the model's quantities and the flat float32 arrays that agents exchange with an env."""

import math
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from gymnasium.spaces import Box

from abp_gym.model.relay_chains import latencies
from abp_gym.model.scenario import Scenario
from abp_gym.utils.arrays import Bools, Floats, Floats32, Ints
from abp_gym.utils.checks import float_array
from abp_gym.utils.compilation import compiled, compiled_in_place

HIGH = 2.0**100  # a finite bound that no episode reaches
_FLOAT32 = np.dtype(np.float32)  # quicker to compare with than the type


class _ObservationTuple(NamedTuple):
    queues: Floats
    arrivals: Floats
    capacity: Floats
    first: Bools


class Observation(_ObservationTuple):
    """A decoded observation, in packets. A batch adds its leading axes to each shape.

    It unpacks into its first four attributes. `in_flight` is read by name.

    Attributes:
        queues: (n, K).
        arrivals: (n, K) in the last slot.
        capacity: (E,) in this slot.
        first: () whether this is an episode's first slot.
    """

    def __new__(
        cls, queues: Floats, arrivals: Floats, capacity: Floats, first: Bools, in_flight: Floats | None = None
    ) -> Self:
        seen = tuple.__new__(cls, (queues, arrivals, capacity, first))
        if in_flight is not None:
            seen.in_flight = in_flight
        return seen

    @cached_property
    def in_flight(self) -> Floats:
        """The packets (R, K) on slow links: latency - 1 rows for each link in turn, the latest first."""
        *lanes, _, flows = np.shape(self.queues)
        return np.zeros((*lanes, 0, flows))

    def _replace(self, **changes: Any) -> Self:
        in_flight = changes.pop("in_flight", vars(self).get("in_flight"))
        seen = super()._replace(**changes)
        if in_flight is not None:
            seen.in_flight = in_flight
        return seen

    __replace__ = _replace  # for copy.replace


class Codec:
    """Encodes one scenario's actions and decodes its observations."""

    def __init__(self, scenario: Scenario) -> None:
        self._capacity = scenario.network.capacity
        self._varies = "under fading" if scenario.fading else None
        if scenario.capacities is not None:
            self._varies = "with recorded capacities"
        self._queues = scenario.rates.shape
        self._rates = (len(self._capacity), len(scenario.destinations))
        self.action_size = math.prod(self._rates)
        self.relays = int((latencies(scenario) - 1).sum())
        start = 2 * scenario.rates.size + len(self._capacity)
        self.in_flight = slice(start, start + self.relays * self._rates[1])  # its place in an observation
        self.observation_size = self.in_flight.stop + 1
        # The power of two next above the mean capacity: dividing by it loses no digit.
        self.unit = 2.0 ** math.frexp(max(self._capacity.mean(), 1e-9))[1]

    def action_space(self) -> "Box[Any]":
        return Box(-1.0, 1.0, (self.action_size,), np.float32)

    def observation_space(self) -> "Box[Any]":
        high = np.full(self.observation_size, HIGH, dtype=np.float32)
        high[-1] = 1.0
        return Box(np.zeros_like(high), high, dtype=np.float32)

    def encode(self, rates: Any, capacity: Any = None) -> Floats32:
        """Turn rates (..., E, K) into flat actions, which are shares of this slot's capacities (..., E)."""
        rates = float_array("rates", rates)
        if rates.shape[-2:] != self._rates:
            raise ValueError(f"rates must have shape {self._rates}, not {rates.shape}")
        if not np.isfinite(rates).all():
            raise ValueError("rates must be finite")
        rates = np.maximum(rates, 0.0)
        room = np.maximum(self._slot_capacity(capacity)[..., None], rates.max(axis=-1, keepdims=True))
        shares = np.divide(rates, room, out=np.zeros(np.broadcast(rates, room).shape), where=room > 0)
        return shares.astype(np.float32).reshape(*shares.shape[:-2], -1)

    def _slot_capacity(self, capacity: Any) -> Floats:
        if capacity is None:
            if self._varies:
                raise ValueError(
                    f"{self._varies} an action is a share of this slot's capacity, so call "
                    "encode(rates, decode(observation).capacity)"
                )
            return self._capacity
        capacity = float_array("capacity", capacity)
        if capacity.shape[-1:] != self._capacity.shape or not np.isfinite(capacity).all():
            raise ValueError(f"capacity must be a finite number for each of {len(self._capacity)} links")
        return capacity

    def decode(self, observation: Any) -> Observation:
        """Turn a flat observation, or a batch of them, back into amounts of packets."""
        values = np.ascontiguousarray(observation, dtype=np.float32)
        if values.shape[-1] != self.observation_size:
            raise ValueError(
                f"an observation here has {self.observation_size} entries, not shape {values.shape}"
            )
        n, flows = self._queues
        parts = _unpack(values.reshape(-1, self.observation_size), n, self._rates[0], flows, self.unit)
        if values.ndim != 2:
            parts = tuple(part.reshape(values.shape[:-1] + part.shape[1:]) for part in parts)
        seen = Observation._make(parts)
        if self.relays:
            amounts = np.multiply(values[..., self.in_flight], self.unit, dtype=np.float64)
            seen.in_flight = amounts.reshape(*values.shape[:-1], self.relays, flows)
        return seen


def checked_actions(actions: Any, shape: tuple[int, ...]) -> Floats32:
    """The actions as finite float32 numbers in one block of memory. They must have this shape."""
    if type(actions) is not np.ndarray or actions.dtype != _FLOAT32 or not actions.flags.carray:
        wide = float_array("the action", actions)
        # Clip before narrowing, which would turn a large finite value into infinity.
        actions = np.clip(wide, -1.0, 1.0, out=wide, where=np.isfinite(wide)).astype(np.float32)
    if actions.shape != shape:
        raise ValueError(f"the action must have shape {shape}, not {actions.shape}")
    if not _all_finite(actions if len(shape) == 1 else actions.ravel()):
        index = np.argwhere(~np.isfinite(actions))[0]
        raise ValueError(f"the action must be finite, but entry {index.tolist()} is {actions[tuple(index)]}")
    return actions


@compiled_in_place
def _all_finite(values: Floats32) -> bool:
    bad = np.int32(0)
    for i in range(len(values)):  # no early exit, so that it vectorises
        bad |= np.int32(not abs(values[i]) < np.float32(np.inf))
    return bool(bad == 0)


@compiled_in_place
def observe(
    out: Floats32, queues: Floats, arrivals: Floats, capacity: Floats, slots: Ints, unit: float
) -> None:
    """Write observations (L, size) from queues and arrivals (L, n * K), capacity (L, E) and slots (L,)."""
    cells, factor = queues.shape[1], 1 / unit
    for lane in range(len(out)):
        for cell in range(cells):  # unsigned indices spare a test for negative ones, so these vectorise
            out[lane, cell] = queues[lane, cell] * factor
        for cell in range(cells):
            out[lane, np.uint64(cells + cell)] = arrivals[lane, cell] * factor
        for link in range(capacity.shape[1]):
            out[lane, np.uint64(2 * cells + link)] = capacity[lane, link] * factor
        out[lane, -1] = slots[lane] == 0


@compiled
def _unpack(observations: Floats32, n: int, links: int, flows: int, unit: float) -> tuple[Any, ...]:
    """Split flat observations (L, size) into queues, arrivals, capacities and the first-slot flag."""
    lanes, cells = len(observations), n * flows
    queues, arrivals = np.empty((lanes, cells)), np.empty((lanes, cells))
    capacity, first = np.empty((lanes, links)), np.empty(lanes, np.bool_)
    for lane in range(lanes):
        for cell in range(cells):
            queues[lane, cell] = observations[lane, cell] * unit
        for cell in range(cells):
            arrivals[lane, cell] = observations[lane, np.uint64(cells + cell)] * unit
        for link in range(capacity.shape[1]):
            capacity[lane, link] = observations[lane, np.uint64(2 * cells + link)] * unit
        first[lane] = observations[lane, -1] > 0.5
    return queues.reshape(lanes, n, flows), arrivals.reshape(lanes, n, flows), capacity, first
