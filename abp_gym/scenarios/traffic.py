"""Work out a scenario's flows and their rates from whichever keywords were given."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from abp_gym.files import Traffic, is_frame, network_demands, read_demands, read_trace
from abp_gym.files.text.values import position_notes, some
from abp_gym.model.network import Network
from abp_gym.model.randomness import NAMED_ARRIVALS, Bursty, Switching
from abp_gym.model.scenario import Scenario, hop_counts
from abp_gym.utils.arrays import Floats, Ints
from abp_gym.utils.checks import float_array, number, whole_number
from abp_gym.utils.limits import check_flows, check_trace

PAPER_RATE = 5.0
_DEFAULT_FLOWS = 5
_DEFAULT_LOAD = 0.8
_IDLE = 0.05  # the share of all capacity in use at the default load


class TrafficPlan:
    """Turns the traffic keywords of `make_scenario` into destinations, rates and arrivals.

    After `resolve`, `load` is the load to rescale to, if any, and `surprises` lists what to warn of.
    """

    def __init__(
        self, network: Network, base: Scenario | None, labels: Any, flows: int | None, paper_rate: bool
    ) -> None:
        self._base = base  # whose flows to keep; None with a new network
        self._network = network
        self._chosen = None if labels is None else _indices(network, labels)
        self._count = None if flows is None else whole_number("flows", flows)
        if self._chosen is not None and self._count not in (None, len(self._chosen)):
            raise ValueError(f"flows is {flows}, but destinations lists {len(self._chosen)}; give only one")
        self._paper_rate = paper_rate
        self._even = False
        self._notes: list[str] = []  # documented defaults, which `inspect` shows
        self.surprises: list[str] = []  # what deserves a warning too
        self.load: float | None = None

    def resolve(
        self, rates: Any, arrivals: Any, load: float | None, slot_length: float | None
    ) -> dict[str, Any]:
        """Give the Scenario's fields for the network and its traffic."""
        self.load = load
        named = isinstance(arrivals, str) and arrivals in NAMED_ARRIVALS
        is_file = (isinstance(arrivals, str | os.PathLike) and not named) or is_frame(arrivals)
        if slot_length is not None and not is_file:
            raise ValueError("slot_length needs arrivals from a file, a folder or a DataFrame")
        if named or isinstance(arrivals, Switching | Bursty) or callable(arrivals):
            arrivals = NAMED_ARRIVALS[arrivals] if named else arrivals
            destinations, rates = self._flows(self._mean_traffic(rates))
        else:
            trace = self._file_trace(arrivals, slot_length) if is_file else self._array_trace(arrivals)
            if rates is not None:
                raise ValueError("recorded arrivals set their own rates; use load to rescale them")
            destinations, arrivals = self._flows(trace)
        return {
            "network": self._network,
            "destinations": destinations,
            "rates": rates,
            "arrivals": arrivals,
            "notes": (*self._notes, *self.surprises),
        }

    def doubts(self, scenario: Scenario) -> list[str]:
        """Warn if the default traffic, once scaled to its load, leaves the network nearly idle."""
        if not self._even:
            return []
        hops = np.where(scenario.rates > 0, scenario.hops, 0)
        used = (scenario.rates * hops).sum() / scenario.mean_capacity.sum()  # on shortest paths
        if used * _DEFAULT_LOAD / scenario.load >= _IDLE:
            return []
        return [
            f"the default traffic needs only {100 * used:.2g}% of the network's capacity, since its "
            'tightest links set the load; rates="gravity" (--rates gravity) and more flows spread it'
        ]

    def _array_trace(self, arrivals: Any) -> Traffic:
        numeric = isinstance(arrivals, np.ndarray) and arrivals.dtype.kind in "biuf"
        trace = arrivals if numeric else float_array("arrivals", arrivals)
        if self._base is not None and self._chosen is None and arrivals is self._base.arrivals:
            return Traffic(self._base.destinations, trace, ())
        return self._array_traffic(trace)

    def _array_traffic(self, amounts: Floats) -> Traffic:
        return Traffic(None, amounts, tuple(position_notes(self._network.nodes) if amounts.ndim else ()))

    def _file_trace(self, arrivals: Any, slot_length: float | None) -> Traffic:
        if not is_frame(arrivals) and not Path(arrivals).expanduser().exists():
            names = ", ".join(NAMED_ARRIVALS)
            raise ValueError(f"unknown arrivals {str(arrivals)!r}; give a file, a folder or one of {names}")
        chosen = None if self._chosen is None else len(self._chosen)
        return read_trace(arrivals, self._network, slot_length, chosen)

    def _mean_traffic(self, rates: Any) -> Traffic:
        if isinstance(rates, str) and rates == "gravity":
            return self._gravity_traffic()
        if isinstance(rates, str | os.PathLike) or is_frame(rates):
            return read_demands(rates, self._network)
        if rates is not None:
            return self._array_traffic(float_array("rates", rates))
        if self._base is not None and self._chosen is None and self._wanted() <= len(self._base.destinations):
            self._notes += self._base.notes
            return Traffic(self._base.destinations, self._base.rates, ())
        if self._paper_rate:
            return Traffic(None, np.array(PAPER_RATE), ())
        if not self._network.demands:
            return self._even_traffic()
        if self._network.scale is None and self.load is None:
            self.load = _DEFAULT_LOAD
            self.surprises.append(
                f"no capacity gives the demands a unit, so they are scaled to load {self.load}"
            )
        return network_demands(self._network)

    def _even_traffic(self) -> Traffic:
        self._even = True
        self._notes.append("no traffic was given, so every node sends at one rate to each destination")
        return self._where_routed(self._destinations(), 1.0)

    def _gravity_traffic(self) -> Traffic:
        """Make traffic to the largest nodes, in proportion to the product of both ends' capacities."""
        network = self._network
        out, into = (np.bincount(ends, network.capacity, len(network.nodes)) for ends in network.links.T)
        weight = np.where(out > 0, out, into)  # or a node that only receives would get nothing
        if self._chosen is None:
            candidates = _candidates(network)
            self._chosen = self._first(candidates[np.argsort(-weight[candidates], kind="stable")])
        weight = weight / (weight.max() or 1.0)
        return self._where_routed(self._chosen, np.outer(weight, weight[self._chosen]))

    def _where_routed(self, destinations: Ints, shares: Floats | float) -> Traffic:
        """Give these shares (n, K) of traffic to the nodes that have a route. The load sets the level."""
        self._chosen, self.load = destinations, self.load or _DEFAULT_LOAD
        hops = hop_counts(self._network, destinations)
        reachable = np.isfinite(hops)
        if not reachable.all():
            self.surprises.append(
                f"{(~reachable).sum()} node-destination pairs have no route and get no traffic"
            )
        return Traffic(None, np.where((hops > 0) & reachable, shares, 0.0), ())

    def _wanted(self) -> int:
        return self._count or (_DEFAULT_FLOWS if self._base is None else len(self._base.destinations))

    def _first(self, ranked: Ints) -> Ints:
        if self._count and self._count > len(ranked):
            self.surprises.append(f"only {len(ranked)} nodes can be destinations, so there are as many flows")
        check_flows(len(self._network.nodes), len(self._network.links), len(ranked[: self._wanted()]))
        return np.sort(ranked[: self._wanted()])

    def _destinations(self) -> Ints:
        """Give the user's destinations (K,), or the base scenario's, or a fixed random choice.

        That choice depends on the network alone: NumPy promises that PCG64's raw stream never changes.
        """
        if self._chosen is not None:
            return self._chosen
        if self._base is not None and self._wanted() <= len(self._base.destinations):
            return self._base.destinations[: self._wanted()]
        candidates = _candidates(self._network)
        ranked = candidates[np.argsort(np.random.PCG64(0).random_raw(len(candidates)))]
        if self._base is not None:
            ranked = ranked[np.argsort(~np.isin(ranked, self._base.destinations), kind="stable")]
        return self._first(ranked)

    def _flows(self, traffic: Traffic) -> tuple[Ints, Floats]:
        """Settle the destinations (K,), and give them with the amounts (..., n, K) for them."""
        self.surprises += traffic.notes
        listed, amounts = traffic.destinations, traffic.amounts
        if listed is not None and self._chosen is not None:
            return self._chosen, self._select(listed.tolist(), amounts, self._chosen.tolist())
        if listed is not None:
            return self._heaviest(listed, amounts)
        destinations, n = self._destinations(), len(self._network.nodes)
        if amounts.ndim == 0:
            return destinations, np.full((n, len(destinations)), number("rates", amounts.item()))
        if amounts.ndim not in (2, 3) or amounts.shape[-2] != n or not amounts.size:
            return destinations, amounts  # which the Scenario refuses
        if amounts.ndim == 3:
            check_trace(*amounts.shape)
        return self._unnamed_flows(amounts, destinations)

    def _unnamed_flows(self, amounts: Floats, usual: Ints) -> tuple[Ints, Floats]:
        """Find the destinations of an array's columns: the user's, those that it shows, or the usual ones."""
        nodes = self._network.nodes
        totals = amounts.reshape(-1, *amounts.shape[-2:]).sum(axis=0, dtype=np.float64)  # (n, K)
        shown = None if self._chosen is not None else _shown_destinations(self._network, totals)
        if shown is not None:
            if not np.array_equal(shown, usual):
                names = some([nodes[node] for node in shown])
                self.surprises.append(
                    f"took the one node with no traffic in each column as its destination: {names}"
                )
            return self._heaviest(shown, amounts)
        if totals.shape[1] != len(usual):
            return usual, amounts  # which the Scenario refuses
        lost = totals[usual, np.arange(len(usual))].sum()
        if self._chosen is None and (lost or self._base is None):
            self.surprises.append(
                f"the array does not show its destinations, so they are "
                f"{some([nodes[node] for node in usual])}; give destinations (--destinations) to choose them"
            )
        if 0 < lost < np.inf:
            share = 100 * lost / np.abs(totals).sum()
            self.surprises.append(f"dropped {share:.3g}% of the traffic, which starts at its own destination")
        return usual, amounts

    def _heaviest(self, listed: Ints, amounts: Floats) -> tuple[Ints, Floats]:
        if self._count in (None, len(listed)):
            return listed, amounts
        if self._wanted() > len(listed):
            self.surprises.append(f"the traffic has only {len(listed)} of the {self._count} flows asked for")
            return listed, amounts
        totals = amounts.reshape(-1, len(listed)).sum(axis=0)
        kept = np.sort(np.argsort(-totals, kind="stable")[: self._count])
        self.surprises.append(
            f"kept the heaviest {len(kept)} of {len(listed)} flows, "
            f"with {totals[kept].sum() / (totals.sum() or 1.0):.0%} of the traffic"
        )
        return listed[kept], amounts[..., kept]

    def _select(self, listed: list[int], amounts: Floats, chosen: list[int]) -> Floats:
        """Take the columns of a file's traffic that go to the user's destinations, in the user's order."""
        column = {destination: flow for flow, destination in enumerate(listed)}
        for destination in chosen:
            if destination not in column:
                raise ValueError(
                    f"the traffic has no flow to destination {self._network.nodes[destination]!r}"
                )
        if amounts.ndim == 3:
            check_trace(len(amounts), len(self._network.nodes), len(chosen))
        if left_out := len(column.keys() - chosen):
            self.surprises.append(f"dropped the traffic to {left_out} nodes that are not in destinations")
        return amounts[..., [column[destination] for destination in chosen]]


def _indices(network: Network, labels: Any) -> Ints:
    if isinstance(labels, str) or not isinstance(labels, Iterable):
        raise ValueError(f"destinations must be a list of node labels, not {labels!r}")
    indices = [network.index(label) for label in labels]
    if not indices:
        raise ValueError("destinations is empty; give at least one")
    check_flows(len(network.nodes), len(network.links), len(indices))
    return np.array(indices, dtype=np.int64)


def _shown_destinations(network: Network, totals: Floats) -> Ints | None:
    """Read the destinations (K,) from traffic (n, K), in which a flow has nothing at its own destination.

    It takes exactly one such node in each column, and a different one each time; otherwise None.
    """
    candidates = _candidates(network)
    silent = totals[candidates] == 0
    shown = candidates[silent.argmax(axis=0)]
    return shown if (silent.sum(axis=0) == 1).all() and len(set(shown)) == len(shown) else None


def _candidates(network: Network) -> Ints:
    """List the nodes that can be destinations, which are those that a link enters."""
    candidates = np.unique(network.links[network.capacity > 0, 1])
    if len(candidates) == 0:
        raise ValueError("every link has capacity 0, so no node can be a destination")
    return candidates
