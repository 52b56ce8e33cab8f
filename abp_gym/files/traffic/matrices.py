"""Traffic as a matrix in text. Names win over position, wherever they stand."""

import re
from collections.abc import Hashable, Iterator
from itertools import islice
from typing import NamedTuple

from abp_gym.files.tables.layout import DELIMITERS, Row, split_rows
from abp_gym.files.tables.rows import Table, is_numbering, is_total
from abp_gym.files.text.decoding import at_line, counted, located
from abp_gym.files.text.titles import parse_title, rank
from abp_gym.files.text.units import is_amount, unit_in
from abp_gym.files.text.values import NodeIndex, some
from abp_gym.files.traffic.records import Ledger, Reading, Records, repeats

BLANKS = ("", "-")
_REMARKS = {"remark", "remarks", "note", "notes", "comment", "comments"}
_COMMENT_SIGN = re.compile(r'(?:^|(?<=^"))[#% ]+')
_POINTS_ALONG = re.compile(r"\s*(\u2192|->|>)\s*($|[/\\|,;)])")


class _Shape(NamedTuple):
    top: Row  # a title for each column; an unlabelled matrix is given the nodes' names
    skip: int  # the table's rows that are not data
    body: list[Row]  # the first rows of data
    labelled: bool = True


def from_matrix(table: Table, reading: Reading) -> Records | None:
    """None if the table has another layout."""
    index = reading.index
    rows = [row for row in table.head(len(index.nodes) + 4) if not _is_total(row.cells[0], index)]
    shape = rows and (_titled(table, rows, index) or _square(rows, reading))
    return _read(table, shape, reading) if shape else None


def headers_above(table: Table) -> Iterator[Row]:
    """Each way to split the lines just above a table. NumPy writes a header as a comment, just as given."""
    lines = enumerate(table.above, start=1)
    for distance, text in islice(((distance, text) for distance, text in lines if text.strip("#% ")), 3):
        for delimiter in dict.fromkeys(table.layout.delimiter + DELIMITERS):
            for row in split_rows(_COMMENT_SIGN.sub("", text), delimiter, strict=False):
                if row.filled > 1:
                    yield Row(table.layout.first.line - distance, row.cells)


def _titled(table: Table, rows: list[Row], index: NodeIndex) -> _Shape | None:
    """A matrix whose top row could be nothing but names."""
    first, n = rows[0], len(index.nodes)
    corner, *names = first.cells[: first.width]
    known = [name for name in names if index.matches(name)]
    if known and index.matches(corner) and _runs_down(names[-1]) and not index.matches(names[-1]):
        return _Shape(first, 1, rows[1:])  # the side is on the right
    if not all(map(is_amount, known)):
        is_demand = corner and first.width <= 4 and is_amount(names[-1])
        return None if is_demand else _Shape(first, 1, rows[1:])
    if known and not corner:
        if first.width == len(rows) == n and 2 * sum(map(is_amount, names)) > n:
            raise at_line(first.line, "this row could be names or rates; write 'from' or 0 in its first cell")
        if is_numbering(first) and _counts(rows[1:]):
            if len(names) == n:
                return (
                    _square(rows, Reading(index, False))
                    if index.first_number != 0
                    else _Shape(first, 1, rows[1:])
                )
            if _lists_demands([Row(line, cells[1:]) for line, cells in rows[1:]], index):
                raise at_line(
                    first.line, "this could be nodes or pandas' numbering; name the corner or columns"
                )
        return _Shape(first, 1, rows[1:])
    is_corner = corner and not (corner[0].isdigit() or index.matches(corner))
    if known and is_corner and (first.width > 3 or len(known) == n or _runs_down(corner) is not None):
        return _Shape(first, 1, rows[1:])
    for top in headers_above(table):
        named = {name for name in top.cells if index.matches(name)}
        enough = len(named) == n or not any(map(is_amount, named))  # or it may be a count or a shape
        if len(named) > 1 and 2 * len(named) > top.filled >= first.width - 1 and enough:
            return _Shape(top, 0, rows)
    return None


