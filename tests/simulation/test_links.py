"""Links that take time, links that follow a trace, and nodes that move."""

import copy
import pickle
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest

from abp_gym import (
    Network,
    Observation,
    evaluate,
    make_scenario,
    parallel_env,
    random_mobile_scenario,
    random_scenario,
)
from abp_gym.evaluation import played
from abp_gym.model import Motion, latencies, relays, with_relays
from abp_gym.wrappers import GraphObservation, NetworkSet, PerNode, unpadded
from tests.helpers import Flood, line, make, pipeline, rollout

SLOTS = 30
SMALL = random_scenario(0, nodes=6, flows=3, load=0.8)
LATENCY = np.random.default_rng(0).integers(1, 5, 24)
TRACE = np.random.default_rng(1).integers(-40, 90, (SLOTS, 24)).clip(0)
MOBILE = random_mobile_scenario(0, nodes=12, speed=0.1, load=None)
CASES = {
    "latency": make_scenario(SMALL, latency=LATENCY),
    "trace": make_scenario(SMALL, capacities=TRACE),
    "all": make_scenario(SMALL, latency=LATENCY, capacities=TRACE, buffer=30, failures={"up": 3, "down": 2}),
    "motion": make_scenario(replace(MOBILE, interference=None), latency=2),
}


def plain_model(scenario, actions, arrivals, capacities):
    """Yields the queues, the packets in flight and those delivered. Each parcel is kept until it is due."""
    senders, receivers = scenario.network.links.T
    queues, parcels = np.zeros(scenario.rates.shape), []
    for slot, (action, new, capacity) in enumerate(zip(actions, arrivals, capacities, strict=True)):
        shares = action.reshape(len(senders), -1).clip(0, 1) * (scenario.hops[senders] > 0)
        rates = shares * (capacity / np.maximum(shares.sum(axis=1), 1))[:, None]
        asked = np.zeros_like(queues)
        np.add.at(asked, senders, rates)
        sent = rates * np.minimum(1, queues / np.maximum(asked, 1e-300))[senders]
        np.subtract.at(queues, senders, sent)
        parcels += [(link, slot + slots - 1, sent[link]) for link, slots in enumerate(latencies(scenario))]
        for link, due, amount in parcels:
            queues[receivers[link]] += amount * (due == slot)
        parcels = [parcel for parcel in parcels if parcel[1] > slot]
        delivered = queues[scenario.hops == 0].sum()
        queues = np.minimum((queues + new) * (scenario.hops > 0), scenario.buffer or np.inf)
        yield queues.copy(), {(link, due - slot): amount for link, due, amount in parcels}, delivered


@pytest.mark.parametrize("case", CASES)
def test_queues_and_flight_equal_a_plain_models_and_packets_are_conserved(case):
    env = make(scenario=CASES[case])
    observations, rewards, infos = rollout(env, slots=SLOTS)
    seen, scenario = env.unwrapped.decode(observations), CASES[case]
    actions = np.random.default_rng(0).uniform(-1, 1, (SLOTS, *env.action_space.shape)).astype(np.float32)
    expected = plain_model(scenario, actions.astype(float), seen.arrivals[1:], seen.capacity[:-1])
    for slot, (queues, parcels, delivered) in enumerate(expected):
        assert seen.queues[slot + 1] == pytest.approx(queues, abs=1e-3)
        in_flight = np.reshape(
            [parcels.get(key, 0 * queues[0]) for key in zip(*relays(scenario), strict=True)],
            (-1, queues.shape[1]),
        )
        assert seen.in_flight[slot + 1] == pytest.approx(in_flight, abs=1e-3)
        assert infos[slot]["delivered"] == pytest.approx(delivered, abs=1e-3)
        assert -rewards[slot] * scenario.rates.sum() >= infos[slot]["backlog"] * (1 - 1e-12)
    arrived, delivered, dropped = (
        sum(info[key] for info in infos) for key in ("arrived", "delivered", "dropped")
    )
    assert delivered > 0
    assert arrived == pytest.approx(delivered + dropped + seen.queues[-1].sum() + seen.in_flight[-1].sum())
    assert arrived == pytest.approx(delivered + dropped + infos[-1]["backlog"], rel=1e-12)


