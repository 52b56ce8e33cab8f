"""The greedy schedule in training, with a stand-in for the gradient that it lacks."""

import numpy as np

from abp_gym import Scenario
from abp_gym.model import near_nodes
from abp_gym.simulation import Scheduler
from baselines.agents.learned.layout import Layout
from baselines.agents.learned.operations import Array
from baselines.training.tensors import OPS

_NOISE = 0.3


class Medium:
    """The schedule of the wireless scenarios that are joined in `plan`.

    Noise on the weights lets close rivals take turns. The gradient is that of a link's share of all the
    weight around it, which is about its chance of being taken. So a link gains weight if sending on it
    would have saved more than sending on its rivals, whether or not it was taken.
    """

    def __init__(self, scenarios: list[Scenario], plan: Layout, rng: np.random.Generator) -> None:
        self._plan, self._rng = plan, rng
        distinct = {scenario: (Scheduler(scenario), *near_nodes(scenario)) for scenario in set(scenarios)}
        self._schedulers, offsets, near = zip(*(distinct[scenario] for scenario in scenarios), strict=True)
        self._cuts = np.cumsum([len(scenario.network.links) for scenario in scenarios])[:-1]
        starts = np.cumsum([0, *(len(scenario.network.nodes) for scenario in scenarios)])
        counts = np.concatenate([np.diff(each) for each in offsets])
        # Every pair of nodes that are near each other.
        self._node = np.arange(plan.nodes).repeat(counts)
        self._near = np.concatenate([each + start for each, start in zip(near, starts, strict=False)]).astype(
            int
        )
        # (E,) how often a link counts itself in the weight around it: each end is near one end, or both.
        self._own = OPS.constant(2 * np.minimum(counts, 2, dtype=np.float32)[plan.ends[0]])

    def taken(self, weights: Array) -> Array:
        """(E,) 1 for the links that send, and 0 for the others."""
        noisy = OPS.value(weights) * np.exp(self._rng.gumbel(0, _NOISE, len(weights)))
        parts = zip(self._schedulers, np.split(noisy, self._cuts), strict=True)
        taken = OPS.constant(np.concatenate([choose(part) for choose, part in parts], dtype=np.float32))
        if not weights.requires_grad:
            return taken
        (senders, receivers), nodes = self._plan.ends, self._plan.nodes
        touching = OPS.total(weights, senders, nodes) + OPS.total(weights, receivers, nodes)
        around = OPS.total(OPS.take(touching, self._near), self._node, nodes)
        chance = self._own * weights / (OPS.take(around, senders) + OPS.take(around, receivers) + 1e-9)
        return taken + (chance - chance.detach())
