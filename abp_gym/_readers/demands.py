"""Mean traffic from a file: a table of demands, a matrix or an SNDlib file."""

import math
from collections.abc import Hashable, Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path

from abp_gym._network import Network
from abp_gym._readers.layout import Row
from abp_gym._readers.listing import Demand
from abp_gym._readers.numerals import Numerals
from abp_gym._readers.sndlib import parse_sndlib
from abp_gym._readers.table import Table
from abp_gym._readers.text import at_line, located, read_text
from abp_gym._readers.traffic import Traffic, first_slot_rows, from_file_rows, only_slot
from abp_gym._readers.values import NodeIndex, demand, number_or_nan


def read_demands(path: str | Path, network: Network) -> Traffic:
    """(n, K) rates."""
    path = Path(path).expanduser()
    notes: list[str] = []
    text = read_text(path, notes=notes)
    index = NodeIndex(network.nodes)
    with located(path):
        if sndlib := parse_sndlib(text):
            rows = first_slot_rows(sndlib.demands(index))
        else:
            table = Table(text, ("source", "destination", "rate"))
            rows = first_slot_rows(_from_table(table, index))
            notes += table.notes()
        return only_slot(from_file_rows(rows, 1, network, notes))


def _from_table(table: Table, index: NodeIndex) -> Iterator[Demand]:
    first, n = table.layout.first, len(index.nodes)
    if table.layout.has_header:
        return table.parse(partial(demand, index))
    if _is_bare_matrix(table, index):
        return _bare_matrix(table, index)
    if _heads_a_matrix(first, index):
        return _labelled_matrix(table, index)
    if first.width == 3:
        return table.parse(partial(demand, index))
    raise at_line(
        first.line,
        "expected the columns source, destination and rate, a matrix with node names above and to the left, "
        f"or {n} rows of {n} numbers",
    )


def _is_number(cell: str) -> bool:
    return not math.isnan(number_or_nan(cell.replace(",", "")))


def _heads_a_matrix(row: Row, index: NodeIndex) -> bool:
    corner, *names = row.cells[: row.width]
    known = [bool(index.matches(name)) for name in names]
    if not corner:
        return any(known)
    if row.width == 3:  # or else a demand whose source is misspelt
        return len(index.nodes) == 2 and all(known) and not index.matches(corner)
    return any(known) and not _is_number(corner) and not index.matches(corner)


def _is_bare_matrix(table: Table, index: NodeIndex) -> bool:
    """Nodes whose names are numbers can make the other forms look like one."""
    first, n = table.layout.first, len(index.nodes)
    if first.width != n or 2 * sum(map(_is_number, first.cells)) <= n:
        return False
    rows = list(islice(table.rows(), n + 1))
    if _heads_a_matrix(first, index):
        if first.cells[0] or len(rows) != n:
            return False
        raise at_line(first.line, "this row could be names or rates; write 'from' or 0 in its first cell")
    if n == 3 and len(rows) == 3 and all(index.matches(cell) for row in rows for cell in row.cells[:2]):
        raise ValueError("this could be three demands or a 3 x 3 matrix; add a header or the nodes' names")
    return n != 3 or len(rows) == 3


def _bare_matrix(table: Table, index: NodeIndex) -> Iterator[Demand]:
    nodes = index.nodes
    rows = list(islice(table.rows(), len(nodes) + 1))
    if len(rows) != len(nodes):
        raise at_line(rows[-1].line, f"a matrix without names must have {len(nodes)} rows, one for each node")
    numerals = table.numerals(slice(None))
    for source, row in zip(nodes, rows, strict=True):
        yield from _matrix_row(row, source, nodes, index, numerals)


def _labelled_matrix(table: Table, index: NodeIndex) -> Iterator[Demand]:
    """Sources down the side and destinations along the top."""
    top = table.layout.first
    with located(f"line {top.line}"):
        sinks = [index.nodes[index[name]] for name in top.cells[1 : top.width]]
    numerals = table.numerals(slice(1, None))
    for line, (source, *cells) in islice(table.rows(), 1, None):
        yield from _matrix_row(Row(line, cells), source, sinks, index, numerals)


def _matrix_row(
    row: Row, source: Hashable, sinks: Sequence[Hashable], index: NodeIndex, numerals: Numerals
) -> list[Demand]:
    with located(f"line {row.line}"):
        if len(row.cells) < len(sinks) or any(row.cells[len(sinks) :]):
            raise ValueError(f"expected {len(sinks)} rates in this row of the matrix")
        return [
            demand(index, source, sink, 0 if cell in ("", "-") else numerals.plain(cell))
            for sink, cell in zip(sinks, row.cells, strict=False)
        ]
