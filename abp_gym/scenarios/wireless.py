"""Random wireless networks, as the literature on backpressure under interference draws them."""

from typing import Any

import numpy as np

from abp_gym.model.network import Network
from abp_gym.model.scenario import Scenario
from abp_gym.scenarios.keywords import make_scenario
from abp_gym.utils.arrays import Floats, Ints
from abp_gym.utils.checks import whole_number
from abp_gym.utils.limits import MAX_NODES, check_flows, check_limit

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
    nodes = whole_number("nodes", nodes, least=2)
    check_limit("nodes", nodes, MAX_NODES)
    if flows is not None and 2 * whole_number("flows", flows) > nodes:
        raise ValueError(f"{nodes} nodes cannot give {flows} flows a source and a destination of their own")
    rng = np.random.default_rng(seed)
    positions, pairs = _connected_points(rng, nodes)
    links, order = np.unique(np.concatenate([pairs, pairs[:, ::-1]]), axis=0, return_index=True)
    capacity = np.tile(rng.uniform(10, 42, len(pairs)).astype(np.float32), 2)[order]  # exact in observations
    if flows is None:
        flows = int(rng.integers(-(-3 * nodes // 10), nodes // 2, endpoint=True))
    check_flows(nodes, len(links), flows)
    sources, destinations = rng.choice(nodes, (2, flows), replace=False)
    rates = np.zeros((nodes, flows))
    rates[sources, np.arange(flows)] = rng.uniform(0.2, 1, flows)
    network = Network(tuple(range(nodes)), links, capacity.astype(np.float64), f"wireless-{nodes}", positions)
    defaults = {"destinations": destinations.tolist(), "rates": rates, "interference": "node", "fading": 2.0}
    return make_scenario(network=network, **defaults | keywords)


def _connected_points(rng: np.random.Generator, nodes: int) -> tuple[Floats, Ints]:
    """Positions (n, 2), and the pairs (P, 2) that lie within distance 1, in order."""
    from scipy import sparse, spatial  # SciPy is slow to import

    for _ in range(_DRAWS):
        positions = rng.uniform(0, np.sqrt(nodes * np.pi / _NEIGHBOURS), (nodes, 2))
        pairs = spatial.KDTree(positions).query_pairs(1.0, output_type="ndarray")
        graph = sparse.csr_array((np.ones(len(pairs)), pairs.T), shape=(nodes, nodes))
        if sparse.csgraph.connected_components(graph, directed=False, return_labels=False) == 1:
            return positions, np.unique(pairs, axis=0)
    raise ValueError(f"none of {_DRAWS} draws of {nodes} nodes was connected; give fewer nodes")
