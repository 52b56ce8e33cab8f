"""The rules that every source of a network shares, shown on networkx graphs."""

import warnings

import networkx as nx
import numpy as np
import pytest

from abp_gym.files import load_network, read_network
from abp_gym.utils.checks import AssumptionWarning
from tests.files.samples import capacities


def multigraph(attribute, *edges):
    return nx.MultiGraph([(i, j, {} if value is None else {attribute: value}) for i, j, value in edges])


def test_labels_keep_their_type_and_order_and_links_are_sorted():
    graph = nx.Graph([("z", (0, 1), {"capacity": 3}), ((0, 1), 7, {"capacity": np.float32(0)})], name="mine")
    network = read_network(graph)
    assert network.nodes == ("z", (0, 1), 7)
    assert network.links.tolist() == [[0, 1], [1, 0], [1, 2], [2, 1]]
    assert network.capacity.tolist() == [3, 3, 0, 0]
    assert (network.name, network.scale, network.notes, network.positions) == ("mine", 1, (), None)


def test_a_directed_graph_keeps_each_direction():
    graph = nx.DiGraph([(0, 1, {"capacity": 3}), (1, 0, {"capacity": 5}), (1, 2, {"capacity": 7})])
    network = read_network(graph)
    assert capacities(network) == {(0, 1): 3, (1, 0): 5, (1, 2): 7}
    assert network.notes == ()


def test_parallel_links_add_loops_go_and_gaps_get_the_median():
    edges = (0, 1, 1), (1, 0, 2), (1, 2, 9), (2, 2, 1000), (2, 3, None)
    network = read_network(multigraph("capacity", *edges))
    assert network.capacity.tolist() == [3, 3, 9, 9, 2, 2]
    assert network.notes == (
        "dropped 1 self-loop",
        "merged 1 parallel link, adding capacities",
        "assumed the median, 2 packets a slot, for 1 link without a capacity",
    )


@pytest.mark.parametrize(("default", "last"), [(None, 50), (700, 700)])
def test_speeds_are_scaled_after_merging_and_the_default_is_not(default, last):
    graph = multigraph("LinkSpeedRaw", (0, 1, 1e9), (0, 1, 1e9), (1, 2, 5e8), (2, 3, None))
    network = read_network(graph, default)
    assert network.capacity.tolist() == [100, 100, 25, 25, last, last]
    assert network.scale == pytest.approx(5e-8)


@pytest.mark.parametrize(("default", "capacity", "scale", "notes"), [(None, 100, None, 1), (7, 7, 1, 0)])
def test_no_capacity_at_all(default, capacity, scale, notes):
    network = read_network(nx.path_graph(3), default)
    assert (set(network.capacity), network.scale, len(network.notes)) == ({capacity}, scale, notes)


@pytest.mark.parametrize("bad", [-1, np.nan, np.inf, "fast", True, [1], 10**400])
def test_a_bad_capacity_is_named_before_a_parallel_link_can_hide_it(bad):
    with pytest.raises(ValueError, match="capacity of link 'a' -> 'b'"):
        read_network(multigraph("capacity", ("a", "b", 5), ("a", "b", bad)))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((nx.Graph(),), "empty"),
        ((nx.Graph([(0, 0)]),), "empty"),
        (([(0, 1)],), "not list"),
        ((nx.path_graph(2), -1), "default_capacity"),
        ((nx.Graph([(0, 1)], demands=[1]),), "'demands' must have the form"),
        ((nx.Graph([(0, 1)], demands={0: {5: 1}}),), "unknown node 5"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        read_network(*arguments)


@pytest.mark.parametrize(
    "attributes",
    [{"pos": np.array([1, 2])}, {"pos": "1,2!"}, {"x": 1, "y": "2"}, {"Longitude": 1, "Latitude": 2}],
)
def test_positions(attributes):
    graph = nx.path_graph(2)
    graph.add_node(0, **attributes)
    np.testing.assert_array_equal(read_network(graph).positions, [[1, 2], [np.nan, np.nan]])


def test_load_network_warns_once_and_leaves_a_network_alone():
    with pytest.warns(AssumptionWarning, match="2 links without a capacity; .* 2 parts") as caught:
        network = load_network(nx.Graph([(0, 1), (2, 3)]))
    assert [warning.filename for warning in caught] == [__file__]
    with warnings.catch_warnings(action="error"):
        assert load_network(network) is network
