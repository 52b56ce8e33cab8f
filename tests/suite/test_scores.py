"""routing-v2's score, ratios and pools, against hand-worked cases and simulation."""

import itertools
import time

import numpy as np
import pytest
from matplotlib.colors import to_hex
from scipy import stats

from abp_gym import UnsupportedScenario, suite
from abp_gym.evaluation.statistics import between_runs_half_width, stratified_half_width
from abp_gym.suite import Outcome, Score
from abp_gym.suite.task import _decision_clock
from baselines import BP, BiasedBP
from baselines.agents.catalogue import CATALOGUE
from baselines.reports.leaderboard import score_table
from baselines.reports.plots import styles
from baselines.reports.rankings import plot_scores
from tests.helpers import Flood

V2 = {"suite": "routing-v2"}


def scored(name="routing-v2", **families):
    return Score(
        tuple(
            Outcome(f"{family}-{i}", family, 1.0, 1 / score, 1, 0.0, suite=name)
            for family, scores in families.items()
            for i, score in enumerate(scores)
        )
    )


def test_a_hand_worked_geometric_mean():
    result = scored(paper=[1, 1 / 4], mobile=[1 / 4, 1 / 16])
    assert (result.score, result.families) == (0.25, {"paper": 0.5, "mobile": pytest.approx(0.125)})
    # In logarithms to base 2, each family's variance is 2, and the mean's 1 / 2 with 2 degrees of freedom.
    factor = 2 ** (4.302653 * 0.5**0.5)
    assert result.score_ci95 == pytest.approx((0.25 / factor, 1), rel=1e-5)


def test_two_strata_give_welchs_interval():
    one, other = np.random.default_rng(0).normal(0, [[1], [3]], (2, 5))
    low, high = stats.ttest_ind(one, -other, equal_var=False).confidence_interval()
    assert stratified_half_width([one, other]) == pytest.approx((high - low) / 4)


@pytest.mark.parametrize("name", suite.SUITES)
def test_a_ratio_is_a_paired_t_test_on_logarithms(name):
    one, other = [0.9, 0.2, 0.5, 0.4, 0.1], [0.6, 0.1, 0.5, 0.5, 0.05]
    ratio = scored(name, paper=one).versus(scored(name, paper=other))
    assert ratio.interval == pytest.approx(
        np.exp(stats.ttest_rel(np.log(one), np.log(other)).confidence_interval())
    )
    assert (ratio.value, ratio.won, ratio.lost) == (pytest.approx((1.5 * 2 * 0.8 * 2) ** 0.2), 3, 1)


@pytest.mark.parametrize("name", suite.SUITES)
def test_runs_that_differ_alike_on_every_task_give_a_t_interval_over_runs(name):
    levels, scale = np.array([0.4, 0.45, 0.55]), np.log if name == "routing-v2" else np.array
    pooled = suite.pool(scored(name, paper=[level] * 5) for level in levels)
    expected = stats.ttest_1samp(scale(levels), 0).confidence_interval()
    assert scale(pooled.score_ci95) == pytest.approx(expected)
    assert [run.score for run in pooled.runs] == pytest.approx(levels)
    over_half = stats.ttest_1samp(np.log(levels / 0.5), 0).confidence_interval()
    assert np.log(pooled.versus(scored(name, paper=[0.5] * 5)).interval) == pytest.approx(over_half)


@pytest.mark.parametrize(("runs", "most"), [(1, 0.965), (5, 0.98)])
def test_the_intervals_cover_the_truth(runs, most):
    rng, spreads, covered = np.random.default_rng(0), np.geomspace(0.05, 0.5, 13)[:, None, None], []
    for _ in range(1500):
        logs = spreads * (rng.normal(size=(13, 1, 5)) + 0.3 * rng.normal(size=(13, runs, 5)))
        logs += rng.normal(0, 0.05, (runs, 1)) * (runs > 1)
        half = np.hypot(stratified_half_width(list(logs.mean(axis=1))), between_runs_half_width(list(logs)))
        covered.append(abs(logs.mean()) < half)
    assert 0.935 < np.mean(covered) < most


