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


def two_way(*links):
    return digraph(*links, *((j, i, capacity) for i, j, capacity in links))


STAR = two_way((0, 1, 1), (0, 2, 2), (0, 3, 5))  # the nodes weigh 8, 1, 2 and 5


def test_gravity_sends_the_product_of_the_weights_to_the_heaviest_nodes():
    scenario = make_scenario(network=STAR, rates="gravity", flows=2)
    assert scenario.destinations.tolist() == [0, 3]
    # Each leaf of weight w sends 13 w to the two, except node 3, which receives 55 on a link of 5.
    assert scenario.rates == pytest.approx(np.array([[0, 40], [8, 5], [16, 10], [40, 0]]) * 0.8 / 13)
    chosen = make_scenario(network=STAR, rates="gravity", destinations=[1], load=0.5)
    assert chosen.rates[:, 0] == pytest.approx(np.array([8, 0, 2, 5]) / 30)


def test_gravity_reaches_a_node_that_only_receives():
    assert make_scenario(network=digraph((0, 1, 5)), rates="gravity").rates.tolist() == [[4], [0]]


def test_default_traffic_that_leaves_the_network_idle_points_to_gravity():
    network = two_way(*((i, (i + 1) % 6, 100) for i in range(6)), (0, 6, 0.1))
    with pytest.warns(AssumptionWarning, match="only .*% of the network's capacity.*gravity"):
        idle = make_scenario(network=network)
    assert "gravity" in idle.notes[-1]
    with warnings.catch_warnings(action="error"):
        assert make_scenario(network=network, rates="gravity").rates.sum() > 100 * idle.rates.sum()
        make_scenario(network=random_network(3, nodes=12), load=0.01)


@pytest.mark.filterwarnings("ignore:the default traffic")
def test_flows_extends_or_cuts_the_default_destinations():
    network = random_network(3, nodes=12)
    few, usual, many = (set(make_scenario(network=network, flows=k).destinations) for k in (2, None, 9))
    assert (len(few), len(many)) == (2, 9)
    assert few < usual < many
    assert set(make_scenario().destinations) < set(make_scenario(flows=7).destinations)
    with pytest.warns(AssumptionWarning, match="only 12 nodes"):
        assert len(make_scenario(network=network, flows=50).destinations) == 12


def test_flows_keeps_the_heaviest_of_given_traffic():
    network = Network(tuple("abc"), [[0, 1], [1, 2]], [9, 9], demands=((0, 2, 3), (0, 1, 1)))
    with pytest.warns(AssumptionWarning, match="heaviest 1 of 2 flows, with 75%"):
        assert make_scenario(network=network, flows=1).destinations.tolist() == [2]
    recorded = make_scenario(network=network, destinations=["b", "c"], arrivals=[[[1, 0], [0, 3], [0, 0]]])
    with pytest.warns(AssumptionWarning, match="heaviest 1 of 2 flows, with 75%"):
        assert make_scenario(recorded, flows=1).arrivals.tolist() == [[[0], [3], [0]]]


@pytest.mark.parametrize("keywords", [{"flows": 0}, {"flows": 2.5}, {"flows": 2, "destinations": [1]}])
def test_a_bad_number_of_flows_is_refused(keywords):
    with pytest.raises(ValueError, match="flows"):
        make_scenario(**keywords)


@pytest.mark.parametrize("keyword", ["rates", "arrivals"])
@pytest.mark.parametrize("flows", [3, 5])
def test_saved_traffic_finds_its_destinations_again(tmp_path, keyword, flows):
    network = random_network(3, nodes=12)
    saved = make_scenario(network=network, rates="gravity", flows=flows)
    array = saved.rates if keyword == "rates" else np.stack([0 * saved.rates, 2 * saved.rates])
    np.save(tmp_path / "saved.npy", array)
    for given in (array, tmp_path / "saved.npy"):
        with pytest.warns(AssumptionWarning, match="as its destination"):
            again = make_scenario(network=network, **{keyword: given})
        assert again.destinations.tolist() == saved.destinations.tolist()
        assert np.array_equal(again.rates, saved.rates)
        assert again.load == pytest.approx(0.8)


def test_an_array_that_does_not_show_its_destinations_says_what_was_assumed_and_dropped():
    usual, rates = make_scenario().destinations, np.ones((10, 5))
    rates[np.setdiff1d(range(10), usual)[0]] = 0  # a node that sends nothing is not every flow's destination
    with pytest.warns(AssumptionWarning, match=r"does not show its destinations.*dropped 11\.1%"):
        assert make_scenario(rates=rates).destinations.tolist() == usual.tolist()
    with pytest.warns(AssumptionWarning, match=r"^dropped 11\.1%"):
        make_scenario(arrivals=rates[None], destinations=usual)
    rates[usual, range(5)] = 0
    with pytest.warns(AssumptionWarning, match="does not show its destinations[^%]*$"):
        make_scenario(network=STAR, flows=1, rates=np.zeros((4, 1)))
    with warnings.catch_warnings(action="error"):
        make_scenario(rates=rates)
        make_scenario(rates=5)


@pytest.mark.parametrize("keyword", ["rates", "arrivals"])
def test_an_array_on_nodes_numbered_out_of_order_gets_a_note(keyword):
    matrix = np.arange(16.0).reshape(4, 4) * (1 - np.eye(4))
    given = {keyword: matrix if keyword == "rates" else matrix[None], "default_capacity": 99}
    with pytest.warns(AssumptionWarning, match=r"follow network.nodes \(0, 2, 1, 3\)"):
        assert np.array_equal(make_scenario(network=nx.cycle_graph([0, 2, 1, 3]), **given).rates, matrix)
    with warnings.catch_warnings(action="error"):
        make_scenario(network=nx.cycle_graph(4), **given)
