"""The clairvoyant bound: the best that a router could do if it knew an episode's future."""

from typing import Any

import numpy as np
from gymnasium.utils import seeding

from abp_gym.evaluation.episodes import episode_slots, time_limit
from abp_gym.model.headroom import flow_matrices, solved
from abp_gym.model.scenario import Scenario, mean_demand, scenario_of
from abp_gym.simulation.simulator import Simulator
from abp_gym.utils.arrays import Floats
from abp_gym.utils.checks import whole_number

MAX_VARIABLES = 250_000


def clairvoyant_bound(env: Any, *, seed: int = 0, slots: int | None = None) -> float:
    """The least mean backlog that any router could reach in the episode with this seed.

    With finite buffers it bounds the backlog plus the packets dropped. An instance that is too large
    for the linear program raises ValueError at once.
    """
    scenario = scenario_of(env)
    slots = episode_slots(scenario, slots, time_limit(env))
    return float(best_backlog(scenario, seed, slots).mean())


def check_size(scenario: Scenario, slots: int) -> None:
    per_slot = len(scenario.network.links) * len(scenario.destinations) + scenario.rates.size
    if per_slot * slots > MAX_VARIABLES:
        fits = MAX_VARIABLES // per_slot
        raise ValueError(
            f"too large for the clairvoyant bound: {per_slot * slots:,} variables, and the limit is "
            f"{MAX_VARIABLES:,}" + (f"; {fits} slots would fit" if fits else "")
        )


def best_backlog(scenario: Scenario, seed: int, slots: int) -> Floats:
    """(T,) the backlog along a plan with the least mean: the time-expanded linear program.

    The variables are each slot's packets moved, x (T, E * K), and the queues after it, q (T, queues).
    """
    from scipy import sparse  # SciPy is slow to import
    from scipy.optimize import linprog

    check_size(scenario, slots)
    arrivals, capacity = _record(scenario, seed, slots)
    unit = arrivals.max() or 1.0  # the solver's tolerances are absolute
    out, inflow, use, upper = flow_matrices(mean_demand(scenario))
    each_slot = sparse.eye_array(slots)
    after = sparse.eye_array(arrivals.size)
    before = sparse.eye_array(arrivals.size, k=-arrivals.shape[1])

    # q = q_before - out(x) + in(x) + a, as balance @ (x, q) = -a
    balance = sparse.hstack([sparse.kron(each_slot, inflow - out), before - after])
    within_capacity = sparse.hstack(
        [sparse.kron(each_slot, use), sparse.csr_array((capacity.size, arrivals.size))]
    )
    if scenario.dynamics == "conserving":
        only_what_is_held = sparse.hstack([sparse.kron(each_slot, out), -before])
        limits = [(only_what_is_held, np.zeros_like(arrivals)), (within_capacity, capacity)]
        equations = {"A_eq": balance, "b_eq": -arrivals.ravel() / unit}
    else:  # q = max(0, ...) is the least q that is at least both
        limits = [(balance, -arrivals), (within_capacity, capacity)]
        equations = {}
    most = np.append(np.tile(upper, slots), np.full(arrivals.size, np.inf))
    result = solved(
        linprog(
            np.append(np.zeros(len(upper) * slots), np.ones(arrivals.size)),
            A_ub=sparse.vstack([matrix for matrix, _ in limits]),
            b_ub=np.concatenate([limit.ravel() for _, limit in limits]) / unit,
            bounds=np.column_stack([np.zeros_like(most), most]),
            **equations,
        )
    )
    return np.maximum(result.x[-arrivals.size :], 0).reshape(slots, -1).sum(axis=1) * unit


def _record(scenario: Scenario, seed: int, slots: int) -> tuple[Floats, Floats]:
    """The episode's arrivals (T, queues) and capacities (T, E), which no action changes."""
    simulator = Simulator(scenario, lanes=1)
    simulator.reset(simulator.lanes, [seeding.np_random(whole_number("seed", seed, least=0))[0]])
    arrivals, capacity = simulator.record(slots)
    return arrivals[:, 0, scenario.hops != 0], capacity[:, 0]
