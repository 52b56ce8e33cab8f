from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from abp_gym import Failures, make_scenario, random_network
from abp_gym.model import near_nodes
from abp_gym.simulation import Scheduler
from tests.helpers import digraph, line, make, rollout
from tests.simulation.test_arrivals import record
from tests.simulation.test_dynamics import primed

RULES = st.sampled_from(["node", "two-hop", 0.15, 0.4])


def placed(seed, nodes):
    positions = np.random.default_rng(seed).random((nodes, 2))
    return replace(random_network(seed, nodes=nodes), positions=positions)


def conflicts(network, rule):
    """(E, E) straight from the definition."""
    near = np.eye(len(network.nodes), dtype=bool)
    if rule == "two-hop":
        near[tuple(network.links.T)] = near[tuple(network.links.T[::-1])] = True
    elif rule != "node":
        near = np.linalg.norm(network.positions[:, None] - network.positions, axis=2) <= rule
    matrix = near[network.links[:, None, :, None], network.links[None, :, None, :]].any(axis=(2, 3))
    np.fill_diagonal(matrix, False)
    return matrix


def greedy(weights, conflict):
    taken = np.zeros(len(weights), dtype=bool)
    for link in np.argsort(-weights, kind="stable"):
        taken[link] = weights[link] > 0 and not conflict[link, taken].any()
    return taken


def slot(env, action):
    """What moved (E, K), and the info."""
    told = []
    with env._simulator.listening(told.append, detail=True):
        info = env.step(action.ravel())[4]
    return told[0].moved[0], info


@given(seed=st.integers(0, 1000), nodes=st.integers(2, 60), rule=RULES)
def test_the_schedule_is_the_plain_greedy_one(seed, nodes, rule):
    network, rng = placed(seed, nodes), np.random.default_rng(seed)
    links = len(network.links)
    weights = [
        rng.normal(size=links),
        rng.integers(0, 3, links),  # ties
        np.exp(rng.normal(0, 50, links)),  # nearly all in one bucket
        rng.choice([np.inf, 1e308, 1.0, 5e-324, 0.0, -np.inf, np.nan], links),
        rng.choice([5e-324, 1e-323], links),
        np.zeros(links),
    ]
    scheduler = Scheduler(make_scenario(network=network, destinations=[0], rates=1, interference=rule))
    expected = [greedy(each, conflicts(network, rule)) for each in np.array(weights)]
    assert np.array_equal(scheduler(weights), expected)
    assert np.array_equal(scheduler(weights[0]), expected[0])


@given(
    seed=st.integers(0, 1000),
    nodes=st.integers(2, 14),
    flows=st.integers(1, 4),
    rule=RULES,
    fading=st.sampled_from([None, 30.0]),
    failures=st.sampled_from([None, Failures(3, 2)]),
    dynamics=st.sampled_from(["conserving", "paper"]),
)
def test_a_slot_is_the_wired_one_on_the_links_taken(seed, nodes, flows, rule, fading, failures, dynamics):
    """So conflicting links never both carry, and an action with no conflict is never cut."""
    network, rng = placed(seed, nodes), np.random.default_rng(seed)
    keywords = {"network": network, "destinations": [k % nodes for k in range(flows)], "rates": 0.5}
    keywords |= {"fading": fading, "failures": failures, "dynamics": dynamics}
    env, again = (make(interference=rule, **keywords).unwrapped for _ in range(2))
    wired, conflict, senders = make(**keywords).unwrapped, conflicts(network, rule), network.links[:, 0]
    for each in (env, again, wired):
        each.reset(seed=seed)
    balance = 0.0
    for _ in range(8):
        action = rng.uniform(-1, 1, (len(senders), flows)).astype(np.float32)
        shares = action.astype(float).clip(0) * (env.scenario.hops[senders] > 0)
        moves = (shares * (env.queues[senders] if dynamics == "conserving" else 1)).any(axis=1)
        asked = env._simulator.capacity[0] * shares.sum(axis=1).clip(max=1) * moves
        taken = greedy(asked, conflict)
        moved, info = slot(env, action)
        carrying = moved.any(axis=1)
        assert np.array_equal(carrying, taken)
        assert not conflict[carrying][:, carrying].any()
        assert info["silenced"] == np.count_nonzero(asked) - taken.sum()
        assert np.array_equal(moved, slot(wired, action * taken[:, None])[0])
        assert slot(again, action * taken[:, None])[1] == info | {"silenced": 0}
        balance += info["arrived"] - info["delivered"]
    if dynamics == "conserving":
        assert balance == pytest.approx(env.queues.sum(), abs=1e-9)


