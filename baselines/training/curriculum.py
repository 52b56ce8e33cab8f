"""The distributions of scenarios that routers are trained on."""

import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from abp_gym import (
    AssumptionWarning,
    Bursty,
    Failures,
    Network,
    Scenario,
    Switching,
    make_scenario,
    random_mobile_scenario,
    random_network,
    random_wireless_scenario,
    suite,
)

# How often each family is drawn. A large scenario takes ten times as long as a small one.
_WIRED = {
    "paper": 2,
    "switching": 6,
    "bursty": 6,
    "failures": 6,
    "backbone": 16,
    "datacentre": 2,
    "large": 0.5,
}
_WIRELESS = ("wireless", "wireless-hard")
_MESH = {
    "node": ("wireless", "wireless-busy"),
    "wider": ("wireless-hard", "wireless-crowded"),
    "moving": ("mobile",),
}
MESH_FAMILIES = (*_WIRELESS, "wireless-busy", "wireless-crowded", "mobile")

SUITE = "routing-v2"  # whose training scenarios and validation split a user's model gets
_ODDS = {"large": 0.1, "datacentre": 0.25, "backbone": 2.0}  # beside 1: slow to run, or very varied

Mix = Callable[[np.random.Generator], Scenario]


def reused(mix: Mix, rng: np.random.Generator, uses: int = 3) -> Iterator[Scenario]:
    """Draw scenarios without end, and use each about `uses` times, since finding a load is slow."""
    recent: deque[Scenario] = deque(maxlen=64)
    while True:
        if len(recent) < 16 or rng.random() < 1 / uses:
            recent.append(mix(rng))
            yield recent[-1]
        else:
            yield recent[rng.integers(len(recent))]


def family_mix(families: Sequence[str], rng: np.random.Generator) -> Scenario:
    """Draw one of the suite's training scenarios from one of these families."""
    odds = np.array([_ODDS.get(family, 1.0) for family in families])
    return _drawn(str(rng.choice(families, p=odds / odds.sum())), rng, SUITE)


def sample_scenarios(rng: np.random.Generator) -> dict[str, list[Scenario]]:
    """Draw a few varied scenarios of each medium, on which a user's model is checked and held steady.

    Heavy wireless traffic is made by multiplying light traffic, since finding its load would take seconds.
    """
    light, crowded = (_drawn(family, rng) for family in _WIRELESS)
    mobile = random_mobile_scenario(rng, load=None)
    factors = (crowded, 1), (light, 4), (crowded, 2), (mobile, 2)
    return {
        "wired": [_drawn(family, rng, SUITE) for family in ("failures", "long-haul")],
        "wireless": [replace(each, rates=each.rates * factor) for each, factor in factors],
    }


def random_mix(rng: np.random.Generator) -> Scenario:
    """Draw a wired scenario for `learned`: 8 to 50 nodes, 1 to 8 flows, and a load from 0.5 to 0.95."""
    nodes = round(np.exp(rng.uniform(np.log(8), np.log(50))))
    edges = round(nodes * rng.choice([1.2, 1.5, 2.0, 2.0, 2.5]))
    network = random_network(rng, nodes=nodes, edges=edges)
    flows = rng.choice([1, 2, 3, 5, 5, 5, 8])
    unevenness = rng.choice([0.0, 0.0, 1.0])
    arrivals = ["poisson", Switching(), Switching(period=int(rng.integers(3, 25))), Bursty()][rng.integers(4)]
    network = Network(network.nodes, network.links, _random_capacities(network, rng))
    destinations, rates = (
        rng.choice(nodes, flows, replace=False),
        rng.lognormal(0, unevenness, (nodes, flows)),
    )
    rates[destinations, range(flows)] = 0
    return make_scenario(
        network=network,
        destinations=destinations.tolist(),
        rates=rates,
        load=rng.uniform(0.5, 0.95) if rng.random() < 0.4 else rng.uniform(0.8, 0.95),
        arrivals=arrivals,
        failures=Failures() if rng.random() < 0.1 else None,
    )


def _random_capacities(network: Network, rng: np.random.Generator) -> np.ndarray:
    """Draw capacities (E,) as in the paper, all equal, or in a few classes as in real backbones."""
    kind = rng.random()
    if kind < 0.7:
        return network.capacity
    if kind < 0.8:
        return np.full(len(network.links), 100.0)
    classes = rng.choice([100.0, 25.0, 10.0, 2.0], (len(network.nodes),) * 2, p=[0.55, 0.25, 0.1, 0.1])
    return classes[network.links.min(axis=1), network.links.max(axis=1)]


def wired_mix(rng: np.random.Generator) -> Scenario:
    """Draw a wired training scenario for `graph-router`, half the time with other traffic or capacities."""
    odds = np.array(list(_WIRED.values()))
    family = str(rng.choice(list(_WIRED), p=odds / odds.sum()))
    scenario = _drawn(family, rng)
    if family == "large" or rng.random() < 0.5:
        return scenario
    with warnings.catch_warnings(action="ignore", category=AssumptionWarning):
        if family == "backbone":
            network = replace(
                scenario.network, capacity=_backbone_capacities(scenario.network, rng), demands=()
            )
            rates = "gravity" if rng.random() < 0.8 else 1.0
            scenario = make_scenario(
                network=network, rates=rates, flows=int(rng.choice([3, 5, 10])), load=0.8
            )
        arrivals = ["poisson", Switching(), Switching(period=int(rng.integers(3, 30))), Bursty()]
        return make_scenario(
            scenario,
            arrivals=arrivals[rng.integers(len(arrivals))],
            failures=Failures() if rng.random() < 0.1 else None,
            load=rng.uniform(0.5, 0.9) if rng.random() < 0.25 else rng.uniform(0.88, 0.97),
        )


def wireless_mix(rng: np.random.Generator) -> Scenario:
    """Draw a wireless training scenario for `graph-router`, a third of the time with more traffic.

    It is the smallest of four, since small ones run faster.
    """
    family = str(rng.choice(_WIRELESS))
    scenario = min((_drawn(family, rng) for _ in range(4)), key=lambda each: each.rates.size)
    return scenario if rng.random() < 2 / 3 else replace(scenario, rates=scenario.rates * rng.uniform(1, 4))


def mesh_mix(regime: str, rng: np.random.Generator) -> Scenario:
    """Draw a training scenario of one of `mesh-router`'s regimes. A third of "node"'s have a higher load."""
    if regime == "node" and rng.random() < 1 / 3:
        return random_wireless_scenario(rng, nodes=int(rng.integers(15, 31)), load=rng.uniform(0.65, 0.85))
    return family_mix(_MESH[regime], rng)


def _drawn(family: str, rng: np.random.Generator, name: str = "routing-v1") -> Scenario:
    return suite.training_scenario(family, int(rng.integers(2**32, 2**62)), suite=name)


def _backbone_capacities(network: Network, rng: np.random.Generator) -> np.ndarray:
    """Draw capacities (E,) that are all equal, or the suite's with thin and thick links in odd places."""
    if rng.random() < 0.3:
        return np.full(len(network.links), 100.0)
    square = (len(network.nodes),) * 2
    pair = network.links.min(axis=1), network.links.max(axis=1)
    others = rng.choice([100, 50, 25, 10, 1.5, 0.1], square, p=[0.3, 0.15, 0.2, 0.2, 0.1, 0.05])
    return np.where(rng.random(square)[pair] < rng.uniform(0.1, 0.6), others[pair], network.capacity)
