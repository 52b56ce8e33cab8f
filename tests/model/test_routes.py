"""The one Dijkstra."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from abp_gym import Network, make_scenario
from abp_gym.model.routes import shortest_distances, shortest_routes


@given(st.integers(0, 1000))
def test_routes_are_those_of_networkx_with_parallel_free_and_absent_links(seed):
    rng = np.random.default_rng(seed)
    links = np.array([rng.choice(6, 2, replace=False) for _ in range(16)])
    lengths = rng.choice([0, 1, 2, 5, np.inf], len(links))
    graph = nx.empty_graph(6, nx.MultiDiGraph)
    graph.add_weighted_edges_from((*link, x) for link, x in zip(links, lengths, strict=True) if x < np.inf)
    distances, first_links = shortest_routes(6, links, lengths, np.array([4, 0]))
    for flow, destination in enumerate([4, 0]):
        exact = nx.shortest_path_length(graph, target=destination, weight="weight")
        assert distances[:, flow].tolist() == [exact.get(node, np.inf) for node in range(6)]
        for node, link in enumerate(first_links[:, flow]):
            if node == destination or node not in exact:
                assert link == -1
            else:
                assert links[link, 0] == node and lengths[link] + exact[links[link, 1]] == exact[node]


def test_two_links_between_the_same_nodes_are_as_far_as_the_shorter():
    scenario = make_scenario(network=Network((0, 1), [[0, 1], [0, 1]], [1, 1]), destinations=[1], rates=0)
    assert shortest_distances(scenario, np.array([3.0, 2.0])).tolist() == [[2], [0]]
    assert shortest_distances(scenario, np.full(2, np.inf)).tolist() == [[np.inf], [0]]
    for lengths in ([1.0], [1.0, -1.0], [1.0, np.nan]):
        with pytest.raises(ValueError, match="one for each link"):
            shortest_distances(scenario, lengths)
