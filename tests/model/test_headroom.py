"""How much a network can carry."""

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from abp_gym import (
    Failures,
    Network,
    make_scenario,
    random_network,
)
from tests.helpers import digraph, make

ISLANDS = digraph((0, 1, 5), (1, 0, 5), (2, 3, 5), (3, 2, 5))


def test_headroom_of_two_flows_that_share_a_link():
    network = digraph((0, 2, 50), (1, 2, 50), (2, 3, 12), (3, 4, 50), (3, 5, 50))
    rates = np.zeros((6, 2))
    rates[list(network).index(0), 0], rates[list(network).index(1), 1] = 1, 3
    scenario = make_scenario(network=network, destinations=[4, 5], rates=rates)
    assert scenario.headroom == pytest.approx(3)
    assert make_scenario(scenario, failures=Failures(up=3, down=1)).headroom == pytest.approx(2.25)


@given(st.integers(0, 1000), st.sampled_from([1e-7, 1.0, 1e9]))
def test_headroom_of_one_source_is_the_maximum_flow(seed, unit):
    network, rates = random_network(seed), np.eye(10, 1) * 2
    graph = digraph(*((i, j, c) for (i, j), c in zip(network.links.tolist(), network.capacity, strict=True)))
    scaled = Network(network.nodes, network.links, network.capacity * unit)
    scenario = make_scenario(network=scaled, destinations=[9], rates=rates)
    assert scenario.headroom == pytest.approx(nx.maximum_flow_value(graph, 0, 9) * unit / 2, rel=1e-7)


def test_the_linear_program_is_solved_only_when_needed_and_once(monkeypatch):
    calls, solve = [], optimize.linprog
    monkeypatch.setattr(optimize, "linprog", lambda *a, **k: calls.append(1) or solve(*a, **k))
    make(rates=1.2345)
    assert not calls
    lanes = gym.make_vec("Backpressure-v0", 3, "sync", rates=1.2345, load=0.5)
    assert lanes.envs[0].unwrapped.scenario.load == 0.5
    assert len(calls) == 1
