"""A policy's backlog over a window of slots, as a function of its weights that PyTorch can differentiate.

The gradient follows the packets, but not the network's inputs: how a good policy would answer one more
packet hardly changes what that packet costs. So the network can run in NumPy in most slots.
"""

import numpy as np
import torch

from abp_gym import Scenario
from abp_gym.differentiable import JointDynamics
from abp_gym.model import finite_hops
from abp_gym.simulation import Simulator
from abp_gym.utils import Floats32
from baselines.agents.learned.layout import joined
from baselines.agents.learned.operations import Weights
from baselines.agents.learned.policy import Policy, Slot, allocate
from baselines.training.tensors import NUMPY, OPS

WINDOW = 23  # a prime, so that the taught slots meet every phase of switching traffic


class Episode:
    """Some lanes of one wired scenario, whose queues and memory carry over from one window to the next."""

    def __init__(
        self, policy: Policy, scenario: Scenario, slots: int, generators: list[np.random.Generator]
    ) -> None:
        self.scenario, self.slots_left, self.lanes = scenario, slots, len(generators)
        self.plan = joined([policy.layout(scenario)] * self.lanes)
        self.hops = np.tile(finite_hops(scenario).ravel(), self.lanes).astype(np.float32)  # (Q,)
        # The queues, the last arrivals and the policy's memory, each (Q, ...).
        self.state = [torch.zeros(len(self.hops), *shape) for shape in ((), (), *policy.memory)]
        self._traffic = Simulator(scenario, self.lanes)
        self._traffic.reset(self._traffic.lanes, generators)

    def traffic(self, slots: int) -> list[Floats32]:
        """The next slots' arrivals (T, Q) and capacities (T, E)."""
        self.slots_left -= slots
        return [array.reshape(slots, -1).astype(np.float32) for array in self._traffic.record(slots)]


def window_costs(
    policy: Policy, weights: Weights, episodes: list[Episode], taught: range
) -> tuple[torch.Tensor, int]:
    """Run the episodes on as one network. Returns each one's cost, and the steps that were made.

    The cost is the backlog summed over the window, with the packets dropped in it, plus a guess at what
    is still to come: each packet's hops, and its wait.
    """
    slots = min(WINDOW, *(each.slots_left for each in episodes))
    lanes = [each for each in episodes for _ in range(each.lanes)]
    plan, dynamics = joined([each.plan for each in episodes]), JointDynamics(each.scenario for each in lanes)
    arrivals, capacities = map(np.hstack, zip(*(each.traffic(slots) for each in episodes), strict=True))
    # A trace of packets everywhere, so that an empty queue's gradient is what one more packet would cost.
    arrivals += 1e-5 * arrivals.mean()
    queues, arrived, *memory = map(torch.cat, zip(*(each.state for each in episodes), strict=True))
    plain = {name: OPS.value(tensor) for name, tensor in weights.items()}
    cost = torch.zeros_like(queues)
    for slot, capacity in enumerate(capacities):
        seen = Slot(OPS.value(queues), OPS.value(arrived), capacity)
        if slot in taught:
            score, kept = policy.scores(OPS, weights, plan, seen, tuple(memory))
        else:
            scores = policy.scores(NUMPY, plain, plan, seen, tuple(map(OPS.value, memory)))
            score, kept = OPS.constant(scores.score), tuple(map(OPS.constant, scores.memory))
        shares = allocate(OPS, plan, score, queues, capacity, policy.passes)
        arrived, memory = OPS.constant(arrivals[slot]), list(kept)
        queues, dropped = dynamics(queues, shares, arrived, OPS.constant(capacity))
        cost = cost + queues.add(dropped, alpha=slots - slot)
    hops = OPS.constant(np.concatenate([each.hops for each in episodes]))
    cost = cost + queues * (hops + 0.7 * queues / OPS.constant(plan.facts["scale"]))
    sizes = [len(each.hops) for each in episodes]
    for number, each in enumerate(episodes):
        each.state = [array.detach().split(sizes)[number] for array in (queues, arrived, *memory)]
    return torch.stack([part.sum() for part in cost.split(sizes)]), slots * len(lanes)
