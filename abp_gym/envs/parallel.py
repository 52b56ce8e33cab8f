"""The PettingZoo parallel environment: one agent for each node."""

from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from abp_gym.envs.base import EnvBase
from abp_gym.envs.single import BackpressureEnv
from abp_gym.simulation.codec import HIGH, checked_actions
from abp_gym.utils.arrays import Floats, Floats32, Ints
from abp_gym.utils.checks import whole_number


class BackpressureParallelEnv(EnvBase, ParallelEnv):
    """See `abp_gym.parallel_env`."""

    metadata = BackpressureEnv.metadata | {"name": "backpressure_v0"}

    def __init__(self, env: BackpressureEnv, max_episode_steps: int) -> None:
        self._env = env
        self._simulator = env._simulator
        self._last_slot = whole_number("max_episode_steps", max_episode_steps)
        self.render_mode = env.render_mode
        self.state_space = env.observation_space
        self.possible_agents = [f"node_{node}" for node in range(len(self.network.nodes))]
        self.agents: list[str] = []

        self.links: dict[str, Ints] = {}  # each agent's outgoing links
        self.neighbours: dict[str, Ints] = {}  # the nodes that it has a link to or from
        self._seen: dict[str, Ints] = {}  # where its observation is in the whole one
        self.observation_spaces: dict[str, Box] = {}
        self.action_spaces: dict[str, Box] = {}
        for node, agent in enumerate(self.possible_agents):
            self._add_agent(node, agent)

    def _add_agent(self, node: int, agent: str) -> None:
        senders, receivers = self.network.links.T
        cells = np.arange(self.rates.size).reshape(self.rates.shape)
        links = self.links[agent] = np.flatnonzero(senders == node)
        near = self.neighbours[agent] = np.union1d(receivers[links], senders[receivers == node])
        parts = (cells[node], cells[near].ravel(), cells.size + cells[node], 2 * cells.size + links, [-1])
        self._seen[agent] = np.concatenate(parts)
        self.observation_spaces[agent] = Box(0.0, HIGH, self._seen[agent].shape, np.float32)
        self.action_spaces[agent] = Box(-1.0, 1.0, (len(links) * len(self.destinations),), np.float32)

    @property
    def queues(self) -> Floats:
        """(n, K), a copy."""
        return self._env.queues

    def observation_space(self, agent: str) -> Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        return self.action_spaces[agent]

    def state(self) -> Floats32:
        """The single-agent env's observation, for a centralised critic."""
        return self._simulator.observe()[0]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Any], ...]:
        whole, info = self._env.reset(seed=seed, options=options)
        self.agents = list(self.possible_agents)
        return self._observations(whole), {agent: dict(info) for agent in self.agents}

    def step(self, actions: dict[str, Any]) -> tuple[dict[str, Any], ...]:
        if not self.agents:
            raise ResetNeeded("call reset() before step()")
        whole, reward, _, _, info = self._env.step(self._joint_action(actions))
        truncated = bool(self._simulator.slots[0] >= self._last_slot)
        agents, self.agents = self.agents, [] if truncated else self.agents
        shared = (dict.fromkeys(agents, value) for value in (reward, False, truncated))
        return self._observations(whole), *shared, {agent: dict(info) for agent in agents}

    def render(self) -> Any:
        return self._env.render()

    def close(self) -> None:
        self._env.close()

    def _observations(self, whole: Floats32) -> dict[str, Floats32]:
        return {agent: whole[seen] for agent, seen in self._seen.items()}

    def _joint_action(self, actions: dict[str, Any]) -> Floats32:
        if odd := actions.keys() ^ self.links.keys():
            raise ValueError(f"give one action for each agent; missing or unknown: {sorted(map(str, odd))}")
        flows = len(self.destinations)
        joint = np.zeros((len(self.network.links), flows), dtype=np.float32)
        for agent, links in self.links.items():
            try:
                if len(links):
                    joint[links] = checked_actions(actions[agent], (len(links) * flows,)).reshape(-1, flows)
            except ValueError as error:
                raise ValueError(f"{agent}: {error}") from None
        return joint.ravel()