def test_suites_splits_and_tasks_are_not_mixed(tmp_path):
    mine = scored(paper=[0.5] * 3)
    tuned = Score(tuple(task.outcome(backlog=1e9) for task in suite.tasks("paper", split="validation", **V2)))
    others = {"routing-v1": scored("routing-v1", paper=[0.5] * 3), "validation": tuned}
    for message, other in (others | {"different tasks": scored(bursty=[0.5] * 3)}).items():
        with pytest.raises(ValueError, match=message):
            mine.versus(other)
        with pytest.raises(ValueError, match=message):
            suite.pool([mine, other])
        with pytest.raises(ValueError, match=message):
            suite.save_scores({"mine": mine, "other": other}, tmp_path / "s.json")
    with pytest.raises(ValueError, match="give each score a name"):
        suite.save_scores(mine, tmp_path / "s.json")


def test_a_failed_task_scores_as_sending_nothing_and_pulls_the_score_down():
    def wired_only(env):
        if env.scenario.interference:
            raise UnsupportedScenario("no radios")
        return BiasedBP(env)

    def idle(env):
        return lambda observation: -np.ones(env.action_space.shape)

    where = {"families": ["paper", "wireless"], "split": "validation", **V2}
    picky, willing, nothing = (suite.score(agent, **where) for agent in (wired_only, BiasedBP, idle))
    assert picky.families["wireless"] == pytest.approx(nothing.families["wireless"])
    assert (len(picky.failures), picky.crashes, picky.versus(willing)[2:]) == (3, {}, (0, 3))
    assert picky.score_ci95[1] < willing.score_ci95[0] / 2
    # With nothing sent, the backlog grows in a straight line, from 0.5 of its end to 0.9.
    assert [outcome.growth for outcome in nothing.outcomes] == pytest.approx([1.8] * 6, rel=0.05)
    assert (len(nothing.growing), willing.growing) == (6, ())


def test_a_wrong_shape_is_a_crash_with_its_place():
    def mistaken(env):
        return lambda observation: np.ones(3) + np.ones(4)

    with pytest.warns(RuntimeWarning, match=r"crashed on 5 of 5 tasks.*ValueError.*test_scores\.py, line"):
        result = suite.score(mistaken, families="paper")
    assert len(result.crashes) == 5 and "5 by a crash" in repr(result)


def test_a_decision_is_timed_where_cpu_time_ticks_slowly(monkeypatch):
    calls = itertools.count()
    monkeypatch.setattr(time, "process_time", lambda: next(calls) // 400 * 0.015625)
    monkeypatch.setattr(suite.task, "_decision_clock", _decision_clock.__wrapped__)
    assert suite.tasks("paper")[0].run(Flood).decision_seconds > 0


def test_the_table_of_families_gives_the_rounds_where_they_are_fewer():
    def mixed(env):
        agent = BP(env)
        agent.rounds = 1 if env.scenario.interference else 3
        return agent

    result = suite.score(mixed, families=["paper", "wireless"], split="validation")
    assert (result.rounds, result.family_rounds) == (3, {"paper": 3, "wireless": 1})
    assert f"{result.families['wireless']:.2f} (1)" in score_table({"mixed": result})


def test_no_colour_is_used_twice_in_a_picture():
    names = [*CATALOGUE, "ppo", "runs/ppo-1", "runs/ppo-2", *(f"mine:Agent{i}" for i in range(10))]
    colours = [to_hex(line["color"]) for line in styles(names, taken=["black"]).values()]
    assert len({*colours, "#000000"}) == len(names) + 1


def test_tied_points_stay_at_their_value_and_the_profile_has_bands():
    scores = dict.fromkeys(["abp", "$mine$", "_x"], scored(paper=[1, 1 / 4], mobile=[1 / 4, 1 / 16]))
    points = [line.get_xydata()[0] for line in plot_scores(scores).axes[0].lines if line.get_marker() == "o"]
    assert np.array(points).tolist() == [[0.25, 0], [0.25, 1], [0.25, 2]]
    profile = plot_scores(scores, kind="profile").axes[0]
    assert profile.lines[0].get_ydata().tolist() == [1, 0.75, 0.25, 0] and len(profile.collections) == 3
