"""Observations for graph policies, and training across a set of networks."""

from collections.abc import Iterable, Mapping
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from abp_gym.model.relay_chains import latencies, relays
from abp_gym.model.scenario import scenario_of
from abp_gym.simulation.codec import HIGH, Codec
from abp_gym.utils.limits import MAX_LATENCY

Graph = dict[str, np.ndarray]
Size = tuple[int, int, int]  # nodes, links, flows


def largest_size(envs: Iterable[Any]) -> Size:
    """The (nodes, links, flows) that all these envs or Scenarios fit in, for `pad_to`."""
    scenarios = [scenario_of(env) for env in envs]
    if not scenarios:
        raise ValueError("give at least one environment")
    sizes = [(len(each.network.nodes), len(each.network.links), len(each.destinations)) for each in scenarios]
    nodes, links, flows = map(max, zip(*sizes, strict=True))
    return nodes, links, flows


class GraphObservation(gym.Wrapper[Any, Any, Any, Any], gym.utils.RecordConstructorArgs):
    """Gives the observation as a graph. Amounts keep the flat observation's scale.

    - `node_features` (n, K * 3): for each flow, the queue, the last slot's arrivals and
      1 / (1 + hops to the destination), which is 1 there and 0 where there is no route.
    - `link_features` (E, 1): this slot's capacity.
    - `edge_index` (2, E): senders, then receivers.
    - `node_mask` (n,), `link_mask` (E,), `flow_mask` (K,): 1 for what is real, 0 for padding.
    - `first` (1,): 1 in an episode's first slot.

    If some link has a latency above 1, there are two more entries. `in_flight=True` or `False` adds them
    or leaves them out whatever the latency, so that one policy can meet networks of both kinds.

    - `latency` (E, 1): the slots that a link takes.
    - `in_flight` (E, K): each flow's packets on their way along a link.

    With `pad_to=(nodes, links, flows)`, observations and actions take that size, so that networks
    share their spaces. Padding is 0, and the actions for it are ignored. It reads as links from node 0
    to itself, so give a graph library `unpadded(observation)`. `step` also takes an action of the
    unpadded shape (E, K).
    """

    def __init__(
        self,
        env: gym.Env[np.ndarray, np.ndarray],
        pad_to: Size | None = None,
        *,
        in_flight: bool | None = None,
    ) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, pad_to=pad_to, in_flight=in_flight)
        gym.Wrapper.__init__(self, env)
        self._scenario = scenario_of(env)
        self._codec = Codec(self._scenario)
        self._real = largest_size([env])
        self._padded = nodes, links, flows = pad_to or self._real
        if any(np.less(self._padded, self._real)):
            raise ValueError(
                f"pad_to={pad_to} is smaller than this env's nodes, links and flows, {self._real}"
            )
        self.action_space = spaces.Box(-1.0, 1.0, (links * flows,), np.float32)
        flags = {"node_mask": nodes, "link_mask": links, "flow_mask": flows, "first": 1}
        parts: dict[str, spaces.Space[Any]] = {
            "node_features": spaces.Box(0.0, HIGH, (nodes, flows * 3), np.float32),
            "link_features": spaces.Box(0.0, HIGH, (links, 1), np.float32),
            "edge_index": spaces.Box(0, nodes - 1, (2, links), np.int64),
            **{name: spaces.Box(0.0, 1.0, (size,), np.float32) for name, size in flags.items()},
        }
        self._shows_flight = self._scenario.latency is not None if in_flight is None else in_flight
        self._relay_links = relays(self._scenario).link
        if self._shows_flight:
            parts["latency"] = spaces.Box(0.0, MAX_LATENCY, (links, 1), np.float32)
            parts["in_flight"] = spaces.Box(0.0, HIGH, (links, flows), np.float32)
        self.observation_space = spaces.Dict(parts)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Graph, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        return self._as_graph(observation), info

    def step(self, action: np.ndarray) -> tuple[Graph, Any, bool, bool, dict[str, Any]]:
        _, links, flows = self._real
        if np.shape(action) == self.action_space.shape:
            action = np.reshape(action, self._padded[1:])[:links, :flows]
        elif np.shape(action) != (links, flows):
            shapes = f"{self.action_space.shape} or {links, flows}"
            raise ValueError(f"the action must have shape {shapes}, not {np.shape(action)}")
        observation, reward, terminated, truncated, info = self.env.step(np.ravel(action))
        return self._as_graph(observation), reward, terminated, truncated, info

    def _as_graph(self, observation: np.ndarray) -> Graph:
        seen, unit = self._codec.decode(observation), self._codec.unit
        nodes, links, flows = self._padded
        features = np.stack(
            [seen.queues / unit, seen.arrivals / unit, 1 / (1 + self._scenario.hops)], axis=-1
        )
        masks = zip(("node_mask", "link_mask", "flow_mask"), self._real, self._padded, strict=True)
        graph = {
            "node_features": _pad(features, (nodes, flows, 3)).reshape(nodes, -1),
            "link_features": _pad(seen.capacity[:, None] / unit, (links, 1)),
            "edge_index": _pad(self._scenario.network.links.T, (2, links), np.int64),
            "first": np.array([seen.first], dtype=np.float32),
        } | {name: _pad(np.ones(real), (size,)) for name, real, size in masks}
        if self._shows_flight:
            graph["latency"] = _pad(latencies(self._scenario)[:, None], (links, 1))
            graph["in_flight"] = np.zeros((links, flows), np.float32)
            np.add.at(graph["in_flight"][:, : self._real[2]], self._relay_links, seen.in_flight / unit)
        return graph


