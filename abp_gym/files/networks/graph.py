"""Nodes and edges with attributes: what networkx graphs, GraphML, GML and node-link JSON have in common."""

import math
import reprlib
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from abp_gym.files.networks.listing import Demand, Link, Listing, check_size
from abp_gym.files.text.decoding import at_line, counted
from abp_gym.files.text.values import NodeIndex, amount, clean_name, demand, number_or_nan
from abp_gym.utils.arrays import Floats

Attributes = dict[str, Any]  # as `tidy` leaves them

_COORDINATES = (("longitude", "latitude"), ("lon", "lat"), ("x", "y"), ("pos",))
USED_ATTRIBUTES = {"label", "name", "capacity", "linkspeedraw"}.union(*_COORDINATES)


class Node(NamedTuple):
    id: Hashable
    attributes: Attributes
    line: int | None = None


class Edge(NamedTuple):
    source: Hashable
    target: Hashable
    attributes: Attributes
    directed: bool
    line: int | None = None


def tidy(attributes: Mapping[Any, Any]) -> Attributes:
    """Attributes under lower-case names, without the blank ones."""
    return {
        str(name).strip().lower(): value
        for name, value in attributes.items()
        if value is not None and not (isinstance(value, str) and not value.strip())
    }


def from_networkx(graph: Any) -> Listing:
    check_size(len(graph), graph.number_of_edges())
    directed = graph.is_directed()
    nodes = [Node(node, tidy(attributes)) for node, attributes in graph.nodes(data=True)]
    edges = [Edge(i, j, tidy(attributes), directed) for i, j, attributes in graph.edges(data=True)]
    listing = _listing(nodes, edges, graph.graph.get("demands"), labels=list(graph))
    listing.name = _title(tidy(graph.graph))
    return listing


def from_records(nodes: Sequence[Node], edges: Sequence[Edge], demands: Any = None) -> Listing:
    """A file's graph. Its nodes are named by their label or name, or else by their id."""
    check_size(len(nodes), len(edges))
    seen = set()
    for node in nodes:
        if node.id in seen:
            raise at_line(node.line, f"the node id {reprlib.repr(node.id)} is used twice")
        seen.add(node.id)
    names = [clean_name(_title(node.attributes) or node.id) for node in nodes]
    labels = _distinct(names, [node.id for node in nodes])
    listing = _listing(nodes, edges, demands, labels)
    if renamed := [label for name, label in zip(names, labels, strict=True) if label != name]:
        count = counted(len(renamed), "node")
        listing.notes.append(f"added the id to {count} with a repeated label, as in {renamed[0]!r}")
    return listing


def _title(attributes: Attributes) -> str:
    title = attributes.get("label", attributes.get("name"))
    return clean_name(title) if isinstance(title, str | int | float) else ""


def _distinct(names: list[str], ids: list[Hashable]) -> list[Hashable]:
    """Every holder of a repeated name is renamed, so that traffic for the bare name cannot pick one."""
    uses = Counter(names)
    taken = set(names)
    labels: list[Hashable] = []
    for name, node_id in zip(names, ids, strict=True):
        if uses[name] > 1:
            while name in taken:
                name += f"#{clean_name(node_id)}"
            taken.add(name)
        labels.append(name)
    return labels


def _listing(nodes: Sequence[Node], edges: Sequence[Edge], demands: Any, labels: list[Hashable]) -> Listing:
    index = NodeIndex([node.id for node in nodes])
    needs_scaling = not any("capacity" in edge.attributes for edge in edges)
    return Listing(
        nodes=labels,
        links=[_link(edge, index, labels, needs_scaling) for edge in edges],
        needs_scaling=needs_scaling,
        positions=_positions(nodes),
        demands=_demands(demands, index),
    )


def _link(edge: Edge, index: NodeIndex, labels: list[Hashable], use_speed: bool) -> Link:
    try:
        i, j = index[edge.source], index[edge.target]
        value = edge.attributes.get("linkspeedraw" if use_speed else "capacity")
        return Link(i, j, link_capacity(value, labels[i], labels[j]), not edge.directed)
    except ValueError as error:
        raise at_line(edge.line, error) from None


def link_capacity(value: Any, sender: Hashable, receiver: Hashable) -> float:
    """NaN if there is no value."""
    return math.nan if value is None else amount(f"the capacity of link {sender!r} -> {receiver!r}", value)


def _positions(nodes: Sequence[Node]) -> Floats | None:
    """(n, 2), in the first system of coordinates that any node uses, since they do not mix."""
    for names in _COORDINATES:
        points = np.array([_point([node.attributes.get(name) for name in names]) for node in nodes])
        if np.isfinite(points).any():
            return points
    return None


def _point(values: list[Any]) -> tuple[float, float]:
    """Positions only serve pictures, so one that cannot be read is unknown and no error."""
    if isinstance(values[0], str) and len(values) == 1:
        values = values[0].strip("()[]!").split(",")
    elif isinstance(values[0], list | tuple | np.ndarray):
        values = list(values[0])
    x, y = map(number_or_nan, [*values, None, None][:2])
    return (x, y) if math.isfinite(x + y) else (math.nan, math.nan)


def _demands(table: Any, index: NodeIndex) -> list[Demand]:
    """From {source id: {destination id: rate}}."""
    if table is None:
        return []
    if not isinstance(table, Mapping) or not all(isinstance(row, Mapping) for row in table.values()):
        raise ValueError("the graph's 'demands' must have the form {source: {destination: rate}}")
    return [demand(index, source, sink, rate) for source, row in table.items() for sink, rate in row.items()]
