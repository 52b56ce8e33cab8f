"""How much traffic a network can carry: the maximum concurrent flow, as a linear program."""

import hashlib
import math
from typing import Any, NamedTuple

import numpy as np
import scipy  # which imports its slow parts on first use

from abp_gym.utils.arrays import Floats, Ints


class Demand(NamedTuple):
    """Mean traffic on a network of mean capacities."""

    links: Ints  # (E, 2)
    capacity: Floats  # (E,)
    hops: Floats  # (n, K), 0 at destinations
    rates: Floats  # (n, K)


class Headroom(NamedTuple):
    factor: float
    prices: Floats  # (E,) each link's share of the limit; positive only on bottlenecks


class FlowMatrices(NamedTuple):
    """Sparse sums of the rates r (E * K,) that every linear program here needs."""

    out: Any  # (queues, E * K) out(r), for the queues that are not destinations
    inflow: Any  # (queues, E * K) in(r)
    use: Any  # (E, E * K) each link's total
    upper: Floats  # (E * K,) 0 on links that leave the flow's destination, else inf


def flow_matrices(demand: Demand) -> FlowMatrices:
    links, flows = demand.links, demand.hops.shape[1]
    queues = np.flatnonzero(demand.hops.ravel() != 0)
    nodes = scipy.sparse.eye_array(len(demand.hops), format="csc")
    out, inflow = (
        scipy.sparse.kron(nodes[:, ends], scipy.sparse.eye_array(flows), format="csr")[queues]
        for ends in links.T
    )
    use = scipy.sparse.kron(scipy.sparse.eye_array(len(links)), np.ones((1, flows)), format="csr")
    return FlowMatrices(out, inflow, use, np.where(demand.hops[links[:, 0]] == 0, 0.0, np.inf).ravel())


def solved(result: Any) -> Any:
    if not result.success:
        raise ValueError(f"the linear program was not solved: {result.message}")
    return result


_SOLVED: dict[bytes, Headroom] = {}


def solve_headroom(demand: Demand) -> Headroom:
    """Solved once for equal scenarios, since vector envs often build one for each lane."""
    key = b"".join(hashlib.sha256(array.tobytes()).digest() for array in demand)
    if key not in _SOLVED:
        if len(_SOLVED) >= 256:
            _SOLVED.clear()
        _SOLVED[key] = _maximise_factor(demand)
    return _SOLVED[key]


def _maximise_factor(demand: Demand) -> Headroom:
    """The largest factor with out(r) - in(r) = factor * rates and every link within its capacity."""
    if not demand.rates.any():
        return Headroom(math.inf, np.zeros(len(demand.links)))
    matrices = flow_matrices(demand)
    # The solver's tolerances are absolute, so bring both sides to a size near 1.
    capacity_unit, rate_unit = _capacity_unit(demand), demand.rates.max()
    capacity = demand.capacity / capacity_unit
    rates = demand.rates[demand.hops != 0] / rate_unit
    result = solved(
        scipy.optimize.linprog(
            np.append(np.zeros(len(matrices.upper)), -1.0),
            A_eq=scipy.sparse.hstack([matrices.out - matrices.inflow, -rates[:, None]]),
            b_eq=np.zeros(len(rates)),
            A_ub=scipy.sparse.hstack([matrices.use, scipy.sparse.csr_array((len(capacity), 1))]),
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


def cheapest_flows(demand: Demand, factor: float) -> Floats:
    """Rates (E, K) that carry `factor` times the mean arrivals in the fewest packet-hops."""
    matrices, unit = flow_matrices(demand), _capacity_unit(demand)
    result = solved(
        scipy.optimize.linprog(
            np.ones(len(matrices.upper)),
            A_eq=matrices.out - matrices.inflow,
            b_eq=demand.rates[demand.hops != 0] * factor / unit,
            A_ub=matrices.use,
            b_ub=demand.capacity / unit,
            bounds=np.column_stack([np.zeros(len(matrices.upper)), matrices.upper]),
        )
    )
    return np.maximum(result.x, 0).reshape(len(demand.links), -1) * unit


def _capacity_unit(demand: Demand) -> float:
    """Halfway between the slowest and fastest links, on a logarithmic scale."""
    usable = demand.capacity[demand.capacity > 0]
    return math.sqrt(usable.min() * usable.max())
