import json
import warnings

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from abp_gym import (
    AssumptionWarning,
    Bursty,
    Failures,
    Network,
    Switching,
    _headroom,
    load_scenario,
    make_scenario,
    random_network,
    random_scenario,
    save_scenario,
)
from abp_gym._scenario_file import from_document, to_document
from tests.helpers import STORED, digraph, line, make, rollout

ISLANDS = digraph((0, 1, 5), (1, 0, 5), (2, 3, 5), (3, 2, 5))


@pytest.mark.parametrize(
    ("keywords", "culprit"),
    [
        ({"network": digraph(("a", "b", -1))}, "a.*b"),
        ({"network": digraph(("a", "b", np.inf))}, "a.*b"),
        ({"network": nx.Graph()}, "empty"),
        ({"network": line(capacity=0)}, "capacity 0"),
        ({"destinations": ["Atlantis"]}, "Atlantis"),
        ({"destinations": []}, "empty"),
        ({"rates": -1}, "rates"),
        ({"rates": np.full((10, 5), np.nan)}, "node 0 to 4"),
        ({"rates": np.ones((5, 10))}, r"\(10, 5\)"),
        ({"rates": 0, "load": 0.5}, "no traffic"),
        ({"load": 0}, "load"),
        ({"arrivals": "poison"}, "poison"),
        ({"arrivals": np.ones((4, 3, 2))}, r"\(slots, 10, 5\)"),
        ({"arrivals": -np.ones((4, 10, 5))}, "slot 0"),
        ({"arrivals": np.ones((4, 10, 5)), "rates": 2}, "own rates"),
        ({"arrivals": np.broadcast_to(1.0, (10**7, 10, 5))}, "too many"),
        ({"arrivals": Switching(groups=[[0, 1], [2]])}, "node 3"),
        ({"dynamics": "fluid"}, "fluid"),
        ({"reward": "delay"}, "delay"),
        ({"buffer": -1}, "buffer"),
        ({"failures": 0.1}, "Failures"),
        ({"network": ISLANDS, "destinations": [0], "rates": 1}, "node 2 to 0"),
        ({"network": line(5000), "destinations": range(5000)}, "too many links x flows"),
    ],
)
@pytest.mark.filterwarnings("ignore::abp_gym.AssumptionWarning")
def test_bad_input_names_the_culprit(keywords, culprit):
    with pytest.raises(ValueError, match=culprit):
        make(**keywords)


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
    calls, solve = [], _headroom.linprog
    monkeypatch.setattr(_headroom, "linprog", lambda *a, **k: calls.append(1) or solve(*a, **k))
    make(rates=1.2345)
    assert not calls
    lanes = gym.make_vec("Backpressure-v0", 3, "sync", rates=1.2345, load=0.5)
    assert lanes.envs[0].unwrapped.scenario.load == 0.5
    assert len(calls) == 1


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


def test_random_scenarios_are_feasible_and_like_the_papers():
    scenarios = [random_scenario(seed) for seed in range(12)]
    assert all(each.headroom > 1 and each.rates.sum() == 225 for each in scenarios)
    assert all(len(np.unique(each.network.links, axis=0)) == 40 for each in scenarios)
    with pytest.raises(ValueError, match="give a load"):
        random_scenario(0, nodes=2, flows=1, rates=101)


@pytest.mark.parametrize(
    "keywords",
    [
        {
            "arrivals": Bursty(2, 3.5, "uniform"),
            "failures": Failures(4, 1.5),
            "buffer": 7.7,
            "reward": "progress",
        },
        {"arrivals": Switching(3, [[(0, 0), (1, 1)], [(0, 1), (1, 0)]]), "dynamics": "paper"},
        {"arrivals": np.random.default_rng(0).random((30, 4, 4))},
    ],
)
def test_a_saved_scenario_loads_exactly(keywords, tmp_path):
    grid = nx.grid_2d_graph(2, 2)
    nx.set_edge_attributes(grid, 10 / 3, "capacity")
    env = make(network=grid, load=0.7, **keywords)
    save_scenario(env, tmp_path / "s.json")
    again = make(scenario=tmp_path / "s.json")
    assert again.unwrapped.network.nodes == tuple(grid)
    assert to_document(again.unwrapped.scenario) == to_document(env.unwrapped.scenario)
    np.testing.assert_equal(rollout(again), rollout(env))


def test_a_format_1_scenario_opens():
    scenario = load_scenario(STORED / "scenario-1.json")
    assert scenario.network.nodes == ("Zürich", 7)
    assert scenario.arrivals[:, 0, 0].tolist() == [1.5, 0, 3]
    assert (scenario.buffer, scenario.failures) == (9, Failures(4, 2))


def test_a_newer_format_and_unsavable_code_are_refused(tmp_path):
    path = tmp_path / "s.json"
    path.write_text(json.dumps(to_document(make_scenario()) | {"format": 2}))
    with pytest.raises(ValueError, match="upgrade"):
        load_scenario(path)
    with pytest.raises(ValueError, match="is code"):
        save_scenario(make_scenario(arrivals=lambda rng, slot, rates: rates), path)
    assert json.loads(path.read_text())["format"] == 2


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2),
    max_leaves=5,
)


@pytest.mark.parametrize("section", [None, "network", "arrivals"])
@given(data=st.data())
def test_a_damaged_scenario_loads_or_gives_a_clear_error(section, data):
    document = to_document(make_scenario(arrivals=np.ones((2, 10, 5))))
    entries = document[section] if section else document
    entries[data.draw(st.sampled_from(sorted(entries)))] = data.draw(JSON)
    try:
        scenario = from_document(document)
    except ValueError as error:
        assert "\n" not in str(error)
    else:
        assert rollout(make(scenario=scenario), slots=1)[2][0]["arrived"] == 45
