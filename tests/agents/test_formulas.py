"""The paper's formulas, each against something that does not share its code."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag
from scipy.optimize import minimize

from abp_gym import random_scenario
from baselines import Exponential, Quadratic, SoftBP
from baselines.agents.backpressure.dual import add_direction, gradient
from baselines.agents.backpressure.newton import hessian, newton_direction
from baselines.agents.backpressure.objectives import fill_by_bisection
from baselines.agents.backpressure.rates import largest_takes_all, pressure, water_fill

WEIGHTS = np.array([0.5, 1, 2, 3])
OBJECTIVES = {
    "exact": (None, lambda r: r**2 / 2),
    "weighted": (Quadratic(WEIGHTS), lambda r: WEIGHTS * r**2 / 2),
    "exponential": (Exponential(20), lambda r: 400 * (np.exp(r / 20) - 1 - r / 20)),
}


@pytest.mark.parametrize("kind", OBJECTIVES)
@given(st.lists(st.integers(-50, 100), min_size=4, max_size=4), st.integers(0, 120))
def test_water_filling_agrees_with_a_general_solver(kind, pressures, capacity):
    objective, cost = OBJECTIVES[kind]
    w, room = np.array([[pressures]], dtype=float), np.array([[capacity]], dtype=float)
    best = minimize(
        lambda r: (cost(r) - r * pressures).sum() / 100,
        np.zeros(4),
        bounds=[(0, None)] * 4,
        constraints={"type": "ineq", "fun": lambda r: capacity - r.sum()},
        tol=1e-12,
    )
    if objective is None:
        water_fill(w, room)
    else:
        w, _ = fill_by_bisection(objective, w, room)
    assert w[0, 0] == pytest.approx(best.x, abs=5e-3)
    assert w.sum() <= capacity + 1e-9


def test_the_first_largest_positive_pressure_takes_the_link():
    w = np.array([[[1.0, 3, 3], [0, -1, 0], [2, -5, 1]]])
    largest_takes_all(w, np.array([[7.0, 8, 9]]))
    assert w.tolist() == [[[0, 7, 0], [0, 0, 0], [9, 0, 0]]]


class Point:
    """A random point of the dual problem, with the Hessian there by finite differences."""

    def __init__(self, seed, objective):
        self.scenario = random_scenario(seed, nodes=6, flows=4, load=0.5)
        self.agent = SoftBP(self.scenario, objective=objective)
        self.links, self.is_queue = self.agent._links, self.scenario.hops.ravel() != 0
        priorities = np.random.default_rng(seed).uniform(1, 90, 24) * self.is_queue
        self.g, rates, self.saturated = self.at(priorities)
        self.slopes = self.agent._slopes(rates)
        steps = np.diag(1e-5 * self.is_queue)
        self.hessian = (
            np.array([(self.at(priorities + h)[0] - self.at(priorities - h)[0]).ravel() for h in steps])
            / 2e-5
        )

    def at(self, priorities):
        w = pressure(priorities.reshape(1, 6, 4), self.links, self.agent._bonus)
        rates, saturated = self.agent._allocate(w, self.scenario.network.capacity[None].copy())
        return (
            gradient(rates, self.scenario.rates[None].copy(), self.links, self.scenario.destinations),
            rates,
            saturated,
        )


@pytest.fixture(scope="module", params=[(seed, kind) for seed in (0, 1) for kind in OBJECTIVES], ids=str)
def point(request):
    seed, kind = request.param
    made = Point(seed, OBJECTIVES[kind][0])
    assert made.saturated.any() and not made.saturated.all()
    return made


def test_the_hessian_agrees_with_finite_differences(point):
    assert hessian(point.scenario, point.slopes[0], point.saturated[0]).toarray() == pytest.approx(
        point.hessian, abs=1e-6
    )


@pytest.mark.parametrize("order", [0, 1, 2, 5])
def test_the_add_direction_is_the_dense_series(point, order):
    d = block_diag(*(point.hessian[i : i + 4, i : i + 4] for i in range(0, 24, 4))) + np.eye(24)
    step = np.linalg.solve(d, d - point.hessian)
    series = sum(np.linalg.matrix_power(step, t) for t in range(order + 1)) @ np.linalg.inv(d)
    ours = add_direction(
        point.g, point.slopes, point.saturated, point.links, point.scenario.destinations, order
    )
    assert ours.ravel() == pytest.approx(-series @ point.g.ravel(), abs=1e-4)


def test_the_newton_direction_solves_the_dense_system(point):
    ours = newton_direction(point.scenario, point.g, point.slopes, point.saturated, 0.5)
    assert (point.hessian + 0.5 * np.eye(24)) @ ours.ravel() == pytest.approx(-point.g.ravel(), abs=1e-4)
