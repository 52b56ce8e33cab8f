"""How much traffic a network can carry: the maximum concurrent flow, as a linear program."""

import hashlib
import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import OptimizeResult, linprog

from abp_gym._scenario import Scenario
from abp_gym._types import Floats


class Headroom(NamedTuple):
    factor: float
    prices: Floats  # (E,) each link's share of the limit; positive only on bottlenecks


class FlowMatrices(NamedTuple):
    """Sums of the rates r (E * K,) that every linear program here needs."""

    out: sparse.csr_array  # (queues, E * K) out(r), for the queues that are not destinations
    inflow: sparse.csr_array  # (queues, E * K) in(r)
    use: sparse.csr_array  # (E, E * K) each link's total
    upper: Floats  # (E * K,) 0 on links that leave the flow's destination, else inf


def flow_matrices(scenario: Scenario) -> FlowMatrices:
    links, flows = scenario.network.links, len(scenario.destinations)
    queues = np.flatnonzero(scenario.hops.ravel() != 0)
    nodes = sparse.eye_array(len(scenario.network.nodes), format="csc")
    out, inflow = (
        sparse.kron(nodes[:, ends], sparse.eye_array(flows), format="csr")[queues] for ends in links.T
    )
    use = sparse.kron(sparse.eye_array(len(links)), np.ones((1, flows)), format="csr")
    return FlowMatrices(out, inflow, use, np.where(scenario.hops[links[:, 0]] == 0, 0.0, np.inf).ravel())


def solved(result: OptimizeResult) -> OptimizeResult:
    if not result.success:
        raise ValueError(f"the linear program was not solved: {result.message}")
    return result


_SOLVED: dict[bytes, Headroom] = {}


def solve_headroom(scenario: Scenario) -> Headroom:
    """Solved once for equal scenarios, since vector envs often build one for each lane."""
    arrays = (scenario.network.links, scenario.mean_capacity, scenario.destinations, scenario.rates)
    key = b"".join(hashlib.sha256(array.tobytes()).digest() for array in arrays)
    if key not in _SOLVED:
        if len(_SOLVED) >= 256:
            _SOLVED.clear()
        _SOLVED[key] = _maximise_factor(scenario)
    return _SOLVED[key]


def _maximise_factor(scenario: Scenario) -> Headroom:
    """The largest factor with out(r) - in(r) = factor * rates and every link within its capacity."""
    if not scenario.rates.any():
        return Headroom(math.inf, np.zeros(len(scenario.network.links)))
    matrices = flow_matrices(scenario)
    # The solver's tolerances are absolute, so bring both sides to a size near 1.
    capacity_unit, rate_unit = _capacity_unit(scenario), scenario.rates.max()
    capacity = scenario.mean_capacity / capacity_unit
    demand = scenario.rates[scenario.hops != 0] / rate_unit
    result = solved(
        linprog(
            np.append(np.zeros(len(matrices.upper)), -1.0),
            A_eq=sparse.hstack([matrices.out - matrices.inflow, -demand[:, None]]),
            b_eq=np.zeros(len(demand)),
            A_ub=sparse.hstack([matrices.use, sparse.csr_array((len(capacity), 1))]),
            b_ub=capacity,
            bounds=np.column_stack([np.zeros(len(matrices.upper) + 1), np.append(matrices.upper, np.inf)]),
            method="highs-ipm",
        )
    )
    if result.x[-1] <= 0:
        raise ValueError("the capacities or rates span too many orders of magnitude to find the load")
    # Rounded, so that rates scaled by it do not change with the solver's version.
    factor = float(f"{result.x[-1] * capacity_unit / rate_unit:.10g}")
    return Headroom(factor, -result.ineqlin.marginals * capacity / result.x[-1])


def cheapest_flows(scenario: Scenario, factor: float) -> Floats:
    """Rates (E, K) that carry `factor` times the mean arrivals in the fewest packet-hops."""
    matrices, unit = flow_matrices(scenario), _capacity_unit(scenario)
    result = solved(
        linprog(
            np.ones(len(matrices.upper)),
            A_eq=matrices.out - matrices.inflow,
            b_eq=scenario.rates[scenario.hops != 0] * factor / unit,
            A_ub=matrices.use,
            b_ub=scenario.mean_capacity / unit,
            bounds=np.column_stack([np.zeros(len(matrices.upper)), matrices.upper]),
        )
    )
    return np.maximum(result.x, 0).reshape(len(scenario.network.links), -1) * unit


def _capacity_unit(scenario: Scenario) -> float:
    """Halfway between the slowest and fastest links, on a logarithmic scale."""
    usable = scenario.mean_capacity[scenario.mean_capacity > 0]
    return math.sqrt(usable.min() * usable.max())
