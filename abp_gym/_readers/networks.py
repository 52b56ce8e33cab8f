"""From whatever the user has to a Network."""

from os import PathLike
from pathlib import Path
from typing import Any

from abp_gym._checks import positive, report
from abp_gym._network import Network
from abp_gym._readers.graph import from_networkx
from abp_gym._readers.graphml import from_graphml
from abp_gym._readers.listing import build_network
from abp_gym._readers.text import located, read_text
from abp_gym._readers.xml_tree import parse_xml


def load_network(source: Any, default_capacity: float | None = None) -> Network:
    """Read a network, and warn once of whatever had to be assumed or dropped.

    Parallel links add their capacities and self-loops are dropped. An attribute or column `capacity` is in
    packets a slot. Topology Zoo speeds and SNDlib capacities are scaled, with their demands, so that the
    fastest link carries 100.

    Args:
        source: a networkx graph (undirected means both ways); the path of a GraphML, GML, node-link JSON,
            SNDlib or edge-list file; a name such as "topozoo/Abilene" or "sndlib/polska", which needs the
            `topohub` extra; or a Network, which is returned as it is.
        default_capacity: packets a slot for links that have no capacity. By default they get the median
            of the others, or 100 if none has one.

    Raises:
        ValueError: the source cannot be read; the message gives the file, the line and the cause.
        OSError: the file cannot be opened.
    """
    network = read_network(source, default_capacity)
    if network is not source:
        report(network.notes)
    return network


def read_network(source: Any, default_capacity: float | None = None) -> Network:
    """`load_network` without the warning."""
    if default_capacity is not None:
        default_capacity = positive("default_capacity", default_capacity)
    if isinstance(source, Network):
        return source
    if isinstance(source, str | PathLike):
        return _read_file(Path(source).expanduser(), default_capacity)
    import networkx as nx

    if not isinstance(source, nx.Graph):
        kind = type(source).__name__
        raise ValueError(f"a network must be a networkx graph, a file, a name or a Network, not {kind}")
    return build_network(from_networkx(source), default_capacity)


def _read_file(path: Path, default_capacity: float | None) -> Network:
    notes: list[str] = []
    text = read_text(path, notes=notes)
    with located(path):
        listing = from_graphml(parse_xml(text))
        listing.name = path.stem
        listing.notes += notes
        return build_network(listing, default_capacity)
