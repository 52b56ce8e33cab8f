"""GraphML. networkx's reader ignores keys' defaults and overwrites parallel edges that share a key."""

from abp_gym.files.networks.graph import USED_ATTRIBUTES, Attributes, Edge, Node, from_records, tidy
from abp_gym.files.networks.listing import Listing
from abp_gym.files.networks.xmltree import Element
from abp_gym.files.text.decoding import at_line


def from_graphml(root: Element) -> Listing:
    graphs = root.find("graph")
    if len(graphs) != 1:
        raise ValueError(f"the file must hold one <graph>, and it holds {len(graphs)}")
    graph = graphs[0]
    if unsupported := graph.find("hyperedge") + graph.find("node", "graph"):
        raise at_line(unsupported[0].line, "hyperedges and nested graphs are not supported")
    keys = _Keys(root)
    directed = graph.attributes.get("edgedefault", "").strip().lower() == "directed"
    nodes = [Node(node.required("id"), keys.attributes(node), node.line) for node in graph.find("node")]
    edges = [_edge(edge, keys, directed) for edge in graph.find("edge")]
    return from_records(nodes, edges)


class _Keys:
    """The file's declarations of attributes: their names and default values."""

    def __init__(self, root: Element) -> None:
        self._names: dict[str, str] = {}
        self._defaults: dict[str, Attributes] = {"node": {}, "edge": {}}
        for key in root.find("key"):
            name = key.attributes.get("attr.name", key.required("id")).strip().lower()
            self._names[key.required("id")] = name
            for tag, defaults in self._defaults.items():
                if name in USED_ATTRIBUTES and key.attributes.get("for", "all") in (tag, "all"):
                    defaults.update(tidy({name: key.text_at("default")}))

    def attributes(self, element: Element) -> Attributes:
        given = {}
        for data in element.find("data"):
            key = data.required("key")
            given[self._names.get(key, key)] = data.text
        return self._defaults[element.tag] | tidy(given)


def _edge(edge: Element, keys: _Keys, directed_by_default: bool) -> Edge:
    stated = edge.attributes.get("directed")
    directed = directed_by_default if stated is None else stated.strip().lower() in ("true", "1")
    return Edge(edge.required("source"), edge.required("target"), keys.attributes(edge), directed, edge.line)
