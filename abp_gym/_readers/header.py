"""Which column of a table holds what."""

import math
import re
from collections.abc import Sequence

from abp_gym._readers.values import clean_name, number_or_nan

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
_FILLER = re.compile(r"^(link|node|mean|arrival)|(node|id|name|router|city|[kmg]?bps)$")


def match_header(cells: Sequence[str], roles: Sequence[str]) -> dict[str, list[int]] | None:
    """The columns that could hold each role, or None if this row is no header."""
    if not all(math.isnan(number_or_nan(cell)) for cell in cells):
        return None
    titles = [re.sub(r"[\W_]", "", re.split(r"[(\[]", clean_name(cell).lower())[0]) for cell in cells]
    usual = {role: _columns(titles, role) for role in roles}
    short = {
        role: [i for i, title in enumerate(titles) if title in _SHORT_TITLES.get(role, "").split()]
        for role in roles
    }
    either = {role: usual[role] or short[role] for role in roles}
    if all(either.values()):
        return either
    return usual if usual["source"] and usual["destination"] else None


def _columns(titles: list[str], role: str) -> list[int]:
    exact = [i for i, title in enumerate(titles) if title == role]
    return exact or [i for i, title in enumerate(titles) if _FILLER.sub("", title) in _TITLES[role].split()]
