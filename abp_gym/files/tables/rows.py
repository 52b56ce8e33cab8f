"""The rows of a table in text."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from abp_gym.files.tables.layout import Row, find_layout, split_rows
from abp_gym.files.tables.numerals import Numerals
from abp_gym.files.text.decoding import at_line, counted

Parsed = TypeVar("Parsed")


class Table:
    """A table with a column for each role. The last role is a number."""

    def __init__(self, text: str, roles: Sequence[str], optional: str | None = None) -> None:
        self.layout = find_layout(text, roles)
        self._text = text
        self._roles = roles
        self._commented_out: set[int] = set()
        for role in roles:
            if role not in self.layout.columns and role != optional:
                raise at_line(self.layout.first.line, f"the header names no {role} column")

    def notes(self) -> list[str]:
        """What was assumed, once the rows have been read."""
        lines = self._commented_out
        skipped = (
            [f"skipped {counted(len(lines), 'row')} starting with #, from line {min(lines)}"] if lines else []
        )
        return self.layout.notes + skipped

    def rows(self) -> Iterator[Row]:
        """The rows of data. A repeated header, as in files joined end to end, is none."""
        first = self.layout.first
        for row in split_rows(self._text, self.layout.delimiter):
            is_header = self.layout.has_header and (row.line == first.line or row.cells == first.cells)
            if row.line < first.line or is_header:
                continue
            if not row.is_comment:
                yield row
            elif row.cells[0] != "#" and row.filled == first.filled:  # perhaps a node's name, or #N/A
                self._commented_out.add(row.line)

    def cells(self, *roles: str) -> Iterator[str]:
        columns = [self.layout.columns[role] for role in roles]
        return (row.cells[column] for row in self.rows() for column in columns if column < len(row.cells))

    def parse(self, parse_row: Callable[..., Parsed]) -> Iterator[Parsed]:
        """Call `parse_row` with each row's cells, in the order of the roles."""
        width = self.layout.first.width if self.layout.has_header else len(self._roles)
        columns = [self.layout.columns.get(role, width) for role in self._roles]
        numerals = self.numerals(slice(columns[-1], columns[-1] + 1))
        for line, cells in self.rows():
            try:
                if any(cells[width:]):
                    delimiter = self.layout.delimiter
                    raise ValueError(f"the row has over {width} cells; quote any that contains {delimiter!r}")
                *names, number = [cells[column] if column < len(cells) else "" for column in columns]
                if not all(names):
                    raise ValueError(f"the {self._roles[names.index('')]} is missing")
                yield parse_row(*names, numerals.plain(number))
            except ValueError as error:
                hint = f" (a header must name the columns {', '.join(self._roles)})"
                raise at_line(line, f"{error}{hint if line == self.layout.first.line else ''}") from None

    def numerals(self, columns: slice) -> Numerals:
        return Numerals(
            lambda: (cell for row in self.rows() for cell in row.cells[columns]),
            point_is_usual=self.layout.delimiter != ";",
        )
