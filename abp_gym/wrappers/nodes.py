"""One ordinary agent, made of a policy for each node."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from abp_gym.envs.views import NodeViews
from abp_gym.evaluation.policies import as_predict, trained_normalised
from abp_gym.model.scenario import scenario_of
from abp_gym.utils.checks import AssumptionWarning


class PerNode:
    """An agent that asks each node's policy, and shows it only that node's `parallel_env` observation.

    Args:
        env: any abp-gym env, or a `Scenario`. If the policies were trained on a wrapped
            `parallel_env`, give that here and to `evaluate`, so that they see through its wrappers.
        policy: one that all nodes share, or a dict with one for each of "node_0", "node_1" and so on.
            A policy is anything that `evaluate` takes as an agent, and each node has its own state. On a
            vector env it gets its node's observations in all lanes as a batch.
        padded: as given to `parallel_env`. By default as in `env` if that is one, and otherwise False.

    Attributes:
        rounds: 1, since a node sees its neighbours' queues and nothing farther.
    """

    rounds = 1

    def __init__(self, env: Any, policy: Any, *, padded: bool | None = None) -> None:
        core = getattr(env, "unwrapped", env)
        self.scenario = scenario_of(env)
        self._wrapped = core is not env and hasattr(core, "possible_agents")
        self._views = NodeViews(self.scenario, getattr(core, "padded", False) if padded is None else padded)
        agents = self._views.links.keys()
        policies = dict(policy) if isinstance(policy, Mapping) else dict.fromkeys(agents, policy)
        if odd := agents ^ policies.keys():
            raise ValueError(f"give one policy for each node; missing or unknown: {sorted(map(str, odd))}")
        self._predict = {agent: as_predict(each) for agent, each in policies.items()}
        if not self._wrapped and any(map(trained_normalised, policies.values())):
            warnings.warn(
                "a node's model seems to have been trained on normalised observations, and gets plain ones; "
                "give a function that calls its VecNormalize's normalize_obs first",
                AssumptionWarning,
                stacklevel=2,
            )

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, dict[str, Any]]:
        """The action for an observation, a batch, or PettingZoo's dict; and each node's state."""
        by_node = isinstance(observation, Mapping)
        if by_node and observation.keys() != self._predict.keys():
            raise ValueError(f"expected an observation for each node, not {list(observation)}")
        if self._wrapped and not by_node:
            raise ValueError("these policies see through a parallel env's wrappers, so evaluate on that env")
        seen = observation if by_node else self._views.split(np.asarray(observation))
        actions, states = {}, {}
        for agent, predict in self._predict.items():
            before = None if state is None else state[agent]
            actions[agent], states[agent] = predict(seen[agent], before, episode_start, deterministic)
        return actions if by_node else self._views.join(actions, np.shape(observation)[:-1]), states
