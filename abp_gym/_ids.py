"""The registered environments, as data. A change in an id's results takes a new version."""

from typing import Any

import gymnasium as gym

from abp_gym._checks import one_of, require
from abp_gym._env import BackpressureEnv

EPISODE_SLOTS = 200

IDS: dict[str, dict[str, Any]] = {
    "Backpressure-v0": {},
    "BackpressureSwitching-v0": {"arrivals": "switching"},
    "BackpressureHeavy-v0": {"arrivals": "switching", "load": 0.9},
    "BackpressureBursty-v0": {"arrivals": "bursty"},
    "BackpressureFailures-v0": {"failures": {"up": 90.0, "down": 10.0}},
    "BackpressurePaper-v0": {"dynamics": "paper"},
}


def register() -> None:
    for name, keywords in IDS.items():
        gym.register(
            name,
            entry_point="abp_gym:BackpressureEnv",
            vector_entry_point="abp_gym:BackpressureVectorEnv",
            max_episode_steps=EPISODE_SLOTS,
            kwargs=keywords,
        )


def parallel_env(
    id: str = "Backpressure-v0", *, max_episode_steps: int = EPISODE_SLOTS, **keywords: Any
) -> Any:
    """A PettingZoo parallel env of this id, with the keywords of `gym.make`. Needs the `pettingzoo` extra.

    Agent "node_i" observes its queues (K), the queues of `env.neighbours[agent]` (K each), its last
    arrivals (K), the capacities of its outgoing links `env.links[agent]`, and the first-slot flag, all
    scaled as in the single-agent env. Its action is those links' part of the single-agent action.
    All agents get the single-agent reward and info.
    """
    require("pettingzoo", "pettingzoo")
    from abp_gym._parallel import BackpressureParallelEnv

    return BackpressureParallelEnv(
        BackpressureEnv(**IDS[one_of("id", id, IDS)] | keywords), max_episode_steps
    )
