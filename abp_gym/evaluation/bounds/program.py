"""Routing over H slots as a linear program. The exact bound and the receding-horizon router share it."""

from typing import Any, NamedTuple

import numpy as np
import scipy  # which imports its slow parts on first use

from abp_gym.model import conflict_sets, mean_demand
from abp_gym.model.headroom import flow_matrices
from abp_gym.model.scenario import Scenario
from abp_gym.utils.arrays import Floats


class Plan(NamedTuple):
    moves: Floats  # (H, E, K)
    queued: Floats  # (H,) all that is queued after each slot's moves
    misplaced: float  # the packets that the solver's tolerance lost, made, or let over a limit


class Program:
    """In each slot, what a queue holds either stays or moves on, and each link's total has a limit.

    The variables are the packets that move (H, E, K), stay (H, queues) and join (H, queues), and the
    totals (H, E). The last two take the data as their bounds, so a solver can keep its basis when it changes.

    Args:
        scenario: gives the links, destinations, dynamics and conflicts.
        capacity: (H, E) for the shares of time in each conflict set.
        costs: (H, n, K) of a packet that is queued after each slot's moves.
        tolls: (H, E, K) of a move, if moves have a cost; inf bars it.
        tail: whether the last slot stands for many, so that packets may cross any number of links in it.
    """

    def __init__(
        self,
        scenario: Scenario,
        capacity: Floats,
        costs: Floats,
        tolls: Floats | float = 0.0,
        tail: bool = False,
    ) -> None:
        sparse, demand = scipy.sparse, mean_demand(scenario)
        out, inflow, use, most = flow_matrices(demand)
        slots, self._queued, receivers = len(costs), scenario.hops != 0, demand.links[:, 1]
        most = np.where(np.isinf(scenario.hops[receivers]).ravel(), 0.0, most)  # nothing enters a dead end
        self._shape = (slots, len(demand.links), costs.shape[2])
        held, totals = sparse.eye_array(slots * out.shape[0]), sparse.eye_array(capacity.size)

        # Under the paper's dynamics what comes in can leave in the same slot, so only what stays is queued.
        lag = np.full(slots, scenario.dynamics == "conserving")
        lag[-1] &= not tail
        now = sparse.eye_array(slots)
        lagged = sparse.eye_array(slots, slots + 1, format="csc")[:, np.arange(slots) + lag]
        net_out = sparse.kron(now, out, "csr") - sparse.kron(lagged, inflow, "csr")
        net_staying = held - sparse.eye_array(held.shape[0], k=-out.shape[0])
        rows = [[net_out, net_staying, -held, None], [sparse.kron(now, use, "csr"), None, None, -totals]]
        self._room = np.zeros(0)
        if scenario.interference:
            shares, self._room = _time_shares(conflict_sets(demand), capacity)
            rows.append([None, None, None, shares])
        self._matrix = sparse.block_array(rows, format="csc")

        self._landing = lag[:, None, None] & self._queued[receivers]  # (H, E, K) where a move ends queued
        moving = self._landing * costs[:, receivers] + tolls
        barred = np.isinf(moving).ravel()
        self._costs = np.concatenate([np.where(barred, 0.0, moving.ravel()), costs[:, self._queued].ravel()])
        self._most = np.append(np.where(barred, 0.0, np.tile(most, slots)), np.full(held.shape[0], np.inf))
        self._data = np.arange(len(self._costs), self._matrix.shape[1], dtype=np.int32)
        self._first_total = held.shape[0]  # among the rows

    def solver(self) -> Any:
        """A new HiGHS instance, for `solve`. It starts each solve from where its last one ended."""
        import highspy  # slow to import

        model, blank = highspy.HighsLp(), np.zeros(len(self._data))
        model.num_row_, model.num_col_ = self._matrix.shape
        model.col_cost_ = np.append(self._costs, blank)
        model.col_lower_, model.col_upper_ = np.zeros(model.num_col_), np.append(self._most, blank)
        model.row_lower_ = np.append(blank, np.full(len(self._room), -np.inf))
        model.row_upper_ = np.append(blank, self._room)
        model.a_matrix_.start_, model.a_matrix_.index_ = self._matrix.indptr, self._matrix.indices
        model.a_matrix_.value_ = self._matrix.data
        solver = highspy.Highs()
        solver.setOptionValue("output_flag", False)
        solver.passModel(model)
        return solver

    def set_last_costs(self, solver: Any, costs: Floats) -> None:
        """Change the cost (n, K) of a packet that stays in the last slot."""
        costs = costs[self._queued]
        solver.changeColsCost(len(costs), self._data[: len(costs)] - len(costs), costs)

    def solve(self, solver: Any, joining: Floats, limits: Floats) -> Plan:
        """The cheapest plan for the packets (H, n, K) that join before each slot, within limits (H, E)."""
        supply = joining[:, self._queued].ravel()
        lower, upper = np.append(supply, np.zeros(limits.size)), np.append(supply, limits)
        solver.changeColsBounds(len(self._data), self._data, lower, upper)
        solver.run()
        if (status := solver.modelStatusToString(solver.getModelStatus())) != "Optimal":
            raise ValueError(f"the linear program was not solved: {status}")
        values = np.maximum(solver.getSolution().col_value, 0)
        values[self._data] = np.clip(values[self._data], lower, upper)
        misplaced = np.abs((self._matrix @ values)[: len(self._data)]).sum()
        moves = values[: np.prod(self._shape)].reshape(self._shape)
        stays = values[moves.size : len(self._costs)].reshape(len(moves), -1)
        return Plan(moves, stays.sum(axis=1) + (moves * self._landing).sum(axis=(1, 2)), misplaced)

    def prices(self, solver: Any, capacity: Floats) -> Floats:
        """(H, S) what a whole slot of each conflict set is worth in the last plan."""
        duals = -np.array(solver.getSolution().row_dual[self._first_total :])
        worth = duals[capacity.size :] * self._room if len(self._room) else duals * capacity.ravel()
        return np.maximum(worth, 0).reshape(len(capacity), -1)


def _time_shares(sets: Any, capacity: Floats) -> tuple[Any, Floats]:
    """sum(total / capacity) <= 1 for each slot and set, scaled by the set's geometric mean capacity.

    HiGHS drops entries below 1e-9, so they are kept near 1 and the scale goes to the right-hand side.
    """
    sparse, up = scipy.sparse, capacity.ravel() > 0
    members = sparse.kron(sparse.eye_array(len(capacity)), sets, "csr")
    usable = np.where(up, capacity.ravel(), 1.0)
    room = np.exp(members @ np.log(usable) / np.maximum(members @ up, 1))
    return sparse.diags_array(room) @ members @ sparse.diags_array(up / usable), room
