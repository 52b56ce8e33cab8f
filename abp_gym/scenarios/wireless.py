"""Random wireless networks, as the literature on backpressure under interference draws them."""

from typing import Any

import numpy as np

from abp_gym.model.motion import Motion
from abp_gym.model.network import Network
from abp_gym.model.scenario import Scenario
from abp_gym.scenarios.keywords import make_scenario
from abp_gym.utils.arrays import Floats, Ints
from abp_gym.utils.checks import whole_number
from abp_gym.utils.limits import MAX_LINKS, MAX_NODES, check_flows, check_limit

_DRAWS = 1000
_NEIGHBOURS = 8  # on average, away from the square's sides


def random_wireless_scenario(
    seed: int | np.random.Generator, *, nodes: int = 20, flows: int | None = None, **keywords: Any
) -> Scenario:
    """An instance after Zhao et al., "Delay-aware backpressure routing using graph neural networks" (2023).

    Nodes lie uniformly in a square of side sqrt(nodes * pi / 8), are linked within distance 1, and are
    drawn again until connected. Both directions have one capacity, uniform on [10, 42]. Each flow has a
    source and a destination of its own, and Poisson arrivals with a mean uniform on [0.2, 1].

    Args:
        seed: decides the network and the flows.
        nodes: how many nodes.
        flows: by default, between 0.3 and 0.5 for each node.
        **keywords: go to `make_scenario`. The defaults are `interference="node"` and `fading=2`.
    """
    nodes, rng = _checked_nodes(nodes, flows), np.random.default_rng(seed)
    network = _radios(rng, *_connected_points(rng, nodes), f"wireless-{nodes}")
    destinations, rates = _flows(rng, network, flows)
    defaults = {"destinations": destinations.tolist(), "rates": rates, "interference": "node", "fading": 2.0}
    return make_scenario(network=network, **defaults | keywords)


def random_mobile_scenario(
    seed: int | np.random.Generator,
    *,
    nodes: int = 20,
    flows: int | None = None,
    speed: float = 0.02,
    load: float | None = 0.4,
    interference: str | None = "node",
    **keywords: Any,
) -> Scenario:
    """Radios that move, with the square, capacities and flows of `random_wireless_scenario`.

    The network is the complete graph, so the spaces never change, and a link's capacity is 0 while its
    ends are more than 1 apart. Every episode starts from the same connected placement. In each slot a node
    turns by a normal draw of deviation 0.1 radians, goes `speed`, and bounces off the walls.

    Args:
        seed: decides the start, the capacities and the flows. The paths depend on each episode's seed.
        nodes: how many nodes.
        flows: by default, between 0.3 and 0.5 for each node.
        speed: in radio ranges a slot.
        load: of a typical snapshot of the network. None keeps the rates as they are drawn.
        interference: "node", or None.
        **keywords: go to `make_scenario`.
    """
    nodes, rng = _checked_nodes(nodes, flows), np.random.default_rng(seed)
    check_limit("links between all pairs of nodes", nodes * (nodes - 1), MAX_LINKS)
    motion = Motion(speed, _side(nodes))
    positions, _ = _connected_points(rng, nodes)
    network = _radios(rng, positions, np.column_stack(np.triu_indices(nodes, 1)), f"mobile-{nodes}")
    base = Scenario(network, *_flows(rng, network, flows), interference=interference, motion=motion)
    return make_scenario(base, load=load, **keywords)


def _checked_nodes(nodes: int, flows: int | None) -> int:
    nodes = whole_number("nodes", nodes, least=2)
    check_limit("nodes", nodes, MAX_NODES)
    if flows is not None and 2 * whole_number("flows", flows) > nodes:
        raise ValueError(f"{nodes} nodes cannot give {flows} flows a source and a destination of their own")
    return nodes


def _side(nodes: int) -> float:
    return float(np.sqrt(nodes * np.pi / _NEIGHBOURS))


def _radios(rng: np.random.Generator, positions: Floats, pairs: Ints, name: str) -> Network:
    """The network that links these pairs (P, 2) both ways, with one random capacity for each pair."""
    links, order = np.unique(np.concatenate([pairs, pairs[:, ::-1]]), axis=0, return_index=True)
    capacity = np.tile(rng.uniform(10, 42, len(pairs)).astype(np.float32), 2)[order]  # exact in observations
    return Network(tuple(range(len(positions))), links, capacity.astype(np.float64), name, positions)


def _flows(rng: np.random.Generator, network: Network, flows: int | None) -> tuple[Ints, Floats]:
    """Destinations (K,) and rates (n, K), with a source and a destination of its own for each flow."""
    nodes = len(network.nodes)
    if flows is None:
        flows = int(rng.integers(-(-3 * nodes // 10), nodes // 2, endpoint=True))
    check_flows(nodes, len(network.links), flows)
    sources, destinations = rng.choice(nodes, (2, flows), replace=False)
    rates = np.zeros((nodes, flows))
    rates[sources, np.arange(flows)] = rng.uniform(0.2, 1, flows)
    return destinations, rates


def _connected_points(rng: np.random.Generator, nodes: int) -> tuple[Floats, Ints]:
    """Positions (n, 2), and the pairs (P, 2) that lie within distance 1, in order."""
    from scipy import sparse, spatial  # SciPy is slow to import

    for _ in range(_DRAWS):
        positions = rng.uniform(0, _side(nodes), (nodes, 2))
        pairs = spatial.KDTree(positions).query_pairs(1.0, output_type="ndarray")
        graph = sparse.csr_array((np.ones(len(pairs)), pairs.T), shape=(nodes, nodes))
        if sparse.csgraph.connected_components(graph, directed=False, return_labels=False) == 1:
            return positions, np.unique(pairs, axis=0)
    raise ValueError(f"none of {_DRAWS} draws of {nodes} nodes was connected; give fewer nodes")
