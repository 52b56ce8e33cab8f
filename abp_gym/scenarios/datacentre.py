"""The fat tree, the usual network of a data centre."""

import numpy as np

from abp_gym.model.network import Network
from abp_gym.utils.checks import positive, whole_number
from abp_gym.utils.limits import MAX_LINKS, check_limit


def fat_tree(k: int = 4, *, capacity: float = 100.0) -> Network:
    """The 5 k^2 / 4 switches of a fat tree whose switches have k ports. Hosts are left out.

    Each of k pods has k / 2 edge switches, all linked to its k / 2 aggregation switches, and each of those
    is linked to k / 2 core switches. The k^2 / 2 edge switches come first: "edge-0", "edge-1" and so on.

    Args:
        k: an even number.
        capacity: of every link, in packets a slot.
    """
    k = whole_number("k", k, least=2)
    if k % 2:
        raise ValueError(f"a fat tree's k must be even, not {k}")
    check_limit("links", k**3, MAX_LINKS)
    half = k // 2
    layers = {"edge": k * half, "aggregation": k * half, "core": half * half}
    pod, switch, port = np.indices((k, half, half)).reshape(3, -1)
    aggregation = k * half + pod * half + switch
    edge, core = pod * half + port, k * k + switch * half + port
    pairs = np.column_stack([np.tile(aggregation, 2), np.append(edge, core)])
    links = np.unique(np.concatenate([pairs, pairs[:, ::-1]]), axis=0)
    return Network(
        tuple(f"{layer}-{i}" for layer, size in layers.items() for i in range(size)),
        links,
        np.full(len(links), positive("capacity", capacity)),
        name=f"fat-tree-{k}",
        positions=np.array(
            [((i + 0.5) / size, row / 4) for row, size in enumerate(layers.values()) for i in range(size)]
        ),
    )
