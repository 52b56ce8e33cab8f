"""A scenario: everything that defines one routing problem."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from abp_gym.model.demand import Demand, Medium
from abp_gym.model.headroom import solve_headroom
from abp_gym.model.latency import checked_latency
from abp_gym.model.motion import Motion, check_start, share_in_range, snapshots
from abp_gym.model.network import Network, checked_capacities
from abp_gym.model.randomness import LAWS, Arrivals, Bursty, Failures, Switching, turns
from abp_gym.model.rewards import REWARDS
from abp_gym.model.wireless import FADING_CEILING, checked_interference, faded_mean, near_pairs
from abp_gym.utils.arrays import Bools, Floats, Ints
from abp_gym.utils.checks import check_amounts, float_array, number, one_of, positive
from abp_gym.utils.limits import check_flows, check_trace

DYNAMICS = ("conserving", "paper")
_SNAPSHOT_QUANTILE = 0.3  # low, since some snapshots are disconnected and have no finite load


@dataclass(frozen=True, eq=False, repr=False)
class Scenario:
    """A network, its traffic and the rules. Make one with `make_scenario`.

    Attributes:
        network: n nodes and E links.
        destinations: (K,) each flow's destination, as a node index.
        rates: (n, K) mean arrivals a slot, 0 at destinations.
        arrivals: a law's name, `Switching`, `Bursty`, a (T, n, K) trace, or the user's process.
        dynamics, reward, buffer, failures, interference, fading: as given to `make_scenario`.
        notes: what was assumed about the traffic. The network has notes of its own.
        latency: (E,) the slots that each link takes; None if every link takes one.
        capacities: (T, E) each slot's recorded capacities, or None. `network.capacity` then has each
            link's mean over the slots in which it is present.
        motion: how the nodes move, or None. `network` then has every link that can come into range.
        hops: (n, K) the fewest links from each node to each destination; inf where there is no route.
    """

    network: Network
    destinations: Ints
    rates: Floats
    arrivals: Arrivals = "poisson"
    dynamics: str = "conserving"
    reward: str = "backlog"
    buffer: float | None = None
    failures: Failures | None = None
    notes: tuple[str, ...] = ()
    interference: str | float | None = None
    fading: float | None = None
    latency: Ints | None = None
    capacities: Floats | None = None
    motion: Motion | None = None
    hops: Floats = field(init=False)

    def __post_init__(self) -> None:
        one_of("dynamics", self.dynamics, DYNAMICS)
        one_of("reward", self.reward, REWARDS)
        if self.buffer is not None:
            self._set("buffer", positive("buffer", self.buffer))
        if not isinstance(self.failures, Failures | None):
            raise ValueError(f"failures must be an abp_gym.Failures, not {self.failures!r}")
        if self.interference is not None:
            self._set("interference", checked_interference(self.interference, self.network))
        if self.fading is not None:
            self._set("fading", number("fading", self.fading) or None)
            check_amounts(np.array([self.fading or 0.0]), lambda _: "fading")
        self._set("destinations", _destination_array(self.destinations, self.network))
        self._check_links()
        self._set("hops", hop_counts(self.network, self.destinations))
        self._check_arrivals()
        self._set("rates", self._amounts("rates", self.rates, ndim=2))
        check_reachable(self, self.rates)

    def _set(self, name: str, value: Any) -> None:
        if isinstance(value, np.ndarray):
            value.flags.writeable = False  # envs, agents and cached results share these arrays
        object.__setattr__(self, name, value)

    def _check_links(self) -> None:
        if self.latency is not None:
            self._set("latency", checked_latency(self.latency, self.network, len(self.destinations)))
        if self.latency is not None and self.dynamics == "paper":
            raise ValueError(
                'latency has no meaning under dynamics="paper", whose links carry packets that do not exist'
            )
        if self.capacities is not None:
            if self.fading or self.motion:
                raise ValueError(
                    f"capacities cannot go with {'fading' if self.fading else 'motion'}, "
                    "since the trace already gives each slot's capacities"
                )
            trace = checked_capacities(self.capacities, self.network)
            if (trace.any(axis=0) & (self.network.capacity == 0)).any():
                raise ValueError("the trace uses a link of capacity 0; give the trace to make_scenario")
            self._set("capacities", trace)
        if self.motion is not None:
            if not isinstance(self.motion, Motion):
                raise ValueError(f"motion must be an abp_gym.model.Motion, not {self.motion!r}")
            check_start(self.motion, self.network)
            if self.interference not in (None, "node"):
                raise ValueError(
                    f"interference={self.interference!r} cannot go with motion, since it would not follow "
                    'the moving nodes; use "node"'
                )

    def _check_arrivals(self) -> None:
        if isinstance(self.arrivals, np.ndarray):
            trace = self._amounts("recorded arrivals", self.arrivals, ndim=3)
            self._set("arrivals", trace)
            self._set("rates", trace.mean(axis=0))
        elif isinstance(self.arrivals, Switching):
            turns(self.arrivals, self.network)
        elif not (isinstance(self.arrivals, Bursty) or callable(self.arrivals)):
            one_of("arrivals", self.arrivals, LAWS)

    def _amounts(self, what: str, values: Floats, ndim: int) -> Floats:
        """A checked copy of (n, K) or (T, n, K) amounts, less the packets born at their destination."""
        n, flows = self.hops.shape
        if np.ndim(values) != ndim or np.shape(values)[-2:] != (n, flows) or len(values) == 0:
            raise ValueError(
                f"{what} must have shape ({'slots, ' * (ndim - 2)}{n}, {flows}) for {n} nodes and "
                f"{flows} destinations, not {np.shape(values)}"
            )
        if ndim == 3:
            check_trace(len(values), n, flows)
        amounts = float_array(what, values)

        def describe(*index: int) -> str:
            slot = f" in slot {index[0]}" if ndim == 3 else ""
            return f"{what}: the traffic {_route_name(self, *index[-2:])}{slot}"

        check_amounts(amounts, describe)
        amounts[..., self.hops == 0] = 0.0
        return amounts

    @cached_property
    def headroom(self) -> float:
        """The largest factor by which the mean arrivals can be multiplied and still be carried.

        Under motion it is that of a typical snapshot of the network, since mean capacities would flatter it.
        """
        if self.motion:
            return _snapshot_headroom(self, self.motion)
        if self.capacities is not None and _strands(self, self.mean_capacity > 0):
            return 0.0  # as in a short window of a trace
        return solve_headroom(mean_demand(self)).factor

    @property
    def load(self) -> float:
        """The inverse of the headroom. Above 1, no router keeps the queues bounded."""
        # Rounded, so that load=0.9 reads back as 0.9.
        return float(f"{1 / self.headroom:.12g}") if self.headroom else math.inf

    @property
    def mean_capacity(self) -> Floats:
        """Each link's capacity, averaged over its trace, failures, fading and time out of range, as (E,)."""
        failures = self.failures
        capacity = self.network.capacity if self.capacities is None else self.capacities.mean(axis=0)
        if self.fading:
            capacity = faded_mean(capacity, self.fading)
        if self.motion:
            capacity = capacity * share_in_range(self.motion)
        return capacity * (failures.up / (failures.up + failures.down) if failures else 1.0)

    def __repr__(self) -> str:
        return f"<Scenario: {len(self.destinations)} flows on {self.network!r}>"


