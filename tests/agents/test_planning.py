"""The planners, and the two passes that they share with the bound."""

import copy
import itertools
import pickle
from dataclasses import replace

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from scipy.special import logsumexp

from abp_gym import clairvoyant_bound, evaluate, make_scenario, random_scenario, random_wireless_scenario
from abp_gym.evaluation.bounds import Passes
from baselines import MPC, PriceRouter
from tests.helpers import digraph, line, make, observation

planners = pytest.mark.parametrize("planner", [PriceRouter, MPC])


def test_the_backward_pass_is_its_formula():
    scenario, rng = make_scenario(), np.random.default_rng(0)
    (senders, receivers), passes = scenario.network.links.T, Passes(scenario, np.ones(3))
    tolls, values = rng.uniform(0, 2, (3, len(senders))), rng.uniform(0, 9, scenario.rates.shape)
    tolls[:, ::7] = np.inf
    passes.backward(tolls, 0.3, values)
    for toll in tolls[::-1]:
        onward = toll[:, None] + values[receivers]
        choices = [np.vstack([stay, onward[senders == i]]) for i, stay in enumerate(values)]
        values = np.array([1 - 0.3 * logsumexp(-each / 0.3, axis=0) for each in choices]) * (
            scenario.hops > 0
        )
    assert passes.values[0] == pytest.approx(values, abs=1e-9)


@planners
def test_a_planner_uses_both_routes_and_no_dead_end(planner):
    network = digraph(("a", "b", 2), ("b", "c", 2), ("a", "c", 2), ("a", "end", 100))
    trace = np.zeros((4, 4, 1))
    trace[0, 0] = 600
    env = make(network=network, destinations=["c"], arrivals=trace)
    rates = planner(env).predict(observation(env, trace[0], first=True))[0] * env.unwrapped.network.capacity
    sent = dict(zip(map(tuple, env.unwrapped.network.links.tolist()), rates.tolist(), strict=True))
    assert sent == pytest.approx({(0, 1): 2, (0, 2): 2, (0, 3): 0, (1, 2): 0})


@planners
@pytest.mark.parametrize("keywords", [{"arrivals": "switching"}, {"failures": {"up": 90, "down": 10}}])
def test_a_planner_is_near_the_bound(planner, keywords):
    env = make(scenario=random_scenario(7, load=0.8, **keywords), max_episode_steps=60)
    assert 1 <= evaluate(planner(env), env, episodes=1).backlog / clairvoyant_bound(env) <= 1.07


@planners
def test_a_planner_takes_a_detour_that_is_longer_than_its_horizon(planner):
    network = line(9)
    network.add_edge(0, 8, capacity=1.0)
    env = make(network=network, destinations=[8], rates=[[9]] + [[0]] * 8, arrivals="constant")
    queued = evaluate(planner(env, horizon=3), env, episodes=1, slots=300).queued[0]
    assert queued[-50:].mean() < queued[150:200].mean() + 10


@planners
def test_backpressure_saves_a_flow_that_hop_counts_would_starve(planner):
    # Flow 0 fills the link 0 -> 1 with packets that it delivers. Flow 1 needs it too, and so flow 0 must
    # take the long way round, which gains nothing within a short plan.
    ring = [0, *range(3, 16), 1]
    network = digraph((0, 1, 10), (1, 2, 10), *((i, j, 10) for i, j in itertools.pairwise(ring)))
    rates = np.zeros((16, 2))
    rates[0] = 10, 5
    env = make(network=network, destinations=[1, 2], rates=rates, arrivals="constant")

    def growth(**keywords):
        short = {"horizon": 2} | ({"tail": 1} if planner is MPC else {})
        queued = evaluate(planner(env, **short, **keywords), env, episodes=1, slots=400).queued[0]
        return (queued[-50:].mean() - queued[-100:-50].mean()) / 50

    assert growth(backpressure=0) > 4 and growth() < 0.5


@planners
@pytest.mark.parametrize("name", ["BackpressureBursty-v0", "BackpressureWireless-v0"])
def test_lanes_and_earlier_episodes_change_nothing(planner, name):
    env, lanes = gym.make(name), gym.make_vec(name, 2)
    together = evaluate(planner(lanes), lanes, episodes=4, slots=12).queued
    assert np.array_equal(together[3:], evaluate(planner(env), env, episodes=1, slots=12, seed=3).queued)


@planners
def test_a_copy_goes_on_as_the_original_does(planner):
    env = gym.make("BackpressureHeavy-v0")
    agent, (seen, _) = planner(env), env.reset(seed=1)
    for _ in range(15):
        seen = env.step(agent.predict(seen)[0])[0]
    copies = [copy.deepcopy(agent), pickle.loads(pickle.dumps(agent))]
    action = agent.predict(seen)[0]
    for each in copies:
        assert each.predict(seen)[0] == pytest.approx(action, abs=1e-4)


@planners
def test_the_unit_of_packets_does_not_matter(planner):
    base = make_scenario()
    trace = np.random.default_rng(0).poisson(base.rates * 1.2, (20, *base.rates.shape))

    def backlog(unit):
        network = replace(base.network, capacity=base.network.capacity * unit)
        env = make(network=network, destinations=base.destinations, arrivals=trace * unit)
        return evaluate(planner(env), env, episodes=1).backlog / unit

    assert [backlog(2.0**-30), backlog(2.0**30)] == pytest.approx([backlog(1)] * 2, rel=1e-6)


@planners
@pytest.mark.parametrize("interference", ["node", "two-hop", 1.5])
def test_under_interference_nothing_is_silenced(planner, interference):
    env = make(scenario=random_wireless_scenario(1, nodes=10, interference=interference, fading=2))
    agent, (seen, _), infos = planner(env), env.reset(seed=0), []
    for _ in range(25):
        seen, *_, info = env.step(agent.predict(seen)[0])
        infos.append(info)
    assert not any(info["silenced"] for info in infos)
    assert sum(info["delivered"] for info in infos) > 0.6 * sum(info["arrived"] for info in infos)


def test_a_repeat_hears_only_through_neighbours():
    path = nx.path_graph(16)
    nx.set_edge_attributes(path, 10, "capacity")
    env = make(network=path, destinations=[15], rates=0.5)

    def reach(repeats):
        def prices_at_node_0(changed=None):
            queues = np.append(np.full(15, 30.0), 0)[:, None]
            if changed:
                queues[changed] += 3
            agent = PriceRouter(env, horizon=2, repeats=repeats, temperature=2)
            return agent.predict(observation(env, queues, first=True))[1][-1][0, :, 0].tolist()

        return max(node for node in range(1, 15) if prices_at_node_0(node) != prices_at_node_0())

    assert 2 <= reach(1) <= PriceRouter(env, horizon=2, repeats=1).rounds == 4
    assert reach(1) < reach(2) <= 8


@pytest.mark.parametrize(
    ("planner", "keywords"),
    [
        (MPC, {"horizon": 0}),
        (MPC, {"horizon": 10**6}),
        (MPC, {"tail": 0}),
        (MPC, {"backpressure": -1}),
        (PriceRouter, {"repeats": 0}),
        (PriceRouter, {"temperature": 0}),
    ],
)
def test_bad_settings_are_named(planner, keywords):
    with pytest.raises(ValueError, match=next(iter(keywords))):
        planner(make(), **keywords)
