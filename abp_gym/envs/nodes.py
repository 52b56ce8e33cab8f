"""The way to the per-node env that does not need PettingZoo until it is called."""

from typing import Any

from abp_gym.envs.ids import EPISODE_SLOTS, IDS
from abp_gym.envs.single import BackpressureEnv
from abp_gym.utils.checks import one_of, require


def parallel_env(
    id: str = "Backpressure-v0",
    *,
    max_episode_steps: int = EPISODE_SLOTS,
    padded: bool = False,
    **keywords: Any,
) -> Any:
    """A PettingZoo parallel env of this id, with the keywords of `gym.make`. Needs the `pettingzoo` extra.

    Agent "node_i" observes its queues (K), the queues of `env.neighbours[agent]` (K each), its last
    arrivals (K), the capacities of its outgoing links `env.links[agent]`, what is in flight on them (K for
    each slot of latency beyond the first), and the first-slot flag, all scaled as in the single-agent env.
    Its action is those links' part of the single-agent action. All agents get the single-agent reward
    and info. Under motion or a trace of capacities, a neighbour's queues read 0 while no link joins the two.

    With `padded`, all agents have the same spaces, with no upper bound. The neighbours' queues and the
    capacities are each filled with zeros to the largest node's number, neighbour j is the far end of
    link j, and actions for links that a node lacks are ignored. What is in flight on each link is filled
    with zeros to the longest latency.
    """
    require("pettingzoo", "pettingzoo")
    from abp_gym.envs.parallel import BackpressureParallelEnv

    return BackpressureParallelEnv(
        BackpressureEnv(**IDS[one_of("id", id, IDS)] | keywords), max_episode_steps, padded
    )
