"""What every reference agent shares: Stable-Baselines3's `predict`, for one observation or a batch."""

from typing import Any

import numpy as np

from abp_gym._codec import Codec, Observation
from abp_gym._scenario import scenario_of
from abp_gym._types import Floats32

# Arrays whose first axis is the lane; None for an agent that remembers nothing.
Memory = tuple[np.ndarray, ...] | None


class Agent:
    """Sees the observation and the fixed scenario, as a learner does. `env` is any abp-gym env."""

    def __init__(self, env: Any) -> None:
        self._scenario = scenario_of(env)
        self._codec = Codec(self._scenario)
        self._links = self._scenario.network.links.astype(np.uint32)  # (E, 2)
        self._memory: Memory = None
        self._batch_shape: tuple[int, ...] = ()

    def predict(
        self, observation: Any, state: Memory = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Floats32, Memory]:
        """The action for an observation, or the actions for a batch, and the state for the next call.

        With no `state` the agent uses, and keeps, its own. A lane's memory is cleared in an episode's
        first slot, and where `episode_start` is true.
        """
        observation = np.asarray(observation)
        if observation.ndim not in (1, 2):
            raise ValueError(f"expected one observation or a batch, not shape {observation.shape}")
        seen = self._codec.decode(observation[None] if observation.ndim == 1 else observation)
        if episode_start is not None:
            seen = seen._replace(first=seen.first | np.asarray(episode_start, dtype=np.bool_))
        memory = self._memory if state is None else state
        if memory is not None and len(memory[0]) != len(seen.first):
            if state is not None:
                raise ValueError(
                    f"the state has {len(state[0])} lanes, and the observation {len(seen.first)}"
                )
            memory = None
        actions, memory = self._act(seen, memory)
        if state is None:
            self._memory = memory
        self._batch_shape = observation.shape[:-1]
        return actions.reshape(*self._batch_shape, -1), memory

    def _act(self, seen: Observation, memory: Memory) -> tuple[Floats32, Memory]:
        """Actions (L, E * K) and new memory. The old memory may be the caller's, so leave it as it is."""
        raise NotImplementedError
