"""The relaxation of interference: in a set of links that all conflict, shares of time sum to at most 1."""

from typing import Any

import numpy as np
import scipy  # which imports its slow parts on first use

from abp_gym.model.demand import Demand
from abp_gym.utils.arrays import Bools, Ints, Links
from abp_gym.utils.compilation import compiled, inlined

# Once the sets hold this many links in all, the nodes that no set covers yet get one each, and no more.
_AMPLE = 200_000


def conflict_sets(demand: Demand) -> Any:
    """Sets of links of which at most one can send in a slot. Every link is in one at least.

    With no interference each link is a set. Otherwise the links at a node are in one set, and so are
    those at the two ends of a link, if the ends are near each other. Unless the rule is "node", each
    set then takes in the nearby links that conflict with all of it.

    Args:
        demand: `mean_demand(scenario)`. Only its links, and which nodes are near, matter.

    Returns:
        A SciPy `csr_array` of zeros and ones, (sets, E).
    """
    links, n = demand.links, len(demand.hops)
    if demand.medium is None:
        return scipy.sparse.eye_array(len(links), format="csr")
    offsets, near = demand.medium.offsets, demand.medium.near
    incidence = (np.ones(links.size), (links.ravel(), np.arange(links.size) // 2))
    at_node = scipy.sparse.csr_array(incidence, shape=(n, len(links)))
    if len(near) == n:
        return at_node[np.diff(at_node.indptr) > 0]

    ends = np.unique(np.sort(links, axis=1), axis=0)
    pairs = ends[np.isin(ends @ [n, 1], np.repeat(np.arange(n), np.diff(offsets)) * n + near)]
    graph = links.astype(np.uint32), offsets, near, at_node.indptr, at_node.indices
    found: dict[bytes, Ints] = {}
    covered, size = np.diff(at_node.indptr) == 0, 0  # (n,) whether one set has all the node's links
    for seed in (*pairs.tolist(), *([node] for node in range(n))):
        if covered[seed].all() and (len(seed) == 1 or size > _AMPLE):
            continue
        members = np.flatnonzero(_grow(np.array(seed), *graph))
        found[members.tobytes()] = members
        size += len(members)
        covered |= np.bincount(links[members].ravel(), minlength=n) == np.diff(at_node.indptr)
    starts = np.cumsum([0, *map(len, found.values())])
    entries = np.ones(starts[-1]), np.concatenate(list(found.values())), starts
    return scipy.sparse.csr_array(entries, shape=(len(found), len(links)))


@inlined
def _count_near(node: int, offsets: Ints, near: Ints, counts: Ints) -> None:
    for index in range(offsets[node], offsets[node + 1]):
        counts[near[index]] += 1


@compiled
def _grow(seed: Ints, links: Links, offsets: Ints, near: Ints, starts: Ints, at_node: Ints) -> Bools:
    """A set of links that all conflict, with those at the seed's nodes, as (E,)."""
    members = np.zeros(len(links), np.bool_)
    # First whole nodes that are all near each other, since that is quick.
    counts, core = np.zeros(len(offsets) - 1, np.int64), list(seed[:0])
    for node in np.concatenate((seed, near[offsets[seed[0]] : offsets[seed[0] + 1]])):
        if counts[node] == len(core) and node not in core:
            core.append(node)
            _count_near(node, offsets, near, counts)
            members[at_node[starts[node] : starts[node + 1]]] = True

    # Then single links, first those whose ends are near most of these nodes.
    closeness = counts[links[:, 0]] + counts[links[:, 1]]
    others = np.flatnonzero((closeness > 0) & ~members)
    chosen, marks = list(np.flatnonzero(members)), np.full(len(counts), -1)
    for link in others[np.argsort(-closeness[others], kind="mergesort")]:
        for end in links[link]:
            marks[near[offsets[end] : offsets[end + 1]]] = link
        for member in chosen:
            if marks[links[member, 0]] != link and marks[links[member, 1]] != link:
                break
        else:
            chosen.append(link)
            members[link] = True
    return members