@pytest.mark.parametrize(
    ("reward", "expected"),
    [
        ("backlog", [-1, -2, -3, -4, -5, -5]),
        ("progress", [0, 0, 0, 1, 1, 2]),
        ("throughput", [0, 0, 0, 0, 0, 1]),
    ],
)
def test_the_rewards_of_a_hand_worked_line(reward, expected):
    env = pipeline(4, latency=[3, 2], reward=reward)
    env.reset(seed=0)
    assert [env.step(np.ones(2))[1] for _ in expected] == expected


def test_packets_land_though_their_link_has_gone():
    env = pipeline(4, latency=[1, 3], capacities=[[9, 9]] * 3 + [[0, 0]] * 3)
    result = evaluate(Flood(env), env, episodes=1)
    assert result.delivered.tolist() == [[0, 0, 0, 0, 4, 0]]
    assert result.flow_backlog == pytest.approx([result.backlog])
    with pytest.raises(ValueError, match="capacities end after 6 slots"):
        env.step(np.ones(2))
    with pytest.raises(ValueError, match=r"decode\(observation\).capacity"):
        env.unwrapped.encode(np.ones((2, 1)))


def test_the_chain_of_relays_runs_as_the_slow_links_do():
    scenario = make_scenario(CASES["latency"], arrivals="constant")
    slow, chain = make(scenario=scenario), make(scenario=with_relays(scenario))
    slow.reset(seed=0), chain.reset(seed=0)
    for action in np.random.default_rng(0).random((12, 24, 3)):
        seen = slow.unwrapped.decode(slow.step(action.ravel())[0])
        held = chain.unwrapped.queues[6:]  # which the relays pass on
        onward = held / chain.unwrapped.network.capacity[24:, None]
        chain.step(np.append(action, onward))
        assert chain.unwrapped.queues == pytest.approx(np.vstack([seen.queues, seen.in_flight]), abs=1e-3)
    assert with_relays(scenario).load == pytest.approx(scenario.load)


@pytest.mark.parametrize("scenario", [CASES["all"], make_scenario(MOBILE, latency=2, fading=2)])
def test_lanes_and_nodes_give_the_single_envs_episodes(scenario):
    single, lanes = make(scenario=scenario), gym.make_vec("Backpressure-v0", 5, scenario=scenario)
    alone, together = (evaluate(Flood(env), env, episodes=10, slots=15) for env in (single, lanes))
    assert np.array_equal(alone.queued, together.queued)
    assert together.flow_backlog.sum() == pytest.approx(alone.backlog)
    nodes = parallel_env(scenario=scenario, padded=True)
    agent = PerNode(nodes, lambda _: np.ones(nodes.action_space("node_0").shape))
    assert np.array_equal(evaluate(agent, nodes, episodes=1, slots=15).queued[0], alone.queued[0])


def test_windows_cut_a_trace_of_capacities():
    trace = np.repeat([[1.0, 1.0], [2.0, 2.0], [0.0, 0.0]], 4, axis=0)
    env = pipeline(4, capacities=trace)
    result = evaluate(Flood(env), env, episodes=3, slots=4, windows=True)
    assert result.delivered.sum(axis=1).tolist() == [2, 4, 0]
    scenario = env.unwrapped.scenario
    assert scenario.network.capacity.tolist() == [1.5, 1.5] and scenario.load == 4
    assert [played(scenario, range(seed, seed + 1), 4, True).load for seed in range(3)] == [4, 2, np.inf]
    with pytest.raises(ValueError, match="3 windows"):
        evaluate(Flood(env), env, episodes=4, slots=4, windows=True)


def test_an_observation_has_four_members_and_keeps_what_is_in_flight():
    env = make(scenario=CASES["latency"])
    seen = env.unwrapped.decode(rollout(env)[0][-1])
    queues, arrivals, capacity, first = seen
    assert seen.in_flight.any()
    for twin in (
        seen._replace(first=True),
        copy.copy(seen),
        copy.deepcopy(seen),
        pickle.loads(pickle.dumps(seen)),
    ):
        assert np.array_equal(twin.in_flight, seen.in_flight) and np.array_equal(twin.queues, queues)
    assert not seen._replace(in_flight=0 * seen.in_flight).in_flight.any()
    assert Observation(queues[None], arrivals, capacity, first).in_flight.shape == (1, 0, 3)
    assert make(latency=1).observation_space == make().observation_space


