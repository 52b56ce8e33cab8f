"""The clairvoyant bound on links that take time, and on links that change."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from abp_gym import clairvoyant_bound, evaluate, make_scenario, random_mobile_scenario, random_scenario
from abp_gym.evaluation.bounds.known import KnownEpisode
from abp_gym.evaluation.bounds.prices import SoftDual
from abp_gym.model import with_relays
from tests.helpers import Flood, digraph, line, make


def slow(seed, **keywords):
    scenario = random_scenario(seed, nodes=6, edges=8, flows=2, **keywords)
    return replace(scenario, latency=np.random.default_rng(seed).integers(1, 6, 16))


def recorded(seed, slots, **keywords):
    scenario, rng = slow(seed, **keywords), np.random.default_rng(seed)
    return replace(scenario, capacities=scenario.network.capacity * rng.choice([0, 0.5, 2], (slots, 16)))


def test_a_slow_link_is_taken_only_when_the_quick_route_is_full():
    # Of 9 packets, 2 a slot take the two quick links, and the last 3 do better on the direct one.
    network = digraph(("a", "b", 2), ("a", "c", 9), ("b", "c", 2))
    trace = np.zeros((7, 3, 1))
    trace[0, 0] = 9
    scenario = make_scenario(network=network, destinations=["c"], arrivals=trace, latency=[1, 4, 1])
    assert clairvoyant_bound(scenario).curve == pytest.approx([9, 9, 7, 5, 0, 0, 0])


def test_packets_wait_for_a_recorded_contact():
    trace, capacities = np.zeros((6, 3, 1)), np.zeros((6, 2))
    trace[0, 0], capacities[2, 0], capacities[[1, 4], 1] = 5, 4, 3
    scenario = make_scenario(network=line(), destinations=[2], arrivals=trace, capacities=capacities)
    assert clairvoyant_bound(scenario).curve == pytest.approx([5, 5, 5, 5, 2, 2])


@pytest.mark.parametrize("method", ["exact", "prices"])
@pytest.mark.parametrize("latency", [[3, 1], [2, 5], [1, 40]])
def test_the_bound_is_met_on_a_slow_line(latency, method):
    env = make(network=line(), destinations=[2], rates=4, latency=latency, failures={"up": 9, "down": 2})
    best = evaluate(Flood(env), env, episodes=1, slots=30, seed=3).backlog
    bound = clairvoyant_bound(env, seed=3, slots=30, method=method)
    assert best * (1 - (1e-6 if method == "exact" else 0.02)) <= bound <= best * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_latency_gives_the_bound_of_a_chain_of_relays(seed):
    scenario = slow(seed, load=1.2)
    trace = np.random.default_rng(seed).poisson(scenario.rates, (25, 6, 2)).astype(float)
    chains = with_relays(scenario)
    chains = replace(chains, arrivals=np.pad(trace, ((0, 0), (0, len(chains.rates) - 6), (0, 0))))
    assert clairvoyant_bound(replace(scenario, arrivals=trace)) == pytest.approx(clairvoyant_bound(chains))


@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(
    st.integers(0, 1000), st.integers(1, 15), st.floats(0.3, 3), st.sampled_from([None, "node", "two-hop"])
)
def test_the_bound_from_prices_is_never_above_the_exact_one(seed, slots, load, interference):
    scenario = recorded(seed, 15, load=load, interference=interference)
    exact, priced = (clairvoyant_bound(scenario, slots=slots, method=m) for m in ("exact", "prices"))
    assert 0 <= priced <= exact * (1 + 1e-9) + 1e-9


@pytest.mark.parametrize(
    "scenario",
    [
        lambda: slow(1, load=1.1),
        lambda: recorded(2, 50, load=0.9),
        lambda: random_mobile_scenario(0, nodes=8),
    ],
    ids=["latency", "trace", "motion"],
)
def test_the_bound_from_prices_is_close_to_the_exact_one(scenario):
    made = scenario()
    exact, priced = (clairvoyant_bound(made, slots=50, method=m) for m in ("exact", "prices"))
    assert 0.97 * exact <= priced <= exact * (1 + 1e-9)


def test_the_soft_bounds_gradient_holds_for_packets_in_flight():
    dual = SoftDual(KnownEpisode(recorded(0, 12), seed=0, slots=12))
    point, direction = np.random.default_rng(0).uniform(0, 3, (2, *dual.scale.shape))
    above, below = (dual.loss(point + step * direction, 0.3)[0] for step in (1e-4, -1e-4))
    assert (above - below) / 2e-4 == pytest.approx(np.vdot(dual.loss(point, 0.3)[1], direction), rel=1e-6)