def unpadded(graph: Mapping[str, Any]) -> dict[str, Any]:
    """One `GraphObservation` without its padding: only the real nodes, links and flows.

    Its entries may be NumPy arrays or torch tensors, and the result's are views of them.
    """
    if graph["node_mask"].ndim != 1:
        raise ValueError("graphs in a batch can differ in size, so give them one at a time")
    nodes, links, flows = (int(graph[f"{part}_mask"].sum()) for part in ("node", "link", "flow"))
    real = {
        "node_features": np.s_[:nodes, : flows * 3],
        "link_features": np.s_[:links],
        "latency": np.s_[:links],
        "in_flight": np.s_[:links, :flows],
        "edge_index": np.s_[:, :links],
        "node_mask": np.s_[:nodes],
        "link_mask": np.s_[:links],
        "flow_mask": np.s_[:flows],
    }
    return {name: values[real[name]] if name in real else values for name, values in graph.items()}


def _pad(values: np.ndarray, shape: tuple[int, ...], dtype: type = np.float32) -> np.ndarray:
    padded: np.ndarray = np.zeros(shape, dtype=dtype)
    padded[tuple(map(slice, values.shape))] = values
    return padded


class NetworkSet(gym.Env[Graph, np.ndarray]):
    """Plays each episode in one of `envs`, drawn at random, as a padded `GraphObservation`.

    To test on other networks, take `pad_to` from `largest_size` of the training and test envs
    together, and evaluate on `GraphObservation(test_env, pad_to)`. The info that `reset` returns
    has the env's position in the list as `network`. `in_flight` is as in `GraphObservation`, and by default
    true if any of the envs has latency.
    """

    def __init__(
        self,
        envs: Iterable[gym.Env[np.ndarray, np.ndarray]],
        pad_to: Size | None = None,
        *,
        in_flight: bool | None = None,
    ) -> None:
        envs = list(envs)
        if in_flight is None:
            in_flight = any(scenario_of(env).latency is not None for env in envs)
        largest = largest_size(envs)
        self._envs = [GraphObservation(env, pad_to or largest, in_flight=in_flight) for env in envs]
        self._current = self._envs[0]
        self.observation_space = self._current.observation_space
        self.action_space = self._current.action_space
        self.metadata = self._current.metadata
        self.render_mode = self._current.render_mode

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Graph, dict[str, Any]]:
        super().reset(seed=seed)
        index = int(self.np_random.integers(len(self._envs)))
        self._current = self._envs[index]
        # Far above any seed that a person would evaluate on.
        observation, info = self._current.reset(
            seed=int(self.np_random.integers(2**40, 2**63)), options=options
        )
        return observation, info | {"network": index}

    def step(self, action: np.ndarray) -> tuple[Graph, Any, bool, bool, dict[str, Any]]:
        return self._current.step(action)

    def render(self) -> Any:
        return self._current.render()

    def close(self) -> None:
        for env in self._envs:
            env.close()