@pytest.mark.parametrize(
    ("rule", "queues", "action", "sent", "silenced"),
    [
        ("node", [9, 9, 9, 9], [1, 1, 1, 1], [9, 0, 9, 0], 2),  # ties go to the lower index
        ("node", [9, 9, 9, 9], [0.5, 1, 0.5, 0.25], [0, 9, 0, 2.5], 2),
        ("node", [9, 0, 9, 0], [0.5, 1, 0.5, 1], [5, 0, 5, 0], 0),  # nothing to send: no claim
        ("two-hop", [9, 9, 9, 9], [1, 1, 1, 1], [9, 0, 0, 9], 2),
    ],
)
def test_a_line_by_hand(rule, queues, action, sent, silenced):
    env = primed(line(5), [4], np.c_[[*queues, 0]], interference=rule)
    moved, info = slot(env, np.array(action))
    assert (moved[:, 0].tolist(), info["silenced"]) == (sent, silenced)


def test_only_interference_adds_to_the_info():
    assert list(make(fading=1).reset()[1]) == ["backlog", "arrived", "delivered", "dropped"]
    assert make(interference="node").reset()[1]["silenced"] == 0


def test_nodes_exactly_at_the_distance_are_near():
    network = replace(random_network(0, nodes=4), positions=np.outer([0, 1, 2, 3], [0.0, 0.1]))
    offsets, near = near_nodes(make_scenario(network=network, destinations=[0], rates=1, interference=0.1))
    assert [part.tolist() for part in np.split(near, offsets[1:-1])] == [[0, 1], [0, 1, 2], [1, 2, 3], [2, 3]]


@pytest.mark.parametrize(
    ("keywords", "positions", "message"),
    [
        ({"interference": 1.0}, None, "position, and this network has none"),
        ({"interference": 1.0}, [[0, 0], [np.nan, 1], [2, 2]], "node 1 has none"),
        ({"interference": "one-hop"}, None, "choose from node, two-hop"),
        ({"interference": -1}, None, "above 0"),
        ({"interference": True}, None, "above 0"),
        ({"fading": -1}, None, "fading"),
        ({"fading": np.nan}, None, "fading"),
        ({"fading": 1e300}, None, "fading"),
    ],
)
def test_bad_wireless_keywords_name_the_cause(keywords, positions, message):
    network = replace(random_network(0, nodes=3), positions=positions)
    with pytest.raises(ValueError, match=message):
        make_scenario(network=network, destinations=[0], rates=1, **keywords)


FADING = {
    "network": digraph((0, 1, 20), (1, 0, 20), (1, 2, 1), (2, 3, 20), (3, 0, 0)),
    "destinations": [3],
    "rates": 1,
    "fading": 2,
}


def test_fading_is_normal_within_its_limits_and_the_same_both_ways():
    capacity = record(200, 200, **FADING)[1]
    strong, back, weak, other, dead = capacity.reshape(-1, 5).T
    assert np.array_equal(strong, back)
    assert (strong.max(), weak.min(), weak.max(), dead.max()) == (26, 0, 7, 0)
    for each in (strong, other):
        assert stats.kstest(each, stats.norm(20, 2).cdf).pvalue > 1e-3
    later, beside = (np.roll(capacity[..., 0], 1, axis).ravel() for axis in (0, 1))
    assert np.abs(np.corrcoef([strong, weak, other, later, beside]) - np.eye(5)).max() < 0.02


@pytest.mark.parametrize("failures", [None, Failures(2, 2)])
def test_the_mean_capacity_is_the_mean_of_the_draws(failures):
    drawn = record(400, 400, failures=failures, **FADING)[1].reshape(-1, 5)  # independent slots
    error = make_scenario(failures=failures, **FADING).mean_capacity - drawn.mean(axis=0)
    assert np.all(np.abs(error) <= 4 * stats.sem(drawn))


def test_fading_leaves_arrivals_and_failures_alone_in_every_episode():
    plain, fading = (make(failures=Failures(3, 2), fading=each) for each in (None, 1))
    for seed in (0, None):
        one, other = (env.unwrapped.decode(rollout(env, seed)[0]) for env in (plain, fading))
        assert np.array_equal(one.arrivals, other.arrivals)
        assert np.array_equal(one.capacity == 0, other.capacity == 0)
        assert not np.array_equal(one.capacity, other.capacity)


def test_a_faded_link_is_not_down():
    env = make(**FADING).unwrapped
    assert (env.decode(rollout(env)[0]).capacity[:, 2] == 0).any()
    env.reset(seed=0)
    for _ in range(30):
        env.step(np.zeros(5))
        assert not env._simulator.down(0).any()


def test_under_fading_an_action_is_a_share_of_the_observed_capacity():
    env = primed(line(), [2], [[99], [99], [0]], fading=1)
    capacity = env.decode(env._simulator.observe()[0]).capacity
    action = env.encode([[3], [capacity[1] / 2]], capacity)
    assert action[1] == 0.5
    assert slot(env, action)[0][:, 0] == pytest.approx([3, capacity[1] / 2])
    with pytest.raises(ValueError, match=r"decode\(observation\).capacity"):
        env.encode([[3], [3]])
