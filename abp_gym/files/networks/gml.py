"""Reading GML. networkx's reader refuses undeclared parallel edges and any letter outside ASCII."""

import html
import re
import reprlib
from collections.abc import Iterator
from typing import Any, NamedTuple

from abp_gym.files.networks.graph import Attributes, Node, from_records, tidy
from abp_gym.files.networks.links import Edge
from abp_gym.files.networks.listing import Listing, check_size
from abp_gym.files.text.decoding import MAX_NESTING, at_line
from abp_gym.files.text.units import fold
from abp_gym.utils.limits import check_limit

_TOKEN = re.compile(r'"[^"]*"|#.*|[^\s\[\]"]+|\S|\n')
_KEY = re.compile(r"[^\W\d][\w.-]*")
_ENTITY = re.compile(r"&#?\w{1,32};")


class _Block(NamedTuple):
    line: int
    members: dict[str, list[Any]]  # the values of each key: text or blocks

    def blocks(self, key: str) -> list["_Block"]:
        values = self.members.get(key, [])
        if not all(isinstance(value, _Block) for value in values):
            raise at_line(self.line, f"every {key} in this block must be followed by [")
        return values

    def attributes(self) -> Attributes:
        """Give the block's values by key. A repeated key makes a list, which is how networkx writes one."""
        return tidy({key: values[0] if len(values) == 1 else values for key, values in self.members.items()})

    def required(self, key: str) -> str:
        values = self.members.get(key, [])
        if len(values) != 1 or not isinstance(values[0], str):
            raise at_line(self.line, f"this block needs exactly one {key}")
        return values[0]


def from_gml(text: str) -> Listing:
    check_size(*(len(re.findall(rf"{key}\s*\[", text)) for key in ("node", "edge")))
    graphs = _parse(text).blocks("graph")
    if len(graphs) != 1:
        raise ValueError(f"the file must hold one graph [ ... ], and it holds {len(graphs)}")
    graph = graphs[0]
    directed = graph.attributes().get("directed")
    if directed not in (None, "0", "1"):
        raise at_line(graph.line, f"directed must be 0 or 1, not {reprlib.repr(directed)}")
    one_way = None if directed is None else directed == "1"
    nodes = [_node(node) for node in graph.blocks("node")]
    edges = [
        Edge(edge.required("source"), edge.required("target"), edge.attributes(), one_way, edge.line)
        for edge in graph.blocks("edge")
    ]
    return from_records(nodes, edges)


def _node(node: _Block) -> Node:
    attributes = node.attributes()
    if isinstance(graphics := attributes.get("graphics"), _Block):
        attributes = graphics.attributes() | attributes
    return Node(node.required("id"), attributes, node.line)


def _parse(text: str) -> _Block:
    stack = [_Block(1, {})]
    tokens = _tokens(text)
    for line, key in tokens:
        if key == "]" and len(stack) > 1:
            stack.pop()
            continue
        if not _KEY.fullmatch(key):
            raise at_line(line, f"invalid GML: expected a key, found {reprlib.repr(key)}")
        _, value = next(tokens, (line, "]"))
        if value in ("]", '"'):
            raise at_line(line, f"invalid GML: {reprlib.repr(key)} has no value, or a quote is not closed")
        values = stack[-1].members.setdefault(fold(key), [])
        if value == "[":
            check_limit("levels of nesting", len(stack), MAX_NESTING)
            stack.append(_Block(line, {}))
            values.append(stack[-1])
        else:
            values.append(_ENTITY.sub(lambda entity: html.unescape(entity[0]), value.strip('"')))
    if len(stack) > 1:
        raise at_line(stack[-1].line, "invalid GML: this [ is never closed")
    return stack[0]


def _tokens(text: str) -> Iterator[tuple[int, str]]:
    line = 1
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token[0] not in "#\n":
            yield line, token
        line += token.count("\n")