def test_nodes_and_graphs_see_what_is_in_flight():
    keywords = {
        "network": line(3, 8),
        "destinations": [2],
        "rates": 4,
        "arrivals": "constant",
    }  # a unit of 16
    slow = keywords | {"latency": [2, 3]}
    expected = {False: [[0.25, 0], [0.25, 0.25, 0]], True: [[0.25, 0, 0], [0.25, 0.25, 0]]}
    for padded, tails in expected.items():
        nodes = parallel_env(padded=padded, **slow)
        nodes.reset(seed=0)
        for _ in range(3):
            seen = nodes.step({agent: np.ones(nodes.action_space(agent).shape) for agent in nodes.agents})[0]
        assert [seen[f"node_{i}"][-len(tail) :].tolist() for i, tail in enumerate(tails)] == tails
    env = GraphObservation(make(**slow), pad_to=(4, 3, 2))
    env.reset(seed=0)
    graph = [env.step(np.ones((2, 1)))[0] for _ in range(3)][-1]
    assert graph in env.observation_space
    assert [unpadded(graph)[key].tolist() for key in ("latency", "in_flight")] == [
        [[2], [3]],
        [[0.25], [0.5]],
    ]
    assert "in_flight" not in GraphObservation(make(**keywords)).observation_space.keys()  # noqa: SIM118
    mixed = NetworkSet([make(**keywords), make(**slow)])
    assert all(mixed.reset(seed=seed)[0] in mixed.observation_space for seed in range(5))


def paths(seed, slots, scenario=MOBILE):
    """The positions (T, n, 2) and observed capacities (T, E) of an episode."""
    env = make(scenario=scenario).unwrapped
    observations, points = [env.reset(seed=seed)[0]], [env._simulator.positions(0).copy()]
    for _ in range(slots):
        observations.append(env.step(np.zeros(env.action_space.shape, np.float32))[0])
        points.append(env._simulator.positions(0).copy())
    return np.array(points), env.decode(observations).capacity


def test_nodes_move_as_described_and_are_linked_within_range():
    (points, capacity), network, side = paths(0, 3000), MOBILE.network, MOBILE.motion.side
    assert np.array_equal(points[0], network.positions) and 0 <= points.min() < points.max() <= side
    apart = np.linalg.norm(points[:, network.links[:, 0]] - points[:, network.links[:, 1]], axis=-1)
    assert np.array_equal(capacity, network.capacity * (apart <= 1))
    assert capacity.mean() == pytest.approx(MOBILE.mean_capacity.mean(), rel=0.05)
    steps = np.diff(points @ [1, 1j], axis=0)
    inland = (np.abs(points[1:-1] - side / 2) < side / 2 - 0.1).all(axis=-1)
    assert np.abs(steps[1:][inland]) == pytest.approx(0.1)
    assert np.angle(steps[1:] / steps[:-1])[inland].std() == pytest.approx(0.1, rel=0.03)
    assert np.array_equal(paths(0, 5)[0], points[:6]) and not np.array_equal(paths(1, 5)[0], points[:6])


def test_a_mobile_networks_load_is_a_snapshots():
    """Two nodes are in range or not, so the load is that of their link while it exists."""
    network = Network((0, 1), [[0, 1], [1, 0]], [10, 10], positions=[[0, 0], [0.5, 0]])
    still = make_scenario(network=network, destinations=[1], rates=4)
    assert [replace(still, motion=Motion(0.1, side)).load for side in (1, 50)] == [0.4, 0.4]
    assert replace(still, motion=Motion(0.1, 0.7)).mean_capacity == pytest.approx([10, 10])


@pytest.mark.parametrize("padded", [False, True])
def test_a_node_hears_only_the_neighbours_that_it_has_a_link_with_now(padded):
    keywords = {"network": line(4), "destinations": [3], "rates": 1, "arrivals": "constant"}
    nodes = parallel_env(capacities=[[9, 9, 9], [9, 0, 9], [0, 9, 9]], padded=padded, **keywords)
    nodes.reset(seed=0)
    idle = {agent: np.zeros(nodes.action_space(agent).shape) for agent in nodes.agents}
    for audible in (0, 2):
        seen = nodes.step(idle)[0]["node_1"]
        assert seen[0] > 0 and nodes.neighbours["node_1"][seen[1:3] > 0].tolist() == [audible]
