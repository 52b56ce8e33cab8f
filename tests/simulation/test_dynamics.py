import copy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from abp_gym import BackpressureVectorEnv, evaluate, random_network
from baselines import BP
from tests.helpers import digraph, line, make, rollout


def primed(network, destinations, first, **keywords):
    """An env whose queues are `first`, and to which nothing more arrives."""
    trace = np.zeros((4, *np.shape(first)))
    trace[0] = first
    env = make(network=network, destinations=destinations, arrivals=trace, **keywords).unwrapped
    env.reset(seed=0)
    env.step(np.zeros(env.action_space.shape))
    return env


def test_packets_move_one_hop_a_slot():
    env = primed(line(), [2], [[14], [0], [0]])
    history = []
    for _ in range(3):
        info = env.step(np.ones(2))[4]
        history.append((*env.queues[:, 0], info["delivered"]))
    assert history == [(4, 10, 0, 0), (0, 4, 0, 10), (0, 0, 0, 4)]


def test_a_short_queue_is_split_in_proportion_to_the_rates():
    network = digraph(("a", "b", 30), ("a", "c", 10), ("b", "c", 1))
    env = primed(network, ["c"], [[8], [0], [0]])
    info = env.step(np.ones(3))[4]
    assert env.queues[:, 0].tolist() == [0, 6, 0]
    assert info["delivered"] == 2


@pytest.mark.parametrize(
    ("action", "sent"),
    [([0.25, 0.5], [2, 4]), ([1, 1], [4, 4]), ([-1, 0.5], [0, 4]), ([1e300, 0.6], [5, 3]), ([-7, 0], [0, 0])],
)
def test_shares_are_clipped_and_scaled_down(action, sent):
    env = primed(line(2, 8), [1, 1], [[20, 20], [0, 0]])
    env.step(np.array(action))
    assert 20 - env.queues[0] == pytest.approx(sent)


def test_a_flow_takes_no_share_of_a_link_that_leaves_its_destination():
    env = primed(digraph((0, 1, 8), (1, 0, 8)), [0, 1], [[0, 20], [0, 0]])
    env.step(np.ones(4))
    assert env.queues.tolist() == [[0, 12], [0, 0]]


def test_the_papers_dynamics_deliver_packets_that_were_never_held():
    env = primed(line(), [2], [[3], [0], [0]], dynamics="paper")
    info = env.step(np.array([1, 0.5]))[4]
    assert env.queues[:, 0].tolist() == [0, 5, 0]
    assert info["delivered"] == 5


@pytest.mark.parametrize(("reward", "packets"), [("backlog", -15), ("progress", 15), ("throughput", 5)])
def test_rewards(reward, packets):
    env = primed(line(), [2], [[15], [5], [0]], reward=reward)  # 20 packets in 4 slots: a rate of 5
    assert env.step(np.ones(2))[1] == packets / 5


def test_moving_away_is_negative_progress():
    env = primed(digraph((0, 1, 4), (1, 0, 4), (1, 2, 4)), [2], [[0], [4], [0]], reward="progress")
    assert env.step(np.array([0, 1, 0]))[1] == -4


@pytest.mark.parametrize(("reward", "packets"), [("backlog", -12), ("progress", -2), ("throughput", -4)])
def test_overflow_is_dropped_and_charged(reward, packets):
    env = primed(line(), [2], [[6], [6], [0]], buffer=8, reward=reward)
    _, earned, _, _, info = env.step(np.array([1, 0]))
    assert (info["backlog"], info["dropped"], earned) == (8, 4, packets / 3)


def test_dropping_never_pays():
    _, unlimited, _ = rollout(make(), slots=200)
    _, limited, infos = rollout(make(buffer=20), slots=200)
    assert sum(info["dropped"] for info in infos) > 1000
    assert np.all(np.array(limited) <= np.array(unlimited) + 1e-9)


def test_minus_the_mean_reward_is_the_delay():
    env = make(arrivals="constant")
    agent, (observation, _), rewards = BP(env), env.reset(seed=0), []
    for _ in range(200):
        observation, reward, *_ = env.step(agent.predict(observation)[0])
        rewards.append(reward)
    assert -np.mean(rewards) == pytest.approx(evaluate(agent, env, episodes=1).delay)


@given(
    seed=st.integers(0, 1000),
    nodes=st.integers(2, 12),
    flows=st.integers(1, 7),
    arrivals=st.sampled_from(["poisson", "uniform", "switching", "bursty"]),
    buffer=st.sampled_from([None, 15.0]),
    failures=st.sampled_from([None, {"up": 3, "down": 2}]),
)
def test_packets_are_conserved(seed, nodes, flows, arrivals, buffer, failures):
    network, destinations = random_network(seed, nodes=nodes), [k % nodes for k in range(flows)]
    env = make(
        network=network,
        destinations=destinations,
        rates=4,
        arrivals=arrivals,
        buffer=buffer,
        failures=failures,
    )
    _, _, infos = rollout(env, seed)
    arrived, delivered, dropped = (
        sum(info[key] for info in infos) for key in ("arrived", "delivered", "dropped")
    )
    queues = env.unwrapped.queues
    assert arrived == pytest.approx(delivered + dropped + queues.sum(), rel=1e-12)
    assert infos[-1]["backlog"] == pytest.approx(queues.sum(), rel=1e-12)
    assert queues.min() >= 0
    assert not queues[destinations, range(flows)].any()


@pytest.mark.parametrize("lanes", [1, 11])
@pytest.mark.parametrize(("nodes", "flows"), [(2, 1), (7, 3), (9, 8)])
def test_a_slot_follows_its_equation_and_a_listener_is_told_of_it(lanes, nodes, flows):
    network = random_network(0, nodes=nodes)
    env = BackpressureVectorEnv(lanes, network=network, destinations=range(flows), rates=20, buffer=22)
    leaves, enters = (np.eye(nodes)[:, ends] for ends in network.links.T)
    senders, is_queue, told = network.links[:, 0], env.scenario.hops > 0, []
    env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(5):
        q, action = env.queues, env.action_space.sample()
        with env._simulator.listening(told.append, detail=True):
            copy.deepcopy(env).step(action)  # as an agent that looks ahead would
            a = env.decode(env.step(action)[0]).arrivals
        shares = action.astype(float).reshape(lanes, -1, flows).clip(0) * is_queue[senders]
        r = shares * network.capacity[:, None] / shares.sum(axis=2, keepdims=True).clip(1)
        x = r * np.minimum(1, q / (leaves @ r).clip(1e-300))[:, senders]
        unlimited = (q - leaves @ x + enters @ x + a) * is_queue
        assert told[-1].moved == pytest.approx(x)
        assert told[-1].dropped == pytest.approx((unlimited - 22).clip(0))
        assert env.queues == pytest.approx(unlimited.clip(max=22))
    env.step(action)
    assert len(told) == 5
    assert told[-1].totals.lost.any()