def scenario_of(env: Any) -> Scenario:
    """The scenario of a single or vector env, Gymnasium's or Stable-Baselines3's, wrapped or not."""
    inner = getattr(env, "unwrapped", env)
    scenario = getattr(inner, "scenario", inner)
    if not isinstance(scenario, Scenario) and hasattr(inner, "get_attr"):
        scenario = inner.get_attr("unwrapped")[0].scenario
    if not isinstance(scenario, Scenario):
        raise ValueError(f"expected an abp-gym environment, not {env!r}")
    return scenario


def links_change(scenario: Scenario) -> bool:
    """Whether the topology itself changes, by motion or a trace. A link that has only failed comes back."""
    return scenario.motion is not None or scenario.capacities is not None


def peak_capacity(scenario: Scenario) -> Floats:
    """The most that each link can carry in any one slot, as (E,)."""
    capacity = scenario.network.capacity if scenario.capacities is None else scenario.capacities.max(axis=0)
    return capacity + FADING_CEILING * (scenario.fading or 0.0) * (capacity > 0)


def mean_demand(scenario: Scenario) -> Demand:
    """The scenario's mean traffic and mean capacities, as the linear programs take them."""
    network, failures, medium = scenario.network, scenario.failures, None
    if scenario.interference is not None:
        up = failures.up / (failures.up + failures.down) if failures else 1.0
        # A scheduler can pick a recorded link's best slots.
        nominal = network.capacity if scenario.capacities is None else peak_capacity(scenario)
        medium = Medium(*near_nodes(scenario), nominal, scenario.fading or 0.0, up)
    return Demand(network.links, scenario.mean_capacity, scenario.hops, scenario.rates, medium)


