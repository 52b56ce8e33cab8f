"""Solving linear programs whose amounts differ greatly in size.

HiGHS's tolerances are absolute, and it drops entries below 1e-9. So every variable and row is given a unit,
and the answer is checked.
"""

import warnings
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy  # which imports its slow parts on first use

from abp_gym.model.highs import interruptible
from abp_gym.utils.arrays import Floats

_ROUNDING = 1e-11  # of a long sum, relative to its terms


class Rows(NamedTuple):
    """A block of constraints, which compare matrix @ x with `right`."""

    matrix: Any  # sparse, (rows, variables)
    right: Floats  # (rows,)
    units: Floats  # (rows,) positive


class ScaledProgram(NamedTuple):
    """A linear program, to minimise cost @ x for x >= 0, with the usual size of each variable and row."""

    cost: Floats  # (variables,)
    units: Floats  # (variables,) 0 for a variable that must be 0
    most: Floats  # (variables,) what some best answer stays within
    equations: Rows
    limits: Rows  # matrix @ x <= right


class Answer(NamedTuple):
    """A program's solution, with its duals and how far it can be trusted."""

    x: Floats  # (variables,)
    prices: Floats  # (limits,) what the cost falls by for each one that a limit rises
    error: float  # the rows' misses, in their units, plus the share by which the cost may be too high


def solve(
    program: ScaledProgram, bounded: bool = True, method: str = "highs", **options: Any
) -> Answer | None:
    """Solve a program, or give None if the solver finds no answer. The method and options are `linprog`'s.

    `bounded` tells the solver of `most`, which is slower, but keeps huge flows off needless loops.
    """
    units = program.units
    a_eq, b_eq = _in_units(program.equations, units)
    a_ub, b_ub = _in_units(program.limits, units)
    cost_unit = np.abs(program.cost * units).max()
    cost = program.cost * units / cost_unit
    most = np.divide(program.most, units, out=np.zeros_like(units), where=units > 0)
    upper = 2 * most if bounded else np.where(most > 0, np.inf, 0.0)  # slack, so that prices fall on rows
    bounds = np.column_stack([np.zeros_like(most), upper])
    # SciPy passes `threads` on to HiGHS, with a warning. A filter that stays is safe among threads.
    warnings.filterwarnings("ignore", r"Unrecognized options detected: \{'threads': 1\}")
    linprog = partial(scipy.optimize.linprog, method=method, options=options | {"threads": 1})
    result = interruptible(lambda: linprog(cost, a_ub, b_ub, a_eq, b_eq, bounds))
    if not result.success:
        return None
    x, values, prices = np.maximum(result.x, 0), result.eqlin.marginals, -result.ineqlin.marginals.clip(max=0)
    misses = np.abs(a_eq @ x - b_eq).sum() + (a_ub @ x - b_ub).max(initial=0)
    reduced = cost - a_eq.T @ values + a_ub.T @ prices
    falls = reduced < -_ROUNDING * (np.abs(cost) + abs(a_eq.T) @ np.abs(values) + abs(a_ub.T) @ prices)
    least = values @ b_eq - prices @ b_ub + reduced[falls] @ most[falls]  # by weak duality
    error = misses + abs(cost @ x - least) / abs(cost @ x) if cost @ x else np.inf
    return Answer(x * units, prices * cost_unit / program.limits.units, float(error))


def _in_units(rows: Rows, units: Floats) -> tuple[Any, Floats]:
    matrix = scipy.sparse.coo_array(rows.matrix, copy=True)
    matrix.data = matrix.data * units[matrix.col] / rows.units[matrix.row]
    return matrix, rows.right / rows.units
