"""The nine families of routing-v1, as data, and the scenarios drawn from them."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from abp_gym.model.randomness import Failures
from abp_gym.model.scenario import Scenario, finite_hops
from abp_gym.scenarios.datacentre import fat_tree
from abp_gym.scenarios.generators import random_scenario
from abp_gym.scenarios.keywords import make_scenario
from abp_gym.scenarios.wireless import random_wireless_scenario
from abp_gym.suite.backbones import TEST_BACKBONES, TRAINING_BACKBONES, demand_matrix, draw_backbone
from abp_gym.utils.checks import one_of, whole_number

_BACKBONE_FLOWS = 10
_LEAST_USE = 0.05  # of all the capacity, on shortest paths
_USES = ("training", "test", "id")


def _random(rng: np.random.Generator, nodes: int, **keywords: Any) -> Scenario:
    return random_scenario(rng, nodes=nodes, **keywords)


def _wireless(rng: np.random.Generator, nodes: int, **keywords: Any) -> Scenario:
    return random_wireless_scenario(rng, nodes=nodes, **keywords)


def _backbone(rng: np.random.Generator, name: str, arrivals: list[str], load: list[float]) -> Scenario:
    network = draw_backbone(rng, name)
    traffic: dict[str, Any] = {"rates": "gravity", "flows": _BACKBONE_FLOWS}
    if network.demands:
        demands = demand_matrix(network)
        busiest = np.sort(np.argsort(-demands.sum(axis=0), kind="stable")[:_BACKBONE_FLOWS])
        traffic = {"destinations": [network.nodes[node] for node in busiest], "rates": demands[:, busiest]}
    return make_scenario(
        network=network, arrivals=str(rng.choice(arrivals)), load=float(rng.choice(load)), **traffic
    )


def _datacentre(rng: np.random.Generator, k: int, **keywords: Any) -> Scenario:
    network, edge = fat_tree(k), k * k // 2
    rates = np.zeros((len(network.nodes), edge))
    rates[:edge] = rng.lognormal(0, 1, (edge, edge))
    return make_scenario(network=network, destinations=network.nodes[:edge], rates=rates, **keywords)


class Family(NamedTuple):
    """Scenarios are `draw(rng, network, **keywords)`, where a network is a size or a topohub name."""

    draw: Callable[..., Scenario]
    training: Sequence[int | str]  # the networks to pick from
    test: Sequence[int | str]  # one for each test task
    keywords: dict[str, Any]


_SMALL = range(10, 31), (10, 15, 20, 25, 30)
_RADIO = range(20, 51), (20, 27, 35, 42, 50)

SETTINGS = {
    "paper": Family(_random, (10,), (10,) * 5, {}),
    "switching": Family(_random, *_SMALL, {"arrivals": "switching", "load": 0.9}),
    "bursty": Family(_random, *_SMALL, {"arrivals": "bursty", "load": 0.8}),
    "failures": Family(_random, *_SMALL, {"failures": Failures(), "load": 0.85}),
    "backbone": Family(
        _backbone,
        TRAINING_BACKBONES,
        TEST_BACKBONES,
        {"arrivals": ["switching", "bursty"], "load": [0.8, 0.85, 0.9]},
    ),
    "datacentre": Family(_datacentre, (4, 6), (4, 4, 4, 6, 6), {"arrivals": "bursty", "load": 0.8}),
    "large": Family(_random, (100,), (100,) * 5, {"flows": 20, "arrivals": "switching", "load": 0.85}),
    "wireless": Family(_wireless, *_RADIO, {"interference": "node", "fading": None}),
    "wireless-hard": Family(
        _wireless, *_RADIO, {"interference": "two-hop", "fading": 2.0, "arrivals": "bursty"}
    ),
}

FAMILIES = tuple(SETTINGS)
"""The families' names."""


def training_scenario(family: str, seed: int) -> Scenario:
    """One of a family's endless training scenarios, for `gym.make("Backpressure-v0", scenario=...)`.

    No seed gives a test task or a test backbone.

    Args:
        family: one of `FAMILIES`.
        seed: any whole number from 0.
    """
    rng = stream("training", one_of("family", family, FAMILIES), whole_number("seed", seed, least=0))
    networks = SETTINGS[family].training
    return draw(family, rng, networks[int(rng.integers(len(networks)))])


def draw(family: str, rng: np.random.Generator, network: int | str) -> Scenario:
    """Drawn again if its load is set by one thin link, so that nearly all the network would be idle."""
    settings = SETTINGS[family]
    while True:
        scenario = settings.draw(rng, network, **settings.keywords)
        packet_hops = (scenario.rates * finite_hops(scenario)).sum()
        if "load" not in settings.keywords or packet_hops >= _LEAST_USE * scenario.mean_capacity.sum():
            return scenario


def stream(use: str, family: str, seed: int) -> np.random.Generator:
    """Each use has streams of its own, which no seed of another use can reach."""
    key = (_USES.index(use), FAMILIES.index(family))
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
