"""Reading numbers as spreadsheets write them, with a decimal point or comma and perhaps grouped digits."""

import re
from collections.abc import Callable, Iterable
from functools import cached_property

from abp_gym.files.text.units import split_unit

_SPELLINGS = {
    ".": re.compile(r"[+-]?([1-9]\d{0,2}([,'\u2019\s]\d{3})+|\d*)(\.\d*)?([eE][+-]?\d+)?"),
    ",": re.compile(r"[+-]?([1-9]\d{0,2}([.'\u2019\s]\d{3})+|\d*)(,\d*)?([eE][+-]?\d+)?"),
}


class Numerals:
    """Respells a table's numbers for `float`. One such as 1,500 is read as the table's other numbers are."""

    def __init__(self, all_cells: Callable[[], Iterable[str]], point_is_usual: bool) -> None:
        self._all_cells = all_cells
        self._point_is_usual = point_is_usual

    def plain(self, cell: str) -> str:
        if cell.replace(".", "", 1).isdigit() and cell[-4:-3] != ".":
            return cell
        number, unit = split_unit(cell)
        if unit:
            return self.plain(number) + unit.name
        readings = _readings(cell)
        if len(set(readings.values())) < 2:
            return next(iter(readings.values()), cell)
        if len(self._marks) == 1:
            return readings[self._marks[0]]
        if not self._marks and self._point_is_usual and "." in cell:
            return cell
        small, large = sorted(map(float, readings.values()))
        raise ValueError(
            f"{cell!r} could be {small:g} or {large:g}; write it without a thousands separator, "
            "or with a fourth decimal"
        )

    @cached_property
    def _marks(self) -> list[str]:
        """The decimal marks of the numbers that can be read in only one way."""
        readings = (_readings(split_unit(cell)[0]) for cell in self._all_cells())
        return list({mark for reading in readings if len(reading) == 1 for mark in reading})


def _readings(cell: str) -> dict[str, str]:
    """Give the cell's plain spelling under each decimal mark that fits it."""
    return {
        mark: re.sub(rf"[^\deE+\-{mark}]", "", cell).replace(",", ".")
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(cell) and cell.strip("+-.,")
    }
