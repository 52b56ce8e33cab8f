"""The traffic that the keywords give."""

import warnings

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest

from abp_gym import (
    AssumptionWarning,
    Network,
    make_scenario,
    random_network,
)
from tests.helpers import digraph, line

ISLANDS = digraph((0, 1, 5), (1, 0, 5), (2, 3, 5), (3, 2, 5))


def test_a_bare_network_gets_five_repeatable_flows_at_load_08():
    one, two = (make_scenario(network=random_network(3, nodes=12)) for _ in range(2))
    assert len(set(one.destinations)) == 5
    assert np.array_equal(one.rates, two.rates)
    assert make_scenario(one, rates=one.rates).load == pytest.approx(0.8)


def test_default_traffic_flows_only_where_it_can_arrive_and_says_so_once():
    with warnings.catch_warnings(record=True, action="always") as caught:
        rates = gym.make_vec("Backpressure-v0", 4, network=ISLANDS).rates
    assert rates == pytest.approx(4 * nx.to_numpy_array(ISLANDS))
    assert [each.category for each in caught] == [AssumptionWarning]
    assert "8 node-destination pairs" in str(caught[0].message)


def test_demands_become_flows_and_destinations_pick_among_them():
    network = Network(tuple("abc"), [[0, 1], [1, 2]], [9, 9], demands=((0, 2, 3), (0, 1, 2)))
    assert make_scenario(network=network).rates.tolist() == [[2, 3], [0, 0], [0, 0]]
    with pytest.warns(AssumptionWarning, match="dropped the traffic to 1"):
        assert make_scenario(network=network, destinations=["c"]).rates.tolist() == [[3], [0], [0]]


def test_load_rescales_a_trace():
    trace = np.array([[[1], [0]], [[3], [0]]])
    assert make_scenario(network=line(2), arrivals=trace, load=0.5).arrivals[:, 0, 0] == pytest.approx(
        [2.5, 7.5]
    )
