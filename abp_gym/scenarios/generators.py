"""Random networks like the one in the paper's experiment."""

from typing import Any

import numpy as np

from abp_gym.model.network import Network
from abp_gym.model.scenario import Scenario
from abp_gym.scenarios.keywords import make_scenario
from abp_gym.scenarios.traffic import PAPER_RATE
from abp_gym.utils.checks import whole_number
from abp_gym.utils.limits import MAX_LINKS, MAX_NODES, check_limit

_DRAWS = 200


def random_network(seed: int | np.random.Generator, *, nodes: int = 10, edges: int | None = None) -> Network:
    """A connected graph: a random tree, and random edges up to `edges` (by default 2 for each node).

    Every edge is two links, each with its own capacity, uniform on [0, 100].
    """
    nodes = whole_number("nodes", nodes, least=2)
    most = nodes * (nodes - 1) // 2
    edges = min(2 * nodes, most) if edges is None else whole_number("edges", edges)
    if not nodes - 1 <= edges <= most:
        raise ValueError(f"a connected graph of {nodes} nodes has {nodes - 1} to {most} edges, not {edges}")
    check_limit("nodes", nodes, MAX_NODES)
    check_limit("links", 2 * edges, MAX_LINKS)
    rng = np.random.default_rng(seed)
    order = rng.permutation(nodes).tolist()
    pairs = {frozenset((order[new], order[rng.integers(new)])) for new in range(1, nodes)}
    while len(pairs) < edges:
        ends = rng.integers(nodes, size=(edges - len(pairs), 2)).tolist()
        pairs.update(frozenset((i, j)) for i, j in ends if i != j)
    links = np.array(sorted(link for i, j in pairs for link in ((i, j), (j, i))))
    capacity = rng.uniform(0, 100, len(links)).astype(np.float32)  # so that observations hold them exactly
    return Network(tuple(range(nodes)), links, capacity.astype(np.float64), name=f"random-{nodes}")


def random_scenario(
    seed: int | np.random.Generator,
    *,
    nodes: int = 10,
    edges: int | None = None,
    flows: int = 5,
    **keywords: Any,
) -> Scenario:
    """A random network with distinct random destinations and 5 arrivals a slot for each node and flow.

    Networks that cannot carry the traffic are drawn again, unless `load` is given, which rescales it.
    Other keywords go to `make_scenario`.
    """
    if whole_number("flows", flows) > whole_number("nodes", nodes, least=2):
        raise ValueError(f"{nodes} nodes cannot give {flows} distinct destinations")
    rng = np.random.default_rng(seed)
    for _ in range(_DRAWS):
        network = random_network(rng, nodes=nodes, edges=edges)
        traffic = {"destinations": rng.choice(nodes, flows, replace=False).tolist(), "rates": PAPER_RATE}
        scenario = make_scenario(network=network, **traffic | keywords)
        if keywords.get("load") is not None or scenario.headroom > 1:
            return scenario
    raise ValueError(f"none of {_DRAWS} random networks could carry this traffic; give a load, or more edges")
