"""Reading nodes' names and numbers as files spell them."""

import math
import reprlib
import unicodedata
from collections.abc import Hashable, Sequence
from typing import Any

from abp_gym.model.network import node_number

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad"))


def clean_name(label: object) -> str:
    """Give names that look alike one spelling: composed accents, single spaces, nothing invisible."""
    text = str(label)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def number_or_nan(value: Any) -> float:
    try:
        return math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def some(names: Sequence[Hashable], count: int = 8) -> str:
    """Quote the first few names, for a message."""
    return ", ".join(map(reprlib.repr, names[:count])) + (", ..." if len(names) > count else "")


class NodeIndex(dict[Hashable, int]):
    """Finds a node's index by its label, or by text that looks like its label and no other.

    Attributes:
        first_number: 0 or 1, if the nodes are named by the numbers from there up.
        order: the node that each row of an unlabelled file stands for.
    """

    def __init__(self, nodes: Sequence[Hashable], aliases: dict[Hashable, int] | None = None) -> None:
        super().__init__((aliases or {}) | {node: index for index, node in enumerate(nodes)})
        self.nodes = nodes
        self._alike: dict[tuple[str, Hashable], list[int]] = {}
        for index, node in enumerate(nodes):
            for key in _spellings(node):
                self._alike.setdefault(key, []).append(index)
        self.first_number, self.order = None, list(range(len(nodes)))
        for first in (0, 1):
            if all(("number", first + i) in self._alike for i in range(len(nodes))):
                self.first_number = first
                self.order = [self._alike["number", first + i][0] for i in range(len(nodes))]

    def matches(self, label: Hashable) -> list[int]:
        if label in self:
            return [self[label]]
        return next((self._alike[key] for key in _spellings(label) if key in self._alike), [])

    def __missing__(self, label: Hashable) -> int:
        matches = self.matches(label)
        if len(matches) > 1:
            raise ValueError(f"{reprlib.repr(label)} could be any of {len(matches)} nodes")
        if not matches:
            known = some(self.nodes) or "none"
            raise ValueError(f"unknown node {reprlib.repr(label)}; the network has {known}")
        self[label] = matches[0]
        return matches[0]

    def order_notes(self) -> list[str]:
        """Say in which order a file that names no nodes is read, unless there is no doubt."""
        if self.first_number is None:
            return [f"the traffic names no nodes, so it follows the network's order: {some(self.nodes, 4)}"]
        if self.order != sorted(self.order):
            return [f"the traffic names no nodes, so it follows their numbers, from {self.first_number} up"]
        return []


def position_notes(nodes: Sequence[Hashable]) -> list[str]:
    """Warn that an array's rows are taken by position, if the nodes are numbered in another order."""
    numbers = [node_number(node) for node in nodes]
    counts = [list(range(first, first + len(nodes))) for first in (0, 1)]
    if numbers in counts or all(set(numbers) != set(each) for each in counts):
        return []
    return [f"the array's rows follow network.nodes ({some(nodes, 4)}), not the nodes' numbers"]


def _spellings(label: Hashable) -> list[tuple[str, Hashable]]:
    """List the keys under which a label can match a node, from the most exact to the least."""
    name = clean_name(label)
    number = node_number(name)
    return [("name", name), ("any case", name.casefold()) if number is None else ("number", number)]
