"""The mix of random scenarios that the shipped router is trained on."""

import numpy as np

from abp_gym import Bursty, Failures, Network, Scenario, Switching, make_scenario, random_network


def training_scenario(rng: np.random.Generator) -> Scenario:
    """8 to 50 nodes, sparse to dense, 1 to 8 flows, at loads from 0.5 to 0.95."""
    nodes = round(np.exp(rng.uniform(np.log(8), np.log(50))))
    edges = round(nodes * rng.choice([1.2, 1.5, 2.0, 2.0, 2.5]))
    network = random_network(rng, nodes=nodes, edges=edges)
    flows = rng.choice([1, 2, 3, 5, 5, 5, 8])
    unevenness = rng.choice([0.0, 0.0, 1.0])
    arrivals = ["poisson", Switching(), Switching(period=int(rng.integers(3, 25))), Bursty()][rng.integers(4)]
    return make_scenario(
        network=Network(network.nodes, network.links, _capacities(network, rng)),
        destinations=rng.choice(nodes, flows, replace=False).tolist(),
        rates=rng.lognormal(0, unevenness, (nodes, flows)),
        load=rng.uniform(0.5, 0.95) if rng.random() < 0.4 else rng.uniform(0.8, 0.95),
        arrivals=arrivals,
        failures=Failures() if rng.random() < 0.1 else None,
    )


def _capacities(network: Network, rng: np.random.Generator) -> np.ndarray:
    """(E,) as in the paper; or all equal, or in a few classes and the same both ways, as in backbones."""
    kind = rng.random()
    if kind < 0.7:
        return network.capacity
    if kind < 0.8:
        return np.full(len(network.links), 100.0)
    classes = rng.choice([100.0, 25.0, 10.0, 2.0], (len(network.nodes),) * 2, p=[0.55, 0.25, 0.1, 0.1])
    return classes[network.links.min(axis=1), network.links.max(axis=1)]
