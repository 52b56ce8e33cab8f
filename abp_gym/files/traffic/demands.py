"""Mean traffic from a file: a table of demands, a matrix or an SNDlib file."""

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from abp_gym.files.networks.listing import Demand
from abp_gym.files.networks.sndlib import parse_sndlib
from abp_gym.files.tables.layout import Row
from abp_gym.files.tables.numerals import Numerals
from abp_gym.files.tables.rows import Table
from abp_gym.files.text.decoding import at_line, counted, located, read_text
from abp_gym.files.text.values import NodeIndex, demand, number_or_nan
from abp_gym.files.traffic.flows import Traffic, first_slot_rows, from_file_rows, only_slot
from abp_gym.model.network import Network


class _Matrix(NamedTuple):
    rows: Iterable[tuple[Hashable, Row]]  # each source's label and rates
    sinks: Sequence[Hashable]
    numerals: Numerals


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
            rows = first_slot_rows(_from_table(table, index, notes))
            notes += table.notes()
        return only_slot(from_file_rows(rows, 1, network, notes))


def _from_table(table: Table, index: NodeIndex, notes: list[str]) -> Iterator[Demand]:
    first, n = table.layout.first, len(index.nodes)
    if table.layout.has_header:
        return table.parse(partial(demand, index))
    if _is_bare_matrix(table, index):
        return _from_matrix(_bare_matrix(table, index), index, notes)
    if _heads_a_matrix(first, index):
        return _from_matrix(_labelled_matrix(table, index), index, notes)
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


def _bare_matrix(table: Table, index: NodeIndex) -> _Matrix:
    n = len(index.nodes)
    rows = list(islice(table.rows(), n + 1))
    if len(rows) != n:
        raise at_line(rows[-1].line, f"a matrix without names must have {n} rows, one for each node")
    return _Matrix(zip(index.nodes, rows, strict=True), index.nodes, table.numerals(slice(None)))


def _labelled_matrix(table: Table, index: NodeIndex) -> _Matrix:
    """Sources down the side and destinations along the top."""
    rows = table.rows()
    top = next(rows)
    with located(f"line {top.line}"):
        sinks = [index.nodes[index[name]] for name in top.cells[1 : top.width]]
    labelled = ((cells[0], Row(line, cells[1:])) for line, cells in rows)
    return _Matrix(labelled, sinks, table.numerals(slice(1, None)))


def _from_matrix(matrix: _Matrix, index: NodeIndex, notes: list[str]) -> Iterator[Demand]:
    blanks, width = 0, len(matrix.sinks)
    for source, (line, cells) in matrix.rows:
        with located(f"line {line}"):
            if len(cells) < width or any(cells[width:]):
                raise ValueError(f"expected {width} rates in this row of the matrix")
            for sink, cell in zip(matrix.sinks, cells, strict=False):
                if cell in ("", "-"):
                    blanks += index[source] != index[sink]
                else:
                    yield demand(index, source, sink, matrix.numerals.plain(cell))
    if blanks:
        notes.append(f"read {counted(blanks, 'blank cell')} of the matrix as no traffic")
