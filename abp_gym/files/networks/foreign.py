"""Formats that are not read, told apart so that none passes for an edge list."""

import re
from collections.abc import Hashable, Sequence

from abp_gym.files.networks.links import Edge
from abp_gym.files.tables.rows import Table
from abp_gym.files.text.decoding import at_line
from abp_gym.files.text.units import is_amount
from abp_gym.model.network import node_number

_REWRITE = "write it as CSV with the header source,target,capacity"
_FORMATS = {  # what a line near the top looks like, the usual suffixes, and what reads it
    "DOT": (r"(strict +)?(di)?graph\b[^\n{,;\t]*\s*\{", ".dot .gv", "networkx.nx_pydot.read_dot"),
    "GEXF": (r"(<\?xml[^>\n]*>)?<gexf\b", ".gexf", "networkx.read_gexf"),
    "Pajek": (r"\*(vertices|network|arcs|edges)\b", ".paj", "networkx.read_pajek"),
    "LEDA": (r"LEDA\.GRAPH", ".gw .leda", "networkx.read_leda"),
    "graph6 or sparse6": (r">>(graph|sparse)6<<", ".g6 .s6", "networkx.read_graph6 or read_sparse6"),
    "an adjacency list": (r"# GMT \w{3} \w{3} ", ".adjlist", "networkx.read_adjlist"),
    "Matrix Market": (r"%%MatrixMarket", ".mtx", "scipy.io.mmread and networkx.from_scipy_sparse_array"),
    "DIMACS": (r"p (edge|col|sp|max|min|tw) +\d+ +\d+ *$", ".dimacs", None),
    "GDF": (r"nodedef>", ".gdf", None),
    "UCINET's DL": (r"dl[ ,]+n *= *\d", ".dl", None),
    "Tulip": (r"\(tlp\b", ".tlp", None),
    "BRITE": (r"Topology: *\( *\d+ Nodes", ".brite", None),
    "Rocketfuel's router map": (r"-?\d+ +@\S+ .*->", ".cch", None),
    "TGF": (r"\A(\d+ [^\d\s].*\n)+#\n\d+ +\d", ".tgf", None),
    "LGL": (None, ".lgl", None),
    "METIS": (None, ".metis", None),
    "OMNeT++'s NED": (r"(network|module) +\w+\s*\{", ".ned", None),
    "YAML": (r"(nodes|links|edges): *\n *- ", ".yaml .yml", None),
    "a program": (r"(from \S+ import \w|set ns \[new |#include *[<\"])", ".py .tcl", None),
}
_SYNTAX = re.compile(r"<?(--|->|=>)>?|<-|[=:{}\[\]]|[%*\[{].*|.*[:;{]|.*->.*")


def refuse_foreign(text: str, suffix: str) -> None:
    for name, (line, suffixes, reader) in _FORMATS.items():
        signed = line and re.search(rf"^[ \t]*{line}", text[:10_000], re.IGNORECASE | re.MULTILINE)
        if signed or suffix in suffixes.split():
            raise ValueError(_refusal(name, reader))


def refuse_foreign_table(table: Table) -> None:
    """For a table with no header."""
    width = table.layout.first.width
    rows = table.head(width + 2)
    corner = rows[0].cells[0]
    numeric = all(2 * sum(map(is_amount, row.cells)) > row.filled for row in rows[1:])
    if width == 3 and corner:  # three links look the same, unless the diagonal is empty
        diagonal = [cell for i, row in enumerate(rows) for cell in row.cells[i : i + 1]]
        square = len(rows) == 3 and is_amount(corner) and not "".join(diagonal).strip("0.e+")
    elif width == 3:
        square = [row.cells[0] for row in rows[1:]] == rows[0].cells[1:width]
    else:
        square = width > 3 and abs(len(rows) - width) <= 1 and len({len(row.cells) for row in rows[1:]}) == 1
    if square and numeric and not (rows[0].cells[:4] == ["", "0", "1", "2"] and width == 4 != len(rows)):
        reader = 'networkx.from_numpy_array(..., edge_attr="capacity") or from_pandas_adjacency'
        raise ValueError(_refusal("an adjacency matrix", reader))
    for line, cells in rows:
        if any(map(_SYNTAX.fullmatch, cells[:2])):
            raise at_line(line, f"this is not a link, and the format is unknown; {_REWRITE}")


def refuse_foreign_links(table: Table, edges: Sequence[Edge], nodes: Sequence[Hashable]) -> None:
    """Simulators' own formats often count the nodes and links, then list the nodes, then the links."""
    above = next(filter(None, map(str.split, table.above)), [])
    if len(above) == 1 and (count := node_number(above[0])):
        is_counted = count != len(edges) and count < len(nodes)
    else:
        is_counted = len(edges) > 2 and _counts_the_rest(edges)
    if is_counted:
        raise ValueError(
            f"this seems to start with a count of nodes or links, as no plain list of links does; {_REWRITE}"
        )


def _counts_the_rest(edges: Sequence[Edge]) -> bool:
    first, *rest = edges
    n, m = node_number(first.source), node_number(first.target)
    if not (n and m) or n == 1:
        return False
    later = {name for edge in rest for name in edge[:2]}
    numbers = [node_number(edge.source) for edge in rest[:n]]
    if len(rest) == n + m and numbers in (list(range(n)), list(range(1, n + 1))):
        return len(later) > n or not later.issuperset(first[:2])  # coordinates would be nodes
    if first.attributes or len(rest) not in (n, m) or len(later) > n:
        return False
    return (len(rest), len(later)) == (m, n) or bool(rest[0].attributes) or not later.issuperset(first[:2])


def _refusal(name: str, reader: str | None) -> str:
    way = f"read it with {reader}, then pass the graph or save it as GraphML" if reader else _REWRITE
    return f"this is {name}, which is not read here; {way}"
