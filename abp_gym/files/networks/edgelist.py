"""Edge lists: a link a row, in CSV, TSV or plain text."""

import re
import reprlib
from collections import Counter
from collections.abc import Iterator

from abp_gym.files.networks.graph import link_capacity
from abp_gym.files.networks.listing import Link, Listing, settle_directions
from abp_gym.files.tables.layout import Layout
from abp_gym.files.tables.rows import Table
from abp_gym.files.text.decoding import counted
from abp_gym.files.text.values import clean_name
from abp_gym.utils.limits import MAX_LINKS, MAX_NODES, check_limit

_UNKNOWN = {"", "-", "na", "n/a", "#n/a", "none", "null"}
_ATTRIBUTES = re.compile(r"\{('[^{}\n]*)?\}[ \t]*$", re.MULTILINE)  # as networkx's write_edgelist ends a row
_CAPACITY = re.compile(r"'capacity': (?:np\.\w+\()?([^,)}]*)")


def from_edge_list(text: str) -> Listing:
    check_limit("lines", text.count("\n"), MAX_LINKS // 2)  # a row makes a link each way
    table = Table(_ATTRIBUTES.sub(_only_capacity, text), ("source", "destination", "capacity"), "capacity")
    nodes: dict[str, int] = {}
    for name in table.cells("source", "destination"):
        nodes.setdefault(clean_name(name), len(nodes))
        check_limit("nodes", len(nodes), MAX_NODES)

    def link(source: str, target: str, cell: str) -> Link:
        capacity = link_capacity(None if cell.lower() in _UNKNOWN else cell, source, target)
        return Link(nodes[clean_name(source)], nodes[clean_name(target)], capacity, both_ways=True)

    links = list(table.parse(link))
    listing = Listing(list(nodes), links, notes=[*table.notes(), *_doubts(table.layout, list(nodes), links)])
    settle_directions(listing)
    return listing


def _only_capacity(attributes: re.Match[str]) -> str:
    capacity = _CAPACITY.search(attributes[0])
    return capacity[1] if capacity else ""


def _doubts(layout: Layout, nodes: list[str], links: list[Link]) -> Iterator[str]:
    """With no list of nodes to check against, a slip makes a new node and no error."""
    unused = [
        title for i, title in enumerate(layout.first.cells) if title and i not in layout.columns.values()
    ]
    if unused and "capacity" not in layout.columns:
        yield f"no column is named capacity, and {reprlib.repr(unused)[1:-1]} went unused"
    first_stands_apart = len(links) > 1 and all(min(link[:2]) > 1 for link in links[1:])
    if first_stands_apart and not layout.has_header:
        yield f"read line {layout.first.line} as a link; if it is a header, write 'source, target'"
    spellings = Counter(node.casefold() for node in nodes)
    if alike := [node for node in nodes if spellings[node.casefold()] > 1]:
        yield f"kept apart {counted(len(alike), 'node')} that differ only in case, such as {alike[0]!r}"
