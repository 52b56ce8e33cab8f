import dataclasses
import warnings

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest

import baselines
from abp_gym import AssumptionWarning, evaluate
from abp_gym.evaluation import play
from baselines import (
    ABP,
    BP,
    DIP,
    DualBP,
    DualSoftBP,
    Quadratic,
    SoftBP,
    StableABP,
    make_agent,
)
from baselines.agents.catalogue import CATALOGUE
from tests.helpers import digraph, line, make, observation


def test_softbp_by_hand():
    env = make(network=line(3, 16), destinations=[2, 1], rates=0)
    # Link 0 has pressures 12 and 6 + 10, so its level is 6. Link 1 has 2 + 10, and room for it.
    action, _ = SoftBP(env).predict(observation(env, [[14, 6], [2, 0], [0, 0]]))
    assert (action * 16).tolist() == [6, 10, 12, 0]


@pytest.mark.parametrize(
    ("agent", "keywords", "expected"),
    [
        # lambda = 6 gives r = 16, so g = 16 - 4 = 12, H = 1, D = 2 and B = 1.
        (ABP, {"order": 0, "step_size": 0.5}, 6 - 0.5 * 6),
        (ABP, {"step_size": 0.5}, 6 - 0.5 * (6 + 3)),
        (ABP, {}, 0),
        (StableABP, {"kappa": 1}, 6 - (3 + 1.5)),
        (baselines.Newton, {"delta": 3}, 6 - 12 / 4),
        (DualSoftBP, {"step_size": 0.25}, 6 - 3),
        (DIP, {"alpha": 0.5}, 3 + 4),
    ],
)
def test_one_update_by_hand(agent, keywords, expected):
    env = make(network=line(2, 50), destinations=[1], rates=1)
    router = agent(env, **keywords)
    router.predict(observation(env, [[6], [0]], first=True))
    router.predict(observation(env, [[4], [0]], [[4], [0]]))
    assert router.priorities[:, 0] == pytest.approx([expected, 0])


def test_the_simple_routers_by_hand():
    network = digraph(("a", "b", 4), ("a", "c", 6), ("b", "d", 2), ("c", "d", 6))
    env = make(network=network, destinations=["d"], rates=[[1], [0], [0], [0]])
    seen = observation(env, [[1], [5], [0], [0]])
    assert make_agent("bp", env).predict(seen)[0].tolist() == [0, 1, 1, 0]
    assert make_agent("sp-bp", env).predict(seen)[0].tolist() == [1, 1, 1, 1]
    assert make_agent("shortest-path", env).predict(seen)[0].tolist() == [0, 1, 1, 0]
    assert make_agent("static-lp", env).predict(seen)[0] == pytest.approx([0.5, 1, 1, 1], abs=1e-4)


@pytest.mark.parametrize("agent", [DualBP, DualSoftBP])
def test_with_step_size_1_the_multipliers_are_the_papers_queues(agent):
    env = gym.make("BackpressurePaper-v0")
    router, queues = agent(env, step_size=1), np.zeros((10, 5))
    for _ in play(router, env, seed=0, slots=100):
        assert router.priorities == pytest.approx(queues, abs=1e-3)
        queues = env.unwrapped.queues
    assert queues.sum() > 1000


@pytest.mark.parametrize("order", [0, 1, 2, 3])
def test_add_n_is_local(order):
    path = nx.path_graph(9)
    nx.set_edge_attributes(path, 400, "capacity")
    env = make(network=path, destinations=[8, 8], rates=1)

    def update_at_node_0(changed=None):
        queues = np.outer(np.arange(8.0, -1, -1), [100, 130])
        if changed:
            queues[changed, 0] += 5
        router = ABP(env, order=order, step_size=0.1)
        router.predict(observation(env, queues, first=True))
        router.predict(observation(env, queues))
        return router.priorities[0].tolist()

    reached = [hops for hops in range(1, 8) if update_at_node_0(hops) != update_at_node_0()]
    assert reached == list(range(1, order + 2))


def test_root_finding_agrees_with_the_exact_solution_in_closed_loop():
    env = make()
    exact, found = (
        evaluate(ABP(env, objective=each), env, episodes=1, slots=15) for each in (None, Quadratic())
    )
    assert found.queued == pytest.approx(exact.queued, rel=1e-4)


@pytest.mark.parametrize("name", CATALOGUE)
def test_a_batch_is_its_single_observations(name):
    env, lanes = gym.make("BackpressureFailures-v0"), gym.make_vec("BackpressureFailures-v0", 2)
    alone, together = (evaluate(make_agent(name, each), each, episodes=3, slots=25) for each in (env, lanes))
    np.testing.assert_equal(vars(alone), vars(together))


