"""What both planners share: the forecast, the costs at the horizon, and the step from values to rates."""

from typing import Any

import numpy as np

from abp_gym import Agent, Observation
from abp_gym.evaluation import Memory
from abp_gym.evaluation.bounds import Passes
from abp_gym.model import conflict_sets, finite_hops, mean_demand
from abp_gym.utils import Floats, Floats32, number, whole_number
from baselines.agents.planning.forecast import Forecast, History, Outlook
from baselines.agents.refusals import refuse_above
from baselines.agents.schedule import Schedule
from baselines.agents.shares import serve, to_actions

_DEAD_END = 1e12  # the cost of a packet that can never be delivered


class Planner(Agent):
    """Plans each lane by itself, so that no result depends on the batch. Write `_plan`."""

    _most_cells: int  # horizon x (links + nodes) x flows

    def __init__(self, env: Any, horizon: int, backpressure: float) -> None:
        super().__init__(env)
        scenario, network = self.scenario, self.scenario.network
        n, flows = scenario.rates.shape
        self._horizon = whole_number("horizon", horizon)
        cells = self._horizon * (len(network.links) + n) * flows
        refuse_above(f"horizon x (links + nodes) x flows for {type(self).__name__}", cells, self._most_cells)
        self._forecast = Forecast(scenario, self._horizon)
        self._passes = Passes(scenario, np.ones(self._horizon))
        self._senders, self._receivers = network.links.T
        self._hops = np.where(np.isfinite(scenario.hops), finite_hops(scenario), _DEAD_END)  # (n, K)
        outlet = np.bincount(self._senders, scenario.mean_capacity, n)[:, None]
        self._per_packet = number("backpressure", backpressure) / np.where(outlet > 0, outlet, np.inf)
        self._by_sender = np.argsort(self._senders, kind="stable")  # (E,)
        self._starts = np.searchsorted(self._senders[self._by_sender], np.arange(n + 1))
        self._scheduler = Schedule(scenario)
        self._sets = conflict_sets(mean_demand(scenario)) if scenario.interference else None  # (S, E)
        self._carried_shape: tuple[int, ...] = (0,)

    def act(self, seen: Observation, memory: Memory) -> tuple[Floats32, Memory]:
        lanes = len(seen.first)
        if memory is None:
            memory = (*History.blank(seen), np.zeros((lanes, *self._carried_shape)))
            seen = seen._replace(first=np.ones(lanes, np.bool_))
        history, carried = History(*memory[:-1]).after(seen), memory[-1].copy()
        carried[seen.first] = 0
        rates = [
            self._plan(self._forecast(seen, history, lane), carried[lane], lane, seen.first[lane])
            for lane in range(lanes)
        ]
        return to_actions(np.array(rates), seen.capacity), (*history, carried)

    def _plan(self, outlook: Outlook, carried: Floats, lane: int, first: bool) -> Floats:
        """This slot's rates (E, K). What is left in `carried` is there in the episode's next slot."""
        raise NotImplementedError

    def _pressure(self, outlook: Outlook) -> Floats:
        """(n, K) the extra cost of a packet left at the horizon, so that no long queue is starved."""
        return outlook.joining[0] * self._per_packet

    def _drops(self) -> Floats:
        """(E, K) what a packet saves by crossing each link now, by the last backward pass."""
        values = self._passes.values[1]
        return values[self._senders] - values[self._receivers]

    def _fill(self, moves: Floats, outlook: Outlook) -> Floats:
        """Cut the moves (E, K) to the capacities, and give spare room to the packets that gain most."""
        waiting, capacity, load = outlook.joining[0].copy(), outlook.capacity[0], moves.sum(axis=1)
        moves = moves * np.divide(capacity, load, out=np.ones(len(load)), where=load > capacity)[:, None]
        np.subtract.at(waiting, self._senders, moves)
        room = np.maximum(capacity - load, 0)
        return moves + serve(self._drops()[None], waiting[None], room[None], self._by_sender, self._starts)[0]

    def _schedule(self, outlook: Outlook) -> Floats:
        """Rates (E, K) under interference."""
        return self._scheduler.by_pressure(self._drops()[None], outlook.joining[:1], outlook.capacity[:1])[0]
