import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from abp_gym import clairvoyant_bound, evaluate, stability
from abp_gym._statistics import paired_ratio
from abp_gym.wrappers import GraphObservation
from baselines import ABP, BP, StableABP, make_agent
from baselines._catalogue import CATALOGUE
from tests.helpers import IDS, digraph, line, make


class Flood:
    """The least that an agent can be."""

    def __init__(self, env):
        self.action = np.ones(env.action_space.shape)

    def predict(self, observation):
        return self.action, None


def pipeline(rate, **keywords):
    return make(network=line(), destinations=[2], rates=[[rate], [0], [0]], arrivals="constant", **keywords)


def test_a_hand_worked_evaluation():
    env = pipeline(4)
    result = evaluate(Flood(env), env, episodes=2, slots=10)
    assert result.queued[0].tolist() == [4] + [8] * 9
    assert (result.backlog, result.delay, result.delivered_share) == pytest.approx((7.6, 1.9, 0.8))
    assert result.backlog_ci95 == pytest.approx((7.6, 7.6))


def test_a_starved_flow_shows():
    env = make(network=line(2), destinations=[1, 1], rates=2, arrivals="constant")
    agent = Flood(env)
    agent.action[1] = 0
    result = evaluate(agent, env, episodes=1, slots=9)
    assert result.flow_backlog.tolist() == [2, 10]
    assert result.flow_delay.tolist() == [1, 5]
    assert result.backlog_ci95 is None


def test_drops_count_in_the_score():
    roomy, tight = pipeline(12), pipeline(12, buffer=12)
    kept, dropped = (evaluate(Flood(env), env, episodes=2) for env in (roomy, tight))
    assert dropped.backlog < kept.backlog / 5
    assert dropped.ratio_to(kept).value == pytest.approx(1)
    assert dropped.dropped_share == pytest.approx(199 * 2 / 2400)


def test_the_interval_is_students():
    result = evaluate(BP(make()), make(), episodes=6, slots=30)
    assert result.backlog_ci95 == pytest.approx(
        stats.ttest_1samp(result.queued.mean(axis=1), 0).confidence_interval()
    )


def test_the_ratios_interval_covers_the_truth_95_times_in_100():
    rng = np.random.default_rng(0)
    traffic = rng.normal(10, 1, (2000, 20))
    intervals = [paired_ratio(0.7 * t + rng.normal(0, 0.3, 20), t).interval for t in traffic]
    assert np.mean([low < 0.7 < high for low, high in intervals]) == pytest.approx(0.95, abs=0.015)


def test_a_ratio_needs_the_same_traffic():
    one, other = (evaluate(BP(make()), make(), episodes=2, slots=5, seed=seed) for seed in (0, 9))
    with pytest.raises(ValueError, match="same traffic"):
        one.ratio_to(other)


def test_a_wrapped_env_is_evaluated_through_its_wrapper():
    class Nosy(Flood):
        def predict(self, observation, deterministic):
            assert deterministic and "edge_index" in observation
            return self.action, None

    env = pipeline(4)
    assert evaluate(Nosy(env), GraphObservation(env), episodes=1, slots=10).backlog == pytest.approx(7.6)


def test_a_vector_env_that_would_reset_is_refused():
    with pytest.raises(ValueError, match="max_episode_steps"):
        evaluate(BP(make()), gym.make_vec("Backpressure-v0", 2), slots=201)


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


@pytest.mark.parametrize(("name", "buffer"), [(name, None) for name in IDS] + [(IDS[0], 10)])
def test_no_agent_goes_below_the_bound(name, buffer):
    env = gym.make(name, max_episode_steps=30, buffer=buffer)
    scores = [
        evaluate(make_agent(agent, env), env, episodes=1, seed=2).undelivered.mean() for agent in CATALOGUE
    ]
    assert clairvoyant_bound(env, seed=2) <= min(scores) + 1e-6


def test_too_large_a_bound_is_refused():
    with pytest.raises(ValueError, match="slots would fit"):
        clairvoyant_bound(make(), slots=10**6)


def test_growth_is_the_excess_of_arrivals_over_capacity():
    env = pipeline(12.5)
    verdict = stability(Flood(env), env, episodes=2, slots=100)
    assert (verdict.verdict, verdict.growth) == ("diverges", pytest.approx(2.5))


@pytest.mark.parametrize(("agent", "verdict"), [(ABP, "diverges"), (BP, "stable"), (StableABP, "stable")])
@pytest.mark.parametrize("name", ["Backpressure-v0", "BackpressurePaper-v0"])
def test_the_verdict_flags_abp_and_clears_bp_and_stable_abp(name, agent, verdict):
    env = gym.make_vec(name, 5, max_episode_steps=10_000)
    assert stability(agent(env), env).verdict == verdict