def _square(rows: list[Row], reading: Reading) -> _Shape | None:
    """n rows of n numbers, perhaps with every node named along the top or down the side."""
    index, n, first = reading.index, len(reading.index.nodes), rows[0]
    body = rows[-n:]
    width = max(
        max((i + 1 for i, cell in enumerate(row.cells) if is_amount(cell)), default=0) for row in body
    )
    width = max(width, min(n, len(first.cells)))
    numbers = body[0].cells[max(width - n, 0) : width]
    if width - n not in (0, 1) or 2 * sum(cell in BLANKS or is_amount(cell) for cell in numbers) <= n:
        return None
    numbered = is_numbering(first) and index.first_number != 0
    top = [] if len(rows) == n else first.cells[: first.width][-n:]
    side = [row.cells[0] for row in body] if width > n else []
    top, side = (
        ([] if numbered else top),
        ([] if side and _counts(body) and index.first_number != 0 else side),
    )
    if len(rows) - n not in (0, 1) or not all(_names_all(names, index) for names in (top, side) if names):
        if width == n > 4:
            raise at_line(rows[-1].line, f"a matrix without names must have {n} rows, one for each node")
        return None
    if _lists_demands(rows, index):  # small networks whose nodes are numbers make the two look alike
        diagonal = "".join(cell for i, row in enumerate(body) for cell in row.cells[width - n + i :][:1])
        if diagonal.strip("0.,e+-") or (width == 4 and reading.trace):
            return None
        if width == 3 or len(rows) > n:
            what = "three demands" if len(rows) == 3 else "a list of demands"
            raise ValueError(f"this could be {what} or a {n} x {n} matrix; add a header or the nodes' names")
    titles = top or side or [str(index.nodes[node]) for node in index.order]
    return _Shape(Row(first.line, [""] * (width - n) + titles), len(rows) - n, body, bool(top or side))


def _read(table: Table, shape: _Shape, reading: Reading) -> Records:
    index, notes = reading.index, [] if shape.labelled else reading.index.order_notes()
    titles = _aligned(shape, index)
    with located(f"line {shape.top.line}"):
        side, slot, along = _columns(titles, shape, index, notes)
    down = iter(_unnamed_rows(list(along.values()), shape, index, notes) if side is None else ())
    corner = "" if side is None else titles[side]
    flipped = _runs_down(corner) == "destination"
    if flipped:
        notes.append(f"read the destinations down the side, since the corner says {some([corner])}")
    unit, last = unit_in(corner) or table.unit, max(along)
    ledger, numerals, blanks = Ledger(index), table.numerals(slice(min(along), last + 1)), 0
    for line, cells in islice(table.rows(), shape.skip, None):
        with located(f"line {line}"):
            if _is_total(label := cells[side or 0] if len(cells) > (side or 0) else "", index):
                notes.append(f"ignored the row {some([label])}")
                continue
            if len(cells) <= last or any(map(is_amount, cells[len(titles) :])):
                raise ValueError(f"expected {len(along)} rates in this row of the matrix")
            here = label if side is not None else next(down, "")
            time = 0 if slot is None else reading.time(cells[slot])
            for column, there in along.items():
                if index[here] == index[there] and not is_amount(cells[column]):  # such as NaN
                    continue
                if cells[column] in BLANKS:
                    blanks += 1
                else:
                    source, sink = (there, here) if flipped else (here, there)
                    ledger.add(source, sink, numerals.plain(cells[column]), unit, time)
    if blanks:
        notes.append(f"read {counted(blanks, 'blank cell')} of the matrix as no traffic")
    records = ledger.records([*table.notes(), *dict.fromkeys(notes)])
    if count := repeats(records):
        repeated = f"added up {counted(count, 'demand')} that the matrix repeats"
        return records._replace(notes=(*records.notes, repeated))
    return records


