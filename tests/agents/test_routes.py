"""The agents that know the cheapest routes: biased backpressure and ECMP."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from abp_gym import Network, evaluate, make_scenario, random_network
from baselines import ECMP, BiasedBP
from baselines.agents.routes import distances, on_cheapest_routes
from tests.helpers import digraph, line, make, observation

SQUARE = digraph(("a", "b", 8), ("a", "c", 8), ("b", "d", 8), ("c", "d", 8), ("a", "d", 2))
A_B, A_C, A_D = 0, 1, 2  # its first links


def rates_of(agent, env, queues, down=()):
    """(E, K) what the agent asks for, when these links are down."""
    capacity = env.unwrapped.network.capacity
    seen = observation(env, queues)
    seen[[link - len(capacity) - 1 for link in down]] = 0
    return agent.predict(seen)[0].reshape(len(capacity), -1) * capacity[:, None]


@given(st.integers(0, 1000))
def test_distances_and_cheapest_links_are_those_of_networkx(seed):
    links = random_network(seed).links
    capacity = np.random.default_rng(seed).choice([0, 3, 3, 6, 12], len(links)).astype(float)
    scenario = make_scenario(network=Network(tuple(range(10)), links, capacity), destinations=[0], rates=0)
    graph = digraph(*((i, j, 12 // c) for (i, j), c in zip(links.tolist(), capacity, strict=True) if c))
    graph.add_node(0)
    exact = nx.shortest_path_length(graph, target=0, weight="capacity")
    assert 12 * distances(scenario, capacity)[:, 0] == pytest.approx(
        [exact.get(i, np.inf) for i in range(10)]
    )
    first = {tuple(path[:2]) for i in exact if i for path in nx.all_shortest_paths(graph, i, 0, "capacity")}
    assert set(map(tuple, links[on_cheapest_routes(scenario, capacity)[:, 0]].tolist())) == first


def test_routes_hold_with_parallel_links_and_with_lengths_lost_in_rounding():
    capacity = np.array([1e15, 1e15, 1e-9, 5e-10])
    network = Network((0, 1, 2), [[0, 1], [1, 0], [1, 2], [1, 2]], capacity)
    scenario = make_scenario(network=network, destinations=[2], rates=0)
    assert distances(scenario, capacity)[:, 0] == pytest.approx([1e9, 1e9, 0])
    assert on_cheapest_routes(scenario, capacity)[:, 0].tolist() == [True, False, True, False]


def test_biased_bp_serves_pairs_in_order_of_pressure():
    env = make(network=line(3, 16), destinations=[2, 1], rates=0)
    # Each link is 16 long. Link 0 has pressures 12 - 9 + 16 and 6 + 16, so the second flow goes first.
    assert rates_of(BiasedBP(env), env, [[12, 6], [9, 0], [0, 0]]).tolist() == [[10, 6], [9, 0]]
    assert rates_of(BiasedBP(env), env, [[12, 6], [28, 0], [0, 0]]).tolist() == [[0, 6], [16, 0]]
    assert rates_of(BiasedBP(env, bias=2), env, [[12, 6], [28, 0], [0, 0]]).tolist() == [[10, 6], [16, 0]]


def test_biased_bp_offers_each_packet_once_and_goes_round_a_failed_link():
    env = make(network=SQUARE, destinations=["d"], rates=0)
    agent, queues = BiasedBP(env), [[7], [0], [0], [0]]
    assert rates_of(agent, env, queues)[:3, 0].tolist() == [5, 0, 2]
    assert rates_of(agent, env, queues, down=[A_B, A_D])[:3, 0].tolist() == [0, 7, 0]


def test_ecmp_splits_evenly_over_the_live_links_of_its_cheapest_routes():
    env = make(network=SQUARE, destinations=["d"], rates=0)
    queues = [[6], [0], [0], [0]]
    for down, expected in (([], [3, 3, 0]), ([A_B], [0, 6, 0]), ([A_B, A_C], [0, 0, 0]), ([3], [3, 3, 0])):
        assert rates_of(ECMP(env), env, queues, down)[:3, 0].tolist() == expected
    for down, expected in (([], [3, 3, 0]), ([A_B, A_C], [0, 0, 2]), ([3], [0, 6, 0])):
        assert rates_of(ECMP(env, reroute=True), env, queues, down)[:3, 0].tolist() == expected


def test_ecmp_shares_a_full_link_in_proportion():
    env = make(network=line(3, 16), destinations=[2, 1], rates=0)
    assert rates_of(ECMP(env), env, [[48, 16], [1, 0], [0, 0]]).tolist() == [[12, 4], [1, 0]]


@pytest.mark.parametrize("agent", [BiasedBP, ECMP])
def test_an_overloaded_queue_sends_nothing_into_a_dead_end(agent):
    network = digraph((0, 1, 1), (0, 2, 50))
    env = make(network=network, destinations=[1], rates=[[9], [0], [0]], arrivals="constant", buffer=500)
    evaluate(agent(env), env, episodes=1, slots=100)
    assert env.unwrapped.queues[:, 0].tolist() == [500, 0, 0]
