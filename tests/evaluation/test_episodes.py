import numpy as np
import pytest
from scipy import stats

from abp_gym import evaluate
from abp_gym.evaluation.statistics import paired_ratio
from abp_gym.wrappers import GraphObservation
from baselines import BP
from tests.helpers import Flood, line, make, pipeline


def test_a_hand_worked_evaluation():
    env = pipeline(4)
    result = evaluate(Flood(env), env, episodes=2, slots=10)
    assert result.queued[0].tolist() == [4] + [8] * 9
    assert (result.backlog, result.delay, result.delivered_share) == pytest.approx((7.6, 1.9, 0.8))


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
