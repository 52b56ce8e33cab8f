import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

from abp_gym import Bursty, Failures, Switching, make_scenario
from abp_gym.simulation.distributions import draw_from_tables, draw_poisson, poisson_tables
from abp_gym.simulation.simulator import Simulator
from tests.helpers import line, make, rollout


def record(slots, lanes=1, **keywords):
    simulator = Simulator(make_scenario(**keywords), lanes)
    simulator.reset(simulator.lanes, np.random.default_rng(0).spawn(lanes))
    return simulator.record(slots)


def poisson_draws(mean, from_tables):
    means, out = np.full(1000, mean), np.empty((300, 1000))
    lanes, keys = np.arange(300), np.random.PCG64(1).random_raw(300)
    if from_tables:
        draw_from_tables(lanes, keys, lanes, *poisson_tables(means), out)
    else:
        draw_poisson(lanes, keys, lanes, means, out)
    return out.ravel()


@pytest.mark.parametrize(
    ("mean", "from_tables"),
    [(mean, True) for mean in (0.01, 0.7, 5.0, 33.3, 100.0)]
    + [(mean, False) for mean in (0.01, 5.0, 9.99, 10.0, 150.0, 1e4, 1e9)],
)
def test_poisson_draws_follow_the_exact_distribution(mean, from_tables):
    draws, law = poisson_draws(mean, from_tables), stats.poisson(mean)
    edges = np.unique(law.ppf(np.linspace(1e-4, 1 - 1e-4, 60)))
    edges = edges[law.sf(edges) > 2e-5]
    observed = np.bincount(np.searchsorted(edges, draws), minlength=len(edges) + 1)
    expected = np.diff([0, *law.cdf(edges), 1]) * len(draws)
    assert stats.chisquare(observed, expected).pvalue > 1e-3


@pytest.mark.parametrize("mean", [0.0, 0.3, 5.0, 100.0])
def test_an_alias_table_holds_the_exact_probabilities(mean):
    (table,), _ = poisson_tables(np.array([mean]))
    keep = (table >> np.uint64(11)) / 2.0**53
    mass = keep + np.bincount((table & np.uint64(2047)).astype(int), 1 - keep, len(table))
    assert mass / len(table) == pytest.approx(stats.poisson(mean).pmf(np.arange(len(table))), abs=1e-13)
    assert stats.poisson(mean).sf(len(table) - 1) < 2.0**-53


def test_draws_are_uncorrelated_across_cells_slots_and_lanes():
    draws = record(500, lanes=20)[0][:, :, [1, 2, 6, 8, 9]] - 5.0
    for axis in range(4):
        assert abs((draws * np.roll(draws, 1, axis)).mean() / 5) < 4 / np.sqrt(draws.size)


@pytest.mark.parametrize(
    "arrivals", ["poisson", "uniform", "constant", "switching", "bursty", Switching(3, 5, "uniform")]
)
def test_every_process_has_the_given_means(arrivals):
    rates = np.arange(50.0).reshape(10, 5) * 5  # beyond the tables too
    drawn = record(600, lanes=40, rates=rates, arrivals=arrivals)[0]
    assert drawn.mean(axis=(0, 1)) == pytest.approx(make_scenario(rates=rates).rates, rel=0.12)


def test_uniform_arrivals_are_uniform():
    assert (
        stats.kstest(record(3000, arrivals="uniform")[0][:, 0, 1, 0], stats.uniform(0, 10).cdf).pvalue > 1e-3
    )


def test_groups_take_turns():
    switching = Switching(period=2, groups=[[1], [0, 2], [3]], law="constant")
    drawn = record(7, network=line(4), destinations=[3], rates=1, arrivals=switching)[0][:, 0, :3, 0]
    assert drawn.tolist() == [[0, 3, 0]] * 2 + [[3, 0, 3]] * 2 + [[0, 0, 0]] * 2 + [[0, 3, 0]]


def test_by_default_the_halves_switch_every_ten_slots():
    active = record(21, arrivals="switching")[0][:, 0].sum(axis=2) > 0
    first_half = [True] * 5 + [False] * 5
    assert active.tolist() == [first_half] * 10 + [first_half[::-1]] * 10 + [first_half]


def mean_stay(states):
    return states[:-1].sum() / (states[:-1] & ~states[1:]).sum()


def test_bursts_last_as_long_as_asked():
    on = record(2000, lanes=20, arrivals=Bursty(on=4, off=12, law="constant"))[0][:, :, 1] > 0
    assert (mean_stay(on), mean_stay(~on)) == pytest.approx((4, 12), rel=0.05)


def test_links_fail_both_ways_for_as_long_as_asked_and_leave_the_arrivals_alone():
    arrivals, capacity = record(1000, lanes=20, failures=Failures(up=8, down=2))
    up, links = capacity > 0, make_scenario().network.links.tolist()
    assert (mean_stay(up), mean_stay(~up)) == pytest.approx((8, 2), rel=0.05)
    assert up[0].mean() == pytest.approx(0.8, abs=0.06)
    assert np.array_equal(up, up[..., [links.index([j, i]) for i, j in links]])
    assert np.array_equal(arrivals, record(1000, lanes=20)[0])


def test_the_observed_capacity_is_the_one_that_applies():
    env = make(network=line(2, 4), destinations=[1], rates=9, arrivals="constant", failures=Failures(2, 2))
    env.reset(seed=0)
    observation, seen, delivered = env.step(np.ones(1))[0], [], []
    for _ in range(40):
        seen.append(env.unwrapped.decode(observation).capacity[0])
        observation, _, _, _, info = env.step(np.ones(1))
        delivered.append(info["delivered"])
    assert seen == pytest.approx(delivered)
    assert set(seen) == {0, 4}


def test_running_past_a_trace_is_an_error():
    with pytest.raises(ValueError, match="end after 3 slots"):
        rollout(make(arrivals=np.ones((3, 10, 5))), slots=4)


class Walk:
    level = 0.0

    def __call__(self, rng, slot, rates):
        self.level += rng.random()
        return rates * self.level


def test_a_users_process_is_seeded_and_restarted_for_every_episode_and_lane():
    env, lanes = make(arrivals=Walk()), gym.make_vec("Backpressure-v0", 2, arrivals=Walk())
    first, second, again = ([info["arrived"] for info in rollout(env, seed)[2]] for seed in (3, 4, 3))
    assert first == again != second
    assert np.array_equal([info["arrived"] for info in rollout(lanes, 3)[2]], np.transpose([first, second]))


@pytest.mark.parametrize(
    ("result", "message"), [(np.ones(3), "shape"), (-np.ones((10, 5)), "slot 0.*node 0")]
)
def test_a_users_process_is_checked(result, message):
    with pytest.raises(ValueError, match=message):
        rollout(make(arrivals=lambda rng, slot, rates: result))


def test_each_lane_may_start_at_its_own_row_of_a_trace():
    trace = np.arange(6.0)[:, None, None] * [[1], [0], [0]]
    simulator = Simulator(make_scenario(network=line(), destinations=[2], arrivals=trace), 2)
    simulator.trace_starts[:] = [0, 4]
    simulator.reset(simulator.lanes, np.random.default_rng(0).spawn(2))
    assert simulator.record(2)[0][:, :, 0, 0].tolist() == [[0, 4], [1, 5]]
    with pytest.raises(ValueError, match="end after 2 slots"):
        simulator.record(1)
