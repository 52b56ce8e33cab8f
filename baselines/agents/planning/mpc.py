"""The central planner: the bound's linear program over the next few slots, solved again in each."""

from typing import Any

import numpy as np

from abp_gym.evaluation.bounds import Program
from abp_gym.model import finite_hops, scenario_of
from abp_gym.utils import Floats, whole_number
from baselines.agents.planning.forecast import Outlook
from baselines.agents.planning.planner import Planner

_IDLING = 0.01  # a queued packet's extra cost in a slot for each hop left, so that it moves early
_TIE_BREAK = 1e-4  # the most that a move costs


class MPC(Planner):
    """Model-predictive control: plans the least backlog over a forecast, and carries out the first slot.

    It reads the whole network, knows the mean capacities, and forecasts arrivals from those that it has seen.

    Args:
        horizon: the slots that it plans one by one. By default 4; under interference 2, since more
            are many times slower there, and no better.
        tail: the further slots that it plans as one, in which a packet may cross any number of links. They
            show it the bottlenecks and detours that lie beyond the horizon.
        backpressure: a packet left at the end costs this much more for each slot that its node's links
            would need to send the queue that it is in.
    """

    _most_cells = 1_000_000

    def __init__(
        self, env: Any, *, horizon: int | None = None, tail: int = 8, backpressure: float = 3.0
    ) -> None:
        usual = 4 if scenario_of(env).interference is None else 2
        super().__init__(env, usual if horizon is None else horizon, backpressure)
        scenario, hops = self.scenario, finite_hops(self.scenario)
        self._tail = whole_number("tail", tail)
        usable = scenario.mean_capacity[scenario.mean_capacity > 0]
        self._unit = np.sqrt(usable.min() * usable.max()) if len(usable) else 1.0  # tolerances are absolute
        lengths = np.append(np.ones(self._horizon), self._tail)
        self._capacity = np.outer(lengths, scenario.mean_capacity / self._unit)  # (H + 1, E)

        self._last_costs = self._tail + hops
        costs = np.stack([1 + _IDLING * hops] * self._horizon + [self._last_costs])
        # Uneven tolls leave one best plan, so that the answer does not depend on where the solver starts.
        shape = (*self._capacity.shape, hops.shape[1])
        tolls = _TIE_BREAK * np.random.default_rng(0).uniform(0.5, 1, shape)
        tolls[-1] += 1 if scenario.dynamics == "conserving" else _IDLING  # a hop still takes a slot
        if scenario.interference:  # where detours make the program many times slower
            tolls[:, hops[self._receivers] >= hops[self._senders]] = np.inf
        self._program = Program(scenario, self._capacity, costs, tolls, tail=True)
        self._solvers: dict[int, Any] = {}  # by lane, each warm from its episode's last slot

    def _plan(self, outlook: Outlook, carried: Floats, lane: int, first: bool) -> Floats:
        joining = np.concatenate([outlook.joining, self._tail * outlook.mean[None]]) / self._unit
        if self.scenario.dynamics == "paper":  # where this slot's arrivals can leave at once
            joining[0] += outlook.mean / self._unit
        limits = np.concatenate([outlook.capacity / self._unit, self._capacity[-1:]])
        if first or lane not in self._solvers:
            self._solvers[lane] = self._program.solver()
            # HiGHS's own tie-breaks would drown the tolls, and cost more than half of the time to undo.
            self._solvers[lane].setOptionValue("dual_simplex_cost_perturbation_multiplier", 0.0)
        solver, pressure = self._solvers[lane], self._pressure(outlook)
        self._program.set_last_costs(solver, self._last_costs + pressure)
        moves = self._program.solve(solver, joining, limits).moves[0] * self._unit
        if self._sets is None:
            return moves

        # The plan shares a slot among links that conflict, which no schedule can. Its prices still hold.
        prices, capacity = self._program.prices(solver, self._capacity)[:-1], limits[:-1]
        tolls = np.full(capacity.shape, np.inf)
        np.divide(prices @ self._sets, capacity, out=tolls, where=capacity > 0)
        self._passes.backward(tolls, _IDLING, self._hops + pressure)
        return self._schedule(outlook)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_solvers": {}}  # HiGHS cannot be copied, and a new one finds the same plans
