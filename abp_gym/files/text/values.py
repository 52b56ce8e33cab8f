"""Names and numbers as files spell them."""

import math
import reprlib
import unicodedata
from collections.abc import Hashable, Sequence
from typing import Any

from abp_gym.utils.limits import MAX_AMOUNT

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad"))


def clean_name(label: object) -> str:
    """One spelling for names that look alike: composed accents, single spaces, nothing invisible."""
    text = str(label)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def amount(what: str, value: Any) -> float:
    """A capacity or an amount of traffic, from a number or its text."""
    number = number_or_nan(value)
    if not 0 <= number <= MAX_AMOUNT:
        raise ValueError(
            f"{what} is {reprlib.repr(value)}; it must be a finite number, not negative "
            f"and at most {MAX_AMOUNT:g}"
        )
    return number


def number_or_nan(value: Any) -> float:
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


class NodeIndex(dict[Hashable, int]):
    """Finds a node's index by its label, or by text that looks like its label and no other."""

    def __init__(self, nodes: Sequence[Hashable]) -> None:
        super().__init__((node, index) for index, node in enumerate(nodes))
        self.nodes = nodes
        self._by_name: dict[str, list[int]] = {}
        self._in_any_case: dict[str, list[int]] = {}
        for index, name in enumerate(map(clean_name, nodes)):
            self._by_name.setdefault(name, []).append(index)
            self._in_any_case.setdefault(name.casefold(), []).append(index)

    def matches(self, label: Hashable) -> list[int]:
        if label in self:
            return [self[label]]
        name = clean_name(label)
        return self._by_name.get(name) or self._in_any_case.get(name.casefold(), [])

    def __missing__(self, label: Hashable) -> int:
        matches = self.matches(label)
        if len(matches) > 1:
            raise ValueError(f"{reprlib.repr(label)} could be any of {len(matches)} nodes")
        if not matches:
            some = ", ".join(map(repr, self.nodes[:8])) + (", ..." if len(self.nodes) > 8 else "")
            raise ValueError(f"unknown node {reprlib.repr(label)}; the network has {some or 'none'}")
        self[label] = matches[0]
        return matches[0]


def demand(index: NodeIndex, source: Hashable, sink: Hashable, value: Any) -> tuple[int, int, float]:
    return index[source], index[sink], amount(f"the demand {source!r} -> {sink!r}", value)