def _snapshot_headroom(scenario: Scenario, motion: Motion) -> float:
    """The headroom at a low quantile of the snapshots' loads, or at the highest that is finite."""
    network, placements, found = scenario.network, snapshots(motion, scenario.network), []
    for live in placements:
        if live.any() and not _strands(scenario, live):
            still = replace(network, links=network.links[live], capacity=network.capacity[live])
            found.append(replace(scenario, network=still, motion=None, latency=None).headroom)
    best_first = sorted(found, reverse=True) or [0.0]
    return best_first[: round(_SNAPSHOT_QUANTILE * (len(placements) - 1)) + 1][-1]


def _strands(scenario: Scenario, live: Bools) -> bool:
    """Whether some traffic has no route when only these links (E,) exist."""
    network = replace(scenario.network, capacity=scenario.network.capacity * live)
    return bool(np.isinf(hop_counts(network, scenario.destinations)[scenario.rates > 0]).any())


def near_nodes(scenario: Scenario) -> tuple[Ints, Ints]:
    """Offsets (n + 1,) and node indices: the nodes near node i are indices[offsets[i] : offsets[i + 1]].

    Two links conflict when an end of one is near an end of the other. Every node is near itself.
    """
    nodes, near = near_pairs(scenario.network, scenario.interference).T
    return np.searchsorted(nodes, np.arange(len(scenario.network.nodes) + 1)), near.copy()


def knows_load(scenario: Scenario) -> bool:
    """Whether `load` can be had without a linear program."""
    return "headroom" in vars(scenario)


def check_reachable(scenario: Scenario, amounts: Floats) -> None:
    stranded = np.argwhere((amounts > 0) & np.isinf(scenario.hops))
    if len(stranded):
        raise ValueError(
            f"there is traffic {_route_name(scenario, *stranded[0])}, but the node cannot reach it"
        )


def hop_counts(network: Network, destinations: Ints) -> Floats:
    """The fewest links (n, K) from each node to each destination, over the links that have capacity."""
    senders: list[list[int]] = [[] for _ in network.nodes]
    for sender, receiver in network.links[network.capacity > 0].tolist():
        senders[receiver].append(sender)
    hops = np.full((len(network.nodes), len(destinations)), np.inf)
    for flow, destination in enumerate(destinations.tolist()):
        found, order = {destination: 0}, [destination]
        for node in order:
            for sender in senders[node]:
                if sender not in found:
                    found[sender] = found[node] + 1
                    order.append(sender)
        hops[order, flow] = list(found.values())
    return hops


def finite_hops(scenario: Scenario) -> Floats:
    """Hop counts in which a dead end is one hop farther than the farthest node, as (n, K)."""
    reachable = np.isfinite(scenario.hops)
    return np.where(reachable, scenario.hops, scenario.hops[reachable].max() + 1)


def _destination_array(destinations: Ints, network: Network) -> Ints:
    array, n = np.asarray(destinations), len(network.nodes)
    if array.size == 0:
        raise ValueError("destinations is empty; give at least one")
    if array.ndim != 1 or array.dtype.kind not in "iu" or array.min() < 0 or array.max() >= n:
        raise ValueError(f"a Scenario's destinations must be node indices from 0 to {n - 1}")
    check_flows(n, len(network.links), len(array))
    return array.astype(np.int64)


def _route_name(scenario: Scenario, node: int, flow: int) -> str:
    nodes = scenario.network.nodes
    return f"from node {nodes[node]!r} to {nodes[scenario.destinations[flow]]!r}"