@pytest.mark.parametrize("name", CATALOGUE)
def test_actions_are_in_the_space_even_with_dead_ends_and_dead_links(name):
    network = digraph((0, 1, 1 / 3), (1, 2, 0.7), (0, 2, 0), (0, 3, 1e6))
    env = make(network=network, destinations=[2, 1], rates=[[1, 1], [1, 0], [0, 0], [0, 0]])
    agent, (seen, _) = make_agent(name, env), env.reset(seed=0)
    for _ in range(20):
        action, _ = agent.predict(seen)
        assert action in env.action_space
        seen = env.step(action)[0]


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_memory_is_kept_without_a_state_and_cleared_between_episodes(mode):
    lanes = gym.make_vec("Backpressure-v0", 2, arrivals="constant", max_episode_steps=10, autoreset_mode=mode)
    agent, (seen, _), actions = ABP(lanes), lanes.reset(seed=0), []
    for _ in range(21):
        actions.append(agent.predict(seen)[0])
        seen = lanes.step(actions[-1])[0]
    restart = 11 if mode == "NextStep" else 10
    assert np.array_equal(actions[:10], actions[restart : restart + 10])
    assert not np.array_equal(actions[9], ABP(lanes).predict(seen)[0])


def test_a_callers_state_is_not_changed_and_episode_start_clears_it():
    env = make()
    agent, seen = ABP(env), observation(env, env.unwrapped.rates * 9, env.unwrapped.rates)
    fresh, state = agent.predict(seen)
    once, twice = (agent.predict(seen, state)[0] for _ in range(2))
    assert np.array_equal(once, twice) and not np.array_equal(once, fresh)
    assert np.array_equal(agent.predict(seen, state, episode_start=np.array([True]))[0], fresh)


@pytest.mark.parametrize(
    ("agent", "keywords"),
    [
        (ABP, {"order": -1}),
        (ABP, {"step_size": 0}),
        (SoftBP, {"beta": np.nan}),
        (DIP, {"alpha": 1}),
        (SoftBP, {"objective": 3}),
        (baselines.BiasedBP, {"bias": -1}),
        (baselines.ECMP, {"reroute": "no"}),
    ],
)
def test_bad_settings_are_named(agent, keywords):
    with pytest.raises(ValueError, match=next(iter(keywords))):
        agent(make(), **keywords)


@pytest.mark.parametrize("name", ["Backpressure-v0", "BackpressureSwitching-v0"])
def test_abp_has_under_two_thirds_of_the_backlog_of_bp_and_softbp(name):
    env = gym.make_vec(name, 10)
    abp, bp, soft = (evaluate(agent(env), env, episodes=10).backlog for agent in (ABP, BP, SoftBP))
    assert abp < 2 / 3 * min(bp, soft)


@pytest.mark.parametrize("arrivals", ["poisson", "switching"])
def test_stable_abp_stays_bounded_at_load_095(arrivals):
    env = gym.make_vec("Backpressure-v0", 2, load=0.95, arrivals=arrivals, max_episode_steps=20_000)
    queued = evaluate(StableABP(env), env, episodes=2).queued
    assert queued[:, -2000:].mean() < 1.05 * queued[:, 1000:3000].mean()


def in_unit(unit):
    """The default network and one fixed run of arrivals, with every amount multiplied by `unit`."""
    scenario = make().unwrapped.scenario
    network = dataclasses.replace(scenario.network, capacity=scenario.network.capacity * unit)
    arrivals = np.random.default_rng(0).poisson(scenario.rates, (30, *scenario.rates.shape)) * unit
    return make(network=network, destinations=scenario.destinations, arrivals=arrivals)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "name", [name for name, entry in CATALOGUE.items() if "backpressure" in entry.factory]
)
def test_beta_is_the_only_constant_with_a_unit(name):
    agent = CATALOGUE[name].load()

    def backlog(unit):
        env, keywords = in_unit(unit), {"beta": 10 * unit} if issubclass(agent, SoftBP) else {}
        return evaluate(agent(env, **keywords), env, episodes=1, slots=30).backlog / unit

    assert [backlog(2.0**-10), backlog(2.0**10)] == pytest.approx([backlog(1)] * 2, rel=1e-9)


def test_the_default_beta_warns_far_from_the_papers_scale():
    with pytest.warns(AssumptionWarning, match=r"here it is 0.0467.*abp\(beta=0.0093\)"):
        StableABP(in_unit(0.001))
    with pytest.warns(AssumptionWarning, match="beta=93"):
        DIP(in_unit(10))
    with warnings.catch_warnings(action="error"):
        ABP(in_unit(1)), ABP(in_unit(0.001), beta=10.0), DualBP(in_unit(0.001))
