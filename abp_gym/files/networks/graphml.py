"""Reading GraphML.

networkx's reader ignores keys' defaults, and overwrites parallel edges that share a key.
"""

from abp_gym.files.networks.graph import NODE_ATTRIBUTES, Attributes, Node, from_records, tidy
from abp_gym.files.networks.links import Edge, bears_on_link
from abp_gym.files.networks.listing import Listing
from abp_gym.files.networks.xmltree import Element
from abp_gym.files.text.decoding import at_line, counted
from abp_gym.files.text.units import fold
from abp_gym.utils.limits import check_limit

_MOST_DEFAULTS = 20  # each is copied to every edge


def from_graphml(root: Element) -> Listing:
    graphs = root.find("graph")
    if len(graphs) != 1:
        raise ValueError(f"the file must hold one <graph>, and it holds {len(graphs)}")
    graph = graphs[0]
    if unsupported := graph.find("hyperedge") + graph.find("node", "graph"):
        raise at_line(unsupported[0].line, "hyperedges and nested graphs are not supported")
    keys = _Keys(root)
    default = graph.attributes.get("edgedefault")
    directed = None if default is None else default.strip().lower() == "directed"
    nodes = [Node(node.required("id"), keys.attributes(node), node.line) for node in graph.find("node")]
    edges = [_edge(edge, keys, directed) for edge in graph.find("edge")]
    listing = from_records(nodes, edges)
    if plain := sum(bool(edge.directed) and "no arrows" in edge.attributes for edge in edges):
        listing.notes.append(
            f'read {counted(plain, "link")} drawn without arrows as one-way, by edgedefault="directed"'
        )
    return listing


class _Keys:
    """The file's declarations of attributes: their names and default values."""

    def __init__(self, root: Element) -> None:
        self._names: dict[str, str] = {}
        self._defaults: dict[str, Attributes] = {"node": {}, "edge": {}}
        for key in root.find("key"):
            name = fold(key.attributes.get("attr.name", key.required("id")).strip())
            self._names[key.required("id")] = name
            for tag, defaults in self._defaults.items():
                used = name in NODE_ATTRIBUTES if tag == "node" else bears_on_link(name)
                if used and key.attributes.get("for", "all") in (tag, "all"):
                    defaults.update(tidy({name: key.text_at("default")}))
                    check_limit("attributes with a default", len(defaults), _MOST_DEFAULTS)

    def attributes(self, element: Element) -> Attributes:
        given: Attributes = {}
        drawn: Attributes = {}
        for data in element.find("data"):
            key = data.required("key")
            given[self._names.get(key, key)] = data.text
            for shape in data.children:
                drawn |= _drawn(shape)
        return self._defaults[element.tag] | tidy(drawn) | tidy(given)


def _drawn(shape: Element) -> Attributes:
    """Read the label, position and arrows that yEd keeps only in its drawing of a node or an edge."""
    drawn: Attributes = {}
    for part in reversed(shape.children):  # so that the first label wins
        if part.tag == "geometry":
            drawn |= {axis: part.attributes.get(axis) for axis in "xy"}
        elif part.tag in ("nodelabel", "edgelabel") and part.text:
            drawn["name" if part.tag == "nodelabel" else part.tag] = part.text
        elif part.tag == "arrows" and set(part.attributes.values()) == {"none"}:
            drawn["no arrows"] = True
    return drawn


def _edge(edge: Element, keys: _Keys, directed_by_default: bool | None) -> Edge:
    stated = edge.attributes.get("directed")
    directed = directed_by_default if stated is None else stated.strip().lower() in ("true", "1")
    return Edge(edge.required("source"), edge.required("target"), keys.attributes(edge), directed, edge.line)
