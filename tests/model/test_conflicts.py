"""The relaxation of interference."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from abp_gym import Failures, make_scenario, random_wireless_scenario
from abp_gym.model import conflict_sets, conflicts, mean_demand
from tests.helpers import digraph, line


def conflicting(scenario):
    """(E, E), straight from the definition."""
    network, rule = scenario.network, scenario.interference
    near = np.eye(len(network.nodes), dtype=bool)
    if rule == "two-hop":
        near[tuple(network.links.T)] = True
    elif rule != "node":
        near = np.linalg.norm(network.positions[:, None] - network.positions, axis=-1) <= rule
    ends = np.eye(len(near))[network.links].sum(axis=1)
    return ends @ (near | near.T) @ ends.T > 0


@given(st.integers(0, 1000), st.sampled_from(["node", "two-hop", 0.3, 1.0, 2.5]), st.sampled_from([0, 10**6]))
def test_a_sets_links_all_conflict_and_each_nodes_links_share_a_set(seed, rule, ample):
    scenario = random_wireless_scenario(seed, nodes=14, interference=rule)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(conflicts, "_AMPLE", ample)
        sets = conflict_sets(mean_demand(scenario)).toarray()
    assert set(sets.ravel()) <= {0, 1}
    assert conflicting(scenario)[sets.T @ sets > 0].all()
    for node in range(14):
        assert sets[:, (scenario.network.links == node).any(axis=1)].all(axis=1).any()


def test_with_no_interference_each_link_is_a_set():
    assert np.array_equal(conflict_sets(mean_demand(make_scenario())).toarray(), np.eye(40))


@pytest.mark.parametrize(("rule", "taking_turns"), [(None, 1), ("node", 2), ("two-hop", 3)])
def test_the_load_of_a_line(rule, taking_turns):
    scenario = make_scenario(network=line(7), destinations=[6], rates=np.eye(7, 1), interference=rule)
    assert scenario.load == pytest.approx(taking_turns / 10)


def test_a_set_takes_in_links_that_touch_none_of_its_first_nodes():
    ring = digraph(*((i, (i + 1) % 5, 10) for i in range(5)))  # under "two-hop", one link sends at a time
    rates = np.roll(np.eye(5), -1, axis=0)
    scenario = make_scenario(network=ring, destinations=range(5), rates=rates, interference="two-hop")
    assert scenario.load == pytest.approx(0.5)


def star(spokes, **keywords):
    network = digraph(*((spoke, "hub", 10) for spoke in range(spokes)))
    return make_scenario(network=network, destinations=["hub"], rates=1, interference="node", **keywords)


def test_a_failed_link_leaves_its_time_to_the_others():
    assert star(4, failures=Failures(up=1, down=1)).load == pytest.approx(4 / 10)
    assert star(1, failures=Failures(up=1, down=1)).load == pytest.approx(1 / 5)


def test_the_headroom_allows_for_picking_the_link_that_fades_least():
    best = 10 + 2 * np.random.default_rng(0).normal(size=(50_000, 6)).clip(-5, 3).max(axis=1).mean()
    assert best < 6 * star(6, fading=2).headroom < 1.05 * best