def _aligned(shape: _Shape, index: NodeIndex) -> list[str]:
    """The titles, each above its column, whether or not the top row has a corner."""
    titles, body = shape.top.cells[: shape.top.width], shape.body
    width = max((row.width for row in body), default=0)
    side = [row.cells[0] for row in body]
    if not index.matches(titles[0]):
        is_caption = titles[0] and shape.skip == 0 and all(len(row.cells) < len(titles) for row in body)
        titles = titles[1:] if is_caption else titles  # as in "# nodes: a b c"
    elif all(map(index.matches, side)) and (width > len(titles) or not all(map(is_amount, side))):
        titles = ["", *titles]
    return titles + [""] * (width - len(titles))


def _columns(
    titles: list[str], shape: _Shape, index: NodeIndex, notes: list[str]
) -> tuple[int | None, int | None, dict[int, Hashable]]:
    """The column of names, if any; that of times, if any; and each other column's node."""
    start = next(i for i, title in enumerate(titles) if index.matches(title))
    cells = [[cell for row in shape.body for cell in row.cells[i : i + 1]] for i in range(len(titles))]
    slot = next((i for i in range(start) if start > 1 and rank(titles[i], "slot") is not None), None)
    sides = [
        i
        for i, title in enumerate(titles)
        if i != slot and (i < start or (not index.matches(title) and _holds_names(title, cells[i], index)))
    ]
    side = max(
        sides,
        key=lambda i: (
            _runs_down(titles[i]) is not None,
            sum(bool(index.matches(cell)) for cell in cells[i]),
        ),
        default=None,
    )
    if side == 0 and not titles[0] and _counts(shape.body) and not index.matches("0"):
        side = None  # pandas' numbering
    along: dict[int, Hashable] = {}
    for i, title in enumerate(titles):
        if i in (side, slot) or (i < start and not title):
            continue
        is_text = parse_title(title).word in _REMARKS or not any(map(is_amount, cells[i]))
        if index.matches(title) or not (is_total(title) or is_text):
            if not title:
                raise ValueError(f"column {i + 1} of the matrix has rates but no node's name")
            along[i] = index.nodes[index[title]]
        elif title or any(cells[i]):
            notes.append(f"ignored the column {some([title]) if title else i + 1}")
    return side, slot, along


def _holds_names(title: str, cells: list[str], index: NodeIndex) -> bool:
    """Numbers might be totals, unless the title says otherwise."""
    return all(map(index.matches, cells)) and (
        _runs_down(title) is not None or not all(map(is_amount, cells))
    )


def _unnamed_rows(along: list[Hashable], shape: _Shape, index: NodeIndex, notes: list[str]) -> list[Hashable]:
    """They follow the columns if they are as many."""
    if len(shape.body) == len(along):
        return along
    if len(shape.body) != len(index.nodes):
        raise at_line(shape.top.line, "the rows have no names, so there must be one for each column or node")
    notes += index.order_notes()
    return [index.nodes[node] for node in index.order]


def _runs_down(corner: str) -> str | None:
    """Whether a corner such as "to \\ from" has the "source" or the "destination" down the side."""
    roles = ("source", "destination")
    for word in re.finditer(r"[^\W_]+", corner[:200]):
        for role, other in zip(roles, roles[::-1], strict=True):
            if rank(word[0], role) is not None:
                return other if _POINTS_ALONG.match(corner, word.end()) else role
    return None


def _is_total(label: str, index: NodeIndex) -> bool:
    return not index.matches(label) and is_total(label)


def _names_all(names: list[str], index: NodeIndex) -> bool:
    return len({node for name in names for node in index.matches(name)}) == len(index.nodes)


def _counts(rows: list[Row]) -> bool:
    """Whether the first column is 0, 1, 2, ..."""
    return all(row.cells[0] == str(i) for i, row in enumerate(rows))


def _lists_demands(rows: list[Row], index: NodeIndex) -> bool:
    width = max(len(row.cells) for row in rows) if rows else 0
    ends = (name for row in rows for name in row.cells[width - 3 : width - 1])
    return width in (3, 4) and all(map(index.matches, ends))
