import gymnasium as gym
import networkx as nx
import numpy as np
import pytest

from abp_gym import fat_tree, random_wireless_scenario
from abp_gym.scenarios import to_document
from abp_gym.suite.build import ID_NETWORKS, id_scenario
from tests.helpers import python


def graph(network):
    return nx.DiGraph(network.links.tolist())


@pytest.mark.parametrize("nodes", [2, 5, 20, 50])
def test_a_wireless_instance_is_the_literatures(nodes):
    scenario = random_wireless_scenario(nodes, nodes=nodes)
    network, rates = scenario.network, scenario.rates
    apart = np.linalg.norm(network.positions[:, None] - network.positions, axis=-1)
    assert network.links.tolist() == np.argwhere((apart > 0) & (apart <= 1)).tolist()
    assert nx.is_strongly_connected(graph(network))
    assert 0 <= network.positions.min() < network.positions.max() <= np.sqrt(nodes * np.pi / 8)
    capacity = dict(zip(map(tuple, network.links.tolist()), network.capacity, strict=True))
    assert all(10 <= each == capacity[j, i] <= 42 for (i, j), each in capacity.items())
    assert 0.3 * nodes <= rates.shape[1] <= 0.5 * nodes
    assert ((rates > 0).sum(axis=0) == 1).all()
    assert 0.2 <= rates.sum(axis=0).min() <= rates.max() <= 1
    assert (scenario.arrivals, scenario.interference, scenario.fading) == ("poisson", "node", 2)


def test_a_wireless_instance_follows_its_seed_and_keywords():
    one, again, other = (to_document(random_wireless_scenario(seed)) for seed in (0, 0, 1))
    assert one == again != other
    changed = random_wireless_scenario(0, flows=3, interference=1.5, fading=None, load=0.5)
    assert (len(changed.destinations), changed.interference, changed.fading) == (3, 1.5, None)
    assert changed.load == 0.5


@pytest.mark.parametrize("k", [2, 4, 6])
def test_a_fat_tree_has_its_ports_and_paths(k):
    network, half = fat_tree(k, capacity=7), k // 2
    tree = nx.relabel_nodes(graph(network), dict(enumerate(network.nodes)))
    assert (len(tree), tree.size(), set(network.capacity)) == (5 * k * k // 4, k**3, {7})
    assert all(ports == (half if node.startswith("edge") else k) for node, ports in tree.out_degree)
    last = f"edge-{k * half - 1}"
    assert [len(path) for path in nx.all_shortest_paths(tree, "edge-0", last)] == [5] * half**2


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fat_tree(3), "even"),
        (lambda: fat_tree(10**6), "links"),
        (lambda: fat_tree(capacity=0), "capacity"),
        (lambda: random_wireless_scenario(0, nodes=1), "nodes"),
        (lambda: random_wireless_scenario(0, nodes=10**9), "nodes"),
        (lambda: random_wireless_scenario(0, nodes=10, flows=6), "cannot give 6 flows"),
    ],
)
def test_bad_sizes_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("family", ["wireless", "backbone", "datacentre"])
def test_the_script_rebuilds_an_id(family):
    stored, rebuilt = gym.make(f"Backpressure{family.title()}-v0").unwrapped.scenario, id_scenario(family)
    assert rebuilt.rates == pytest.approx(stored.rates, rel=1e-6)
    assert to_document(rebuilt) | {"rates": None} == to_document(stored) | {"rates": None}


def test_making_a_stored_id_needs_no_solver_and_no_topohub():
    code = f"""
import sys, gymnasium, abp_gym
for family in {list(ID_NETWORKS)}:
    gymnasium.make(f"Backpressure{{family.title()}}-v0")
print({{"scipy.optimize", "highspy", "networkx", "topohub"}} & set(sys.modules))"""
    assert python(code) == "set()\n"
