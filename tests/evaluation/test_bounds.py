"""The clairvoyant bound, exact and from prices."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from abp_gym import clairvoyant_bound, evaluate, make_scenario, random_scenario, random_wireless_scenario
from abp_gym.evaluation.bounds import Program, choose_method
from abp_gym.evaluation.bounds.known import KnownEpisode
from abp_gym.evaluation.bounds.prices import SoftDual
from baselines import make_agent
from baselines.agents.catalogue import CATALOGUE
from tests.helpers import IDS, Flood, digraph, line, make


def test_the_bound_on_a_hand_worked_case():
    # 6 packets: 2 go straight, 2 by b, and the last 2 wait a slot and go straight.
    network = digraph(("a", "b", 2), ("b", "c", 2), ("a", "c", 2))
    trace = np.zeros((4, 3, 1))
    trace[0, 0] = 6
    assert clairvoyant_bound(make(network=network, destinations=["c"], arrivals=trace)) == pytest.approx(
        (6 + 4) / 4
    )


@pytest.mark.parametrize("keywords", [{}, {"dynamics": "paper"}, {"failures": {"up": 3, "down": 2}}])
def test_the_bound_is_met_where_there_is_no_choice(keywords):
    env = make(network=line(2), destinations=[1], rates=9.5, **keywords)
    best = evaluate(Flood(env), env, episodes=1, slots=50, seed=3).backlog
    assert clairvoyant_bound(env, seed=3, slots=50) == pytest.approx(best)


def test_links_that_conflict_share_the_slot():
    # The two links into c carry 4 packets a slot between them, or 4 each if they are wired.
    trace = np.zeros((4, 3, 1))
    trace[0, [0, 2]] = 4
    keywords = {"network": digraph(("a", "c", 4), ("b", "c", 4)), "destinations": ["c"], "arrivals": trace}
    assert clairvoyant_bound(make(**keywords)).curve == pytest.approx([8, 0, 0, 0])
    assert clairvoyant_bound(make(**keywords, interference="node")).curve == pytest.approx([8, 4, 0, 0])


@pytest.mark.parametrize(
    ("name", "keywords"),
    [
        *((name, {}) for name in IDS if "Large" not in name),
        (IDS[0], {"buffer": 10}),
        (IDS[0], {"fading": 9}),
        ("BackpressureWireless-v0", {"interference": "two-hop", "load": 1.5}),
    ],
)
def test_no_agent_goes_below_the_bound(name, keywords):
    env = gym.make(name, max_episode_steps=15, **keywords)
    wired = env.unwrapped.scenario.interference is None
    agents = [make_agent(each, env) for each in CATALOGUE if each != "static-lp" or wired]
    scores = [evaluate(agent, env, episodes=1, seed=2).undelivered.mean() for agent in agents]
    assert clairvoyant_bound(env, seed=2) <= min(scores) + 1e-6


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(
    seed=st.integers(0, 1000),
    slots=st.integers(1, 12),
    load=st.floats(0.3, 3),
    arrivals=st.sampled_from(["poisson", "switching", "bursty"]),
    dynamics=st.sampled_from(["conserving", "paper"]),
    failures=st.sampled_from([None, {"up": 3, "down": 2}]),
    interference=st.sampled_from([None, "node", "two-hop"]),
    fading=st.sampled_from([None, 20]),
)
def test_the_bound_from_prices_is_never_above_the_exact_one(seed, slots, **keywords):
    scenario = random_scenario(seed, nodes=5, edges=6, flows=2, **keywords)
    exact, priced = (clairvoyant_bound(scenario, slots=slots, method=m) for m in ("exact", "prices"))
    assert 0 <= priced <= exact * (1 + 1e-9) + 1e-9


@pytest.mark.parametrize(
    "keywords",
    [
        {"load": 0.9, "arrivals": "bursty"},
        {"load": 2},
        {"load": 0.9, "failures": {"up": 9, "down": 3}},
        {"load": 1.3, "dynamics": "paper"},
        {"load": 1.2, "interference": "node", "fading": 5},
    ],
)
def test_the_bound_from_prices_is_close_to_the_exact_one(keywords):
    scenario = random_scenario(3, nodes=8, flows=3, **keywords)
    exact, priced = (clairvoyant_bound(scenario, slots=60, method=m) for m in ("exact", "prices"))
    assert (exact.method, priced.method, priced.curve) == ("exact", "prices", None)
    assert 0.96 * exact <= priced <= exact


@pytest.mark.parametrize(
    "keywords", [{"failures": {"up": 3, "down": 2}}, {"interference": "node"}, {"dynamics": "paper"}]
)
def test_the_soft_bounds_gradient_is_load_less_capacity(keywords):
    dual = SoftDual(KnownEpisode(make_scenario(**keywords), seed=0, slots=5))
    point, direction = np.random.default_rng(0).uniform(0, 3, (2, *dual.scale.shape))
    above, below = (dual.loss(point + step * direction, 0.3)[0] for step in (1e-4, -1e-4))
    assert (above - below) / 2e-4 == pytest.approx(np.vdot(dual.loss(point, 0.3)[1], direction), rel=1e-6)


@pytest.mark.parametrize("method", ["auto", "prices"])
@pytest.mark.parametrize("dynamics", ["conserving", "paper"])
@pytest.mark.parametrize("large", [1e6, 1e10, 1e12])
def test_a_thin_overloaded_link_counts_beside_a_vast_one(large, dynamics, method):
    trace = np.zeros((20, 3, 1))
    trace[:, 0], trace[:, 2] = large, 2
    network = digraph(("a", "c", large), ("b", "c", 1))
    env = make(network=network, destinations=["c"], arrivals=trace, dynamics=dynamics)
    bound = clairvoyant_bound(env, method=method)
    thin, vast = (11.5, large) if dynamics == "conserving" else (10.5, 0)
    assert bound <= vast + thin + 1e-2
    if method == "auto":
        assert bound.method == "exact" and bound - vast == pytest.approx(thin, abs=1e-2)


def test_a_wrong_answer_from_the_solver_is_caught(monkeypatch):
    solve = Program.solve
    monkeypatch.setattr(Program, "solve", lambda self, solver, a, c: solve(self, solver, a, c / 2))
    with pytest.raises(ValueError, match="may be off"):
        clairvoyant_bound(make(), slots=10, method="exact")
    assert clairvoyant_bound(make(), slots=10).method == "prices"


def test_auto_is_exact_where_that_fits():
    wired, wireless = make_scenario(), random_wireless_scenario(0)
    assert [choose_method(wired, slots) for slots in (1000, 1001)] == ["exact", "prices"]
    assert [choose_method(wireless, slots) for slots in (10, 200)] == ["exact", "prices"]


def test_a_bound_is_a_float_that_keeps_its_method():
    bound = pickle.loads(pickle.dumps(clairvoyant_bound(make(), slots=5, method="prices")))
    assert isinstance(bound, float) and bound > 0 and bound.method == "prices"


@pytest.mark.parametrize(
    ("method", "message"), [("auto", "slots would fit"), ("exact", "slots would fit"), ("lp", "method")]
)
def test_too_large_a_bound_is_refused(method, message):
    with pytest.raises(ValueError, match=message):
        clairvoyant_bound(make(), slots=10**6, method=method)
