"""How a table was saved: its delimiter, where it starts, and which column holds what."""

import csv
import math
import re
import reprlib
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from abp_gym.files.text.decoding import at_line, counted
from abp_gym.files.text.values import clean_name, number_or_nan

_DELIMITERS = "\t;|, "  # in order of preference, since names and numbers may hold the later ones
_HEAD_ROWS = 30  # the layout is decided by this many rows, within this many characters
_HEAD_CHARACTERS = 1_000_000
_MOST_TITLES = 1000
_LINE = re.compile(r".+\n?|\n")
_SPACED_WITH_DECIMAL_COMMA = re.compile(r"([^,\s]+\s+){2,}\d+(,\d+)?")

_TITLES = {
    "source": "source src from origin sender",
    "destination": "destination target dest dst to sink receiver",
    "capacity": "capacity cap bandwidth bw speed",
    "rate": "rate demand amount traffic volume value packets",
    "amount": "amount packets arrivals demand traffic volume value rate",
    "slot": "slot time timeslot step timestep t",
}
# These name nodes as often as columns, so they count only in a row that names every column.
_SHORT_TITLES = {"source": "a u i node1 nodea", "destination": "b v j node2 nodeb"}
_FILLER = re.compile(r"^(link|node|mean|arrival(?!s))|(node|id|name|router|city|[kmg]?bps){1,2}$")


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

    @property
    def is_comment(self) -> bool:
        return self.cells[0].startswith("#")


class Layout(NamedTuple):
    delimiter: str
    first: Row  # the header, or else the first row of data
    has_header: bool
    columns: dict[str, int]  # the position of each role that has a column
    notes: list[str]


def split_rows(text: str, delimiter: str, strict: bool = True) -> Iterator[Row]:
    """The rows that are not blank. Unless `strict`, text that cannot be split just ends them."""
    lines = (match[0] for match in _LINE.finditer(text))
    if delimiter == " ":
        lines = (" ".join(line.split()).partition(" # ")[0] for line in lines)
    # A stray quote in a comment must not swallow the lines below it.
    lines = (line.replace('"', "") if line.startswith("#") else line for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = 1
    try:
        for cells in reader:
            if any(stripped := [cell.strip() for cell in cells]):
                yield Row(line, stripped)
            line = reader.line_num + 1
    except csv.Error as error:
        if strict:
            raise at_line(line, f"a quote is misplaced or a cell is too long ({error})") from None


def find_layout(text: str, roles: Sequence[str]) -> Layout:
    """Columns play the roles by their titles if there is a header, and otherwise in the order given."""
    start = text[:_HEAD_CHARACTERS].rstrip()
    heads = {
        delimiter: list(islice(split_rows(start, delimiter, strict=False), _HEAD_ROWS))
        for delimiter in _DELIMITERS
    }
    for attempt in (_with_header, _without_header):
        for delimiter, head in heads.items():
            if layout := attempt(head, delimiter, roles):
                return layout
    raise ValueError(f"found no table: expected rows of {', '.join(roles)}")


def _with_header(head: list[Row], delimiter: str, roles: Sequence[str]) -> Layout | None:
    for position, (line, cells) in enumerate(head):
        titles = [cells[0].lstrip("# "), *cells[1:]]  # NumPy writes a header as a comment
        if delimiter == " ":
            titles = list(filter(None, titles))
        found = _match_titles(titles, roles)
        is_prose = delimiter == " " and 2 * len(found) <= len(titles)  # "Links from Oslo to Rome"
        if "source" in found and "destination" in found and not is_prose:
            header = Row(line, titles)
            lookalikes = sum(row.filled == header.filled and not row.is_comment for row in head[:position])
            notes = [f"skipped {counted(lookalikes, 'row')} above the header"] if lookalikes else []
            return Layout(delimiter, header, True, _one_column_each(found, header), notes)
    return None


def _without_header(head: list[Row], delimiter: str, roles: Sequence[str]) -> Layout | None:
    """The delimiter must split most rows. Lone cells above them are titles."""
    rows = [row for row in head if not row.is_comment and not row.cells[0].startswith("sep=")]
    split = [row for row in rows if row.filled > 1]
    if 2 * len(split) <= len(rows):
        return None
    if delimiter == "," and all(_SPACED_WITH_DECIMAL_COMMA.fullmatch(",".join(row.cells)) for row in split):
        return None
    first = split[0]
    if len(found := _match_titles(first.cells, roles)) > 1:  # a header that lacks the source or destination
        return Layout(delimiter, first, True, _one_column_each(found, first), [])
    titles = rows.index(first)
    notes = [f"skipped {counted(titles, 'title line')} above line {first.line}"] if titles else []
    return Layout(delimiter, first, False, {role: column for column, role in enumerate(roles)}, notes)


def _match_titles(cells: list[str], roles: Sequence[str]) -> dict[str, list[int]]:
    """The columns that could hold each role, for the roles that have any."""
    if len(cells) > _MOST_TITLES or not all(math.isnan(number_or_nan(cell)) for cell in cells):
        return {}
    words = [re.sub(r"[(\[].*|[\W_]", "", clean_name(cell).lower()) for cell in cells]
    stems = [_FILLER.sub("", word) for word in words]
    usual = {role: _positions(words, role) or _positions(stems, _TITLES[role]) for role in roles}
    either = {role: usual[role] or _positions(words, _SHORT_TITLES.get(role, "")) for role in roles}
    return either if all(either.values()) else {role: found for role, found in usual.items() if found}


def _positions(words: list[str], wanted: str) -> list[int]:
    return [i for i, word in enumerate(words) if word in wanted.split()]


def _one_column_each(found: dict[str, list[int]], header: Row) -> dict[str, int]:
    for role, columns in found.items():
        if len(columns) > 1:
            titles = " and ".join(reprlib.repr(header.cells[column]) for column in columns[:2])
            raise at_line(header.line, f"the columns {titles} could both be the {role}; rename one")
    return {role: columns[0] for role, columns in found.items()}
