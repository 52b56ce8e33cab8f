import re

import networkx as nx
import numpy as np
import pytest

from abp_gym import Bursty, Failures, Switching, make_scenario, suite
from abp_gym.scenarios import to_document
from abp_gym.suite.backbones import (
    ID_BACKBONE,
    MAPPED_TRAINING_BACKBONES,
    TEST_BACKBONES,
    TRAINING_BACKBONES,
    VALIDATION_BACKBONES,
    draw_backbone,
    draw_latency,
    topology,
)
from abp_gym.suite.families import SPLITS, stream

# nodes, arrivals, load, and the other rules
PROMISED = {
    "paper": ({10}, ["poisson"], None, {}),
    "switching": (range(10, 31), [Switching()], {0.9}, {}),
    "bursty": (range(10, 31), [Bursty()], {0.8}, {}),
    "failures": (range(10, 31), ["poisson"], {0.85}, {"failures": Failures()}),
    "backbone": (range(11, 55), [Switching(), Bursty()], {0.8, 0.85, 0.9}, {}),
    "datacentre": ({20, 45}, [Bursty()], {0.8}, {}),
    "large": ({100}, [Switching()], {0.85}, {}),
    "wireless": (range(20, 51), ["poisson"], None, {"interference": "node"}),
    "wireless-hard": (range(20, 51), [Bursty()], None, {"interference": "two-hop", "fading": 2}),
    "long-haul": (range(11, 55), [Switching(), Bursty()], {0.8, 0.85, 0.9}, {}),
    "wireless-busy": (
        range(20, 51),
        ["poisson"],
        {0.6, 0.65, 0.7, 0.75},
        {"interference": "node", "fading": 2},
    ),
    "wireless-crowded": (range(20, 36), ["poisson"], {0.6}, {"interference": "two-hop", "fading": 2}),
    "mobile": (range(20, 29), ["poisson"], {0.4}, {"interference": "node"}),
}
V2 = {"suite": "routing-v2"}


@pytest.mark.parametrize("family", suite.SUITES["routing-v2"])
def test_a_family_is_as_the_manual_says(family):
    nodes, arrivals, loads, rules = PROMISED[family]
    training = suite.training_scenario(family, 0, **V2)
    tests, tuning = ([task.scenario for task in suite.tasks(family, split=split, **V2)] for split in SPLITS)
    assert (len(tests), len(tuning)) == (5, 3)
    assert all(len(scenario.network.nodes) in nodes for scenario in [training, *tests])
    for scenario in [training, *tests, *tuning]:
        assert (scenario.latency is not None, scenario.motion is not None) == (
            family == "long-haul",
            family == "mobile",
        )
        assert scenario.latency is None or (2 <= scenario.latency.mean() <= 3 and scenario.latency.max() <= 8)
        assert scenario.motion is None or 0.01 <= scenario.motion.speed <= 0.04
        assert scenario.arrivals in arrivals
        for rule in ("failures", "interference", "fading", "buffer"):
            assert getattr(scenario, rule) == rules.get(rule)
    for scenario in (training, tuning[0]):
        assert round(scenario.load, 6) in loads if loads else scenario.load < 1


def test_training_never_draws_from_a_tests_or_an_ids_stream():
    draws = [
        stream(use, family, seed).bit_generator.random_raw()
        for use in ("training", "test", "id", "validation")
        for family in suite.SUITES["routing-v2"]
        for seed in (*range(10), 2**32, 2**128, 2**160)
    ]
    assert len(set(draws)) == len(draws)


@pytest.mark.parametrize("family", ["paper", "wireless"])
def test_training_scenarios_follow_their_seed_and_are_no_test_task(family):
    def rates(scenario):
        return scenario.network.capacity.tobytes() + scenario.rates.tobytes()

    drawn = [suite.training_scenario(family, seed) for seed in range(8)]
    assert to_document(drawn[3]) == to_document(suite.training_scenario(family, 3))
    assert len({rates(each) for each in drawn + [task.scenario for task in suite.tasks(family)]}) == 8 + 5


def test_no_training_backbone_is_a_relative_of_one_that_is_reported_on():
    def operator(name):
        return re.sub(r".*/|\d", "", name).lower()

    def edges(name):
        nodes = topology(name).nodes
        return {frozenset((nodes[i], nodes[j])) for i, j in topology(name).links}

    held_out = [*TEST_BACKBONES, *VALIDATION_BACKBONES, ID_BACKBONE, "topozoo/Abilene", "topozoo/Geant2012"]
    operators = {*map(operator, held_out), "eenet", "heanet", "interoute", "marwan", "nsfcnet", "cost"}
    for name in TRAINING_BACKBONES:
        assert operator(name) not in operators
        assert nx.is_strongly_connected(nx.DiGraph(topology(name).links.tolist()))
        assert all(len(edges(name) & edges(other)) < len(edges(other)) / 2 for other in held_out), name


def test_the_validation_split_shares_no_network_and_no_seed_with_the_tests():
    def facts(split):
        for task in suite.tasks(split=split, **V2):
            network = task.scenario.network  # a mobile one is a complete graph, known by its capacities
            yield from (
                task.name,
                task.seed,
                (network.capacity if task.scenario.motion else network.links).tobytes(),
            )

    assert not set(facts("test")) & set(facts("validation"))


def test_every_long_haul_backbone_is_on_the_map_and_gets_its_latencies():
    rng = np.random.default_rng(0)
    for name in MAPPED_TRAINING_BACKBONES:
        assert (abs(topology(name).positions) <= [180, 70]).all()
        assert 2 <= draw_latency(rng, topology(name)).mean() <= 3
    assert make_scenario("abp_gym:long-haul").network.name in MAPPED_TRAINING_BACKBONES


def test_drawn_capacities_are_in_classes_and_thin_at_the_edge():
    rng, spans = np.random.default_rng(0), []
    for _ in range(30):
        network = draw_backbone(rng, "topozoo/Cesnet201006")
        assert 2 <= len(set(network.capacity)) <= 4
        leaf = (np.bincount(network.links[:, 0]) == 1)[network.links].any(axis=1)
        spans.append(network.capacity.max() / network.capacity.min())
        assert network.capacity[leaf].mean() < network.capacity[~leaf].mean()
    assert (min(spans), max(spans)) == (4, 800)


def test_one_thin_link_does_not_leave_a_family_idle():
    for seed in range(12):
        scenario = suite.training_scenario("failures", seed)
        assert (scenario.rates * scenario.hops).sum() >= 0.05 * 0.9 * scenario.network.capacity.sum()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: suite.training_scenario("wired", 0), "unknown family 'wired'; choose from paper"),
        (lambda: suite.training_scenario("paper", -1), "seed"),
        (lambda: suite.tasks(["paper", "wired"]), "unknown family"),
        (lambda: suite.training_scenario("mobile", 0), "choose the suite routing-v2"),
        (lambda: suite.tasks(suite="v2"), "unknown suite"),
        (lambda: suite.tasks(split="train"), "unknown split"),
        (lambda: suite.tasks([]), "at least one"),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
