"""Tables in text, however they were saved: any usual delimiter, with or without a title and a header."""

import csv
import re
import reprlib
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple, TypeVar

from abp_gym._readers.header import match_header
from abp_gym._readers.numerals import Numerals
from abp_gym._readers.text import at_line, counted

Parsed = TypeVar("Parsed")

_DELIMITERS = "\t;|, "
_HEAD_ROWS = 30  # the delimiter and the header are looked for in this many rows
_LINE = re.compile(r".+\n?|\n")
_SPACED_WITH_DECIMAL_COMMA = re.compile(r"\s*([^,\s]+\s+){2,}\d+(,\d+)?\s*")


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def width(self) -> int:
        """Not counting blank cells at the end."""
        return max(i for i, cell in enumerate(self.cells, start=1) if cell)

    @property
    def filled(self) -> int:
        return sum(map(bool, self.cells))


class Table:
    """A table whose columns play the given roles: by their titles if it has a header, else in that order.

    Attributes:
        header: the row of titles, or None.
        first: the header, or else the first row of data.
        columns: the position of each role that has a column.
        notes: what was assumed.
    """

    def __init__(self, text: str, roles: Sequence[str]) -> None:
        self._text = text
        self._roles = roles
        self.notes: list[str] = []
        self.header: Row | None = None
        self.columns = {role: column for column, role in enumerate(roles)}
        self.first = self._find_header() or self._find_first_row()

    def _find_header(self) -> Row | None:
        """Of the delimiters that reveal a header, the first."""
        for self._delimiter in _DELIMITERS:
            above: list[Row] = []
            for row in self._head():
                cells = [row.cells[0].lstrip("# "), *row.cells[1:]]  # NumPy writes a header as a comment
                found = match_header(cells, self._roles)
                if found and self._delimiter == " ":
                    found = self._unless_prose(row, cells)
                if found:
                    return self._accept_header(row, found, above)
                above.append(row)
        return None

    def _unless_prose(self, row: Row, cells: list[str]) -> dict[str, list[int]] | None:
        """Between spaces, a title such as "Links from Oslo to Rome" would pass for a header."""
        words = [cell for cell in cells if cell]
        below = next((data for data in self._head() if data.line > row.line and not _is_comment(data)), None)
        found = match_header(words, self._roles)
        if found is None or (below and below.width != len(words) and not all(found.values())):
            return None
        return None if _is_comment(row) and sum(map(len, found.values())) != len(words) else found

    def _accept_header(self, row: Row, found: dict[str, list[int]], above: list[Row]) -> Row:
        if self._delimiter == " " and row.cells[0] == "#":
            row = Row(row.line, row.cells[1:])
        for role, columns in found.items():
            if len(columns) > 1:
                titles = " and ".join(reprlib.repr(row.cells[column]) for column in columns[:2])
                raise at_line(row.line, f"the columns {titles} could both be the {role}; rename one")
        if lookalikes := sum(other.filled == row.filled and not _is_comment(other) for other in above):
            self.notes.append(f"skipped {counted(lookalikes, 'row')} above the header on line {row.line}")
        self.columns = {role: columns[0] for role, columns in found.items() if columns}
        self.header = row
        return row

    def _find_first_row(self) -> Row:
        """With no header, the delimiter is the first that splits most rows. A lone cell is a title."""
        for self._delimiter in _DELIMITERS:
            head = [
                row for row in self._head() if not _is_comment(row) and not row.cells[0].startswith("sep=")
            ]
            split = [row for row in head if row.filled > 1]
            if self._delimiter == "," and all(
                _SPACED_WITH_DECIMAL_COMMA.fullmatch(",".join(row.cells)) for row in split
            ):
                continue
            if split and 2 * len(split) >= len(head) and (len(split) > 1 or split[0] is head[-1]):
                if titles := head.index(split[0]):
                    self.notes.append(f"skipped {counted(titles, 'title line')} above line {split[0].line}")
                return split[0]
        raise ValueError(f"found no table: expected rows of {', '.join(self._roles)}")

    def _head(self) -> list[Row]:
        """Leniently, because the delimiter on trial may be the wrong one."""
        return list(islice(self._split(strict=False), _HEAD_ROWS))

    def _split(self, strict: bool) -> Iterator[Row]:
        lines = (match[0] for match in _LINE.finditer(self._text))
        if self._delimiter == " ":
            lines = (" ".join(line.split()).partition(" # ")[0] for line in lines)
        # A stray quote in a comment must not swallow the lines below it.
        lines = (line.replace('"', "") if line.startswith("#") else line for line in lines)
        reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True, strict=strict)
        line = 1
        try:
            for cells in reader:
                if any(stripped := [cell.strip() for cell in cells]):
                    yield Row(line, stripped)
                line = reader.line_num + 1
        except csv.Error as error:
            if strict:
                raise at_line(line, f"a quote is misplaced or a cell is too long ({error})") from None

    def rows(self) -> Iterator[Row]:
        """The rows of data. A repeated header, as in files joined end to end, is none."""
        titles = self.header.cells if self.header else None
        for row in self._split(strict=True):
            if row.line >= self.first.line and row.cells != titles and not _is_comment(row):
                yield row

    def parse(self, parse_row: Callable[..., Parsed]) -> Iterator[Parsed]:
        """Call `parse_row` with each row's cells for the roles, in order; the last role is a number."""
        width = self.header.width if self.header else len(self._roles)
        columns = [self.columns.get(role, width) for role in self._roles]
        numerals = self.numerals(slice(columns[-1], columns[-1] + 1))
        for line, cells in self.rows():
            try:
                if any(cells[width:]):
                    raise ValueError(self._too_wide(width))
                padded = cells + [""] * (width + 1 - len(cells))
                *names, number = [padded[column] for column in columns]
                if not all(names):
                    raise ValueError(f"the {self._roles[names.index('')]} is missing")
                yield parse_row(*names, numerals.plain(number))
            except ValueError as error:
                raise at_line(line, f"{error}{self._hint(line)}") from None

    def require_all_columns(self) -> None:
        for role in self._roles:
            if role not in self.columns:
                raise at_line(self.first.line, f"the header names no {role} column")

    def numerals(self, columns: slice) -> Numerals:
        return Numerals(
            lambda: (cell for row in self.rows() for cell in row.cells[columns]), self._delimiter != ";"
        )

    def _too_wide(self, width: int) -> str:
        return f"the row has more than {width} cells; quote any cell that contains {self._delimiter!r}"

    def _hint(self, line: int) -> str:
        is_first = self.header is None and line == self.first.line
        return f" (a header must name the columns {', '.join(self._roles)})" if is_first else ""


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("#")
