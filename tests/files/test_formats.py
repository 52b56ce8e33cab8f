import json
import sys
import unicodedata

import networkx as nx
import numpy as np
import pytest

from abp_gym.files import read_network
from tests.files.samples import (
    CAPACITIES,
    EDGE_LIST,
    FILES,
    GML,
    GRAPHML,
    JSON,
    SNDLIB_NATIVE,
    SNDLIB_XML,
    capacities,
)

SAVED_AS = {
    "utf-8": str.encode,
    "marked utf-8": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "unmarked utf-16": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "decomposed accents": lambda text: unicodedata.normalize("NFD", text).encode(),
}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("form", SAVED_AS)
def test_every_format_however_saved(save, name, form):
    network = read_network(save(SAVED_AS[form](FILES[name]), name))
    assert (capacities(network), network.name, network.notes) == (CAPACITIES, "net", ())


@pytest.mark.parametrize("name", FILES)
def test_the_content_decides_the_format(save, name):
    assert capacities(read_network(str(save(FILES[name], "download")))) == CAPACITIES


@pytest.mark.parametrize("text", [GRAPHML, GML, JSON, SNDLIB_NATIVE, SNDLIB_XML])
def test_positions(save, text):
    np.testing.assert_array_equal(read_network(save(text)).positions, [[10, 56], [np.nan] * 2, [np.nan] * 2])


@pytest.mark.parametrize("text", [JSON, SNDLIB_NATIVE, SNDLIB_XML])
def test_demands_are_scaled_with_the_capacities(save, text):
    assert read_network(save(text)).demands == ((0, 2, 5),)


def test_a_code_page_is_a_noted_guess_unless_declared(save):
    guessed = read_network(save(EDGE_LIST.encode("cp1252")))
    declared = read_network(save(SNDLIB_XML.encode("latin-1")))
    assert capacities(guessed) == capacities(declared) == CAPACITIES
    assert "Windows-1252 since line 2" in guessed.notes[0]
    assert declared.notes == ()


WRITERS = {
    "g.graphml": nx.write_graphml,
    "g.gml": nx.write_gml,
    "g.json": lambda graph, path: path.write_text(json.dumps(nx.node_link_data(graph, edges="edges"))),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
def test_what_networkx_writes(tmp_path, name, kind):
    graph = kind()
    graph.add_edges_from([("é", "A&B", {"capacity": 2.5}), ("A&B", "é", {"capacity": 4}), ("é", "c d", {})])
    WRITERS[name](graph, tmp_path / name)
    assert capacities(read_network(tmp_path / name)) == capacities(read_network(graph))


def test_repeated_labels_and_undeclared_parallel_edges_agree_between_formats(save):
    graphml = GRAPHML.replace("Cádiz", "Århus").replace("</graph>", '<edge source="1" target="0"/></graph>')
    gml = GML.replace("C&#225;diz", "Århus").replace("\n]", "edge [ source 1 target 0 ] ]")
    first, second = read_network(save(graphml)), read_network(save(gml))
    assert first.nodes == second.nodes == ("Århus#0", "Bonn", "Århus#2")
    assert (
        first.capacity.tolist() == second.capacity.tolist() == pytest.approx([100, 100, 1e3 / 11, 1e3 / 11])
    )
    assert first.notes == second.notes
    assert "2 nodes with a repeated label" in first.notes[0]


def test_a_renamed_node_does_not_take_the_name_of_another(save):
    nodes = "".join(f'node [ id {i} label "{label}" ]' for i, label in enumerate(["a", "a", "a#0", ""]))
    network = read_network(save(f"graph [ {nodes} edge [ source 0 target 1 ] ]"))
    assert network.nodes == ("a#0#0", "a#1", "a#0", "3")


def test_graphml_defaults_and_single_directed_edges(save):
    text = """<graphml><key id="c" for="edge" attr.name="Capacity"><default>7</default></key><graph>
    <node id="a"/><node id="b"/><node id="c"/><edge source="a" target="b" directed="true"/>
    <edge source="b" target="c"><data key="c">2</data></edge></graph></graphml>"""
    assert capacities(read_network(save(text))) == {("a", "b"): 7, ("b", "c"): 2, ("c", "b"): 2}


def test_json_nodes_without_ids_are_found_by_position(save):
    text = '{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 1, "target": 0, "capacity": 2}]}'
    assert capacities(read_network(save(text))) == {("a", "b"): 2, ("b", "a"): 2}


@pytest.mark.parametrize("text", [SNDLIB_NATIVE, SNDLIB_XML])
def test_an_sndlib_capacity_of_zero_is_unknown(save, text):
    network = read_network(save(text.replace("80.00", "0.00").replace("200.00", "0")))
    assert (set(network.capacity), network.scale, network.demands) == ({100}, None, ((0, 2, 10),))


def test_sndlib_links_listed_there_and_back_do_not_double(save):
    back = "LINKS (\n r1 ( Bonn Århus ) 20 0 0 0 ( )\n r2 ( Cádiz Bonn ) 200 0 0 0 ( )"
    network = read_network(save(SNDLIB_NATIVE.replace("LINKS (", back)))
    assert capacities(network) == CAPACITIES | {("Bonn", "Århus"): 10}
    assert network.notes == ("read 2 pairs of nodes listed in both directions as one link each way",)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("\n", "the file is empty"),
        (b"PK\x03\x04", "archive or a workbook"),
        (EDGE_LIST + "\0", "not a text file"),
        (EDGE_LIST.encode() + b"K\xf6ln,Bonn,1", "line 4: the text is not UTF-8"),
        ("a,b\n北京,b".encode("gbk"), "line 2: the text is not UTF-8"),
        (SNDLIB_XML.replace("ISO-8859-1", "runes").encode("latin-1"), "line 1: unknown encoding 'runes'"),
        (GRAPHML.replace("4e8", "-4"), "line 9: the capacity of link 'Århus' -> 'Bonn' is '-4'"),
        (GRAPHML.replace('target="2"', 'target="9"'), "line 10: unknown node '9'"),
        (GRAPHML.replace('target="2"', ""), "line 10: <edge> has no target"),
        (GRAPHML.replace('id="2"', 'id="1"'), "line 8: the node id '1' is used twice"),
        (GRAPHML.replace("</graph>", "<hyperedge/></graph>"), "line 11: hyperedges"),
        (GRAPHML.replace("</graph>", "</graph><graph/>"), "it holds 2"),
        ("\n\n" + GRAPHML[:-10], "line 13: invalid XML"),
        ("<html></html>", "starts with <html>"),
        (GML[:-2], r"line 2: invalid GML: this \[ is never closed"),
        (GML.replace("target 2", ""), "line 7: this block needs exactly one target"),
        (GML.replace('"Bonn"', "New York"), "line 4: invalid GML: 'York' has no value"),
        (GML.replace("graph [", "graph [ directed 2"), "directed must be 0 or 1"),
        (JSON.replace("],\n", "]\n"), "line 3: invalid JSON"),
        (JSON.replace("false", '"no"'), "'directed' must be true or false"),
        (JSON.replace('"target": 2', '"to": 2'), "needs a 'source' and a 'target'"),
        (JSON.replace('"target": 2', '"source": 2'), "'source' appears twice"),
        (JSON.replace("40", "NaN"), "capacity of link 'Århus' -> 'Bonn' is nan"),
        ("{}", "the lists 'nodes' and 'edges'"),
        (SNDLIB_NATIVE.replace("80.00 0", ""), "line 11: expected a record like"),
        (SNDLIB_NATIVE.replace("( Århus Cádiz", "( Århus Rome"), "line 15: unknown node 'Rome'"),
        (SNDLIB_NATIVE[:-2], "line 17: the section .* is never closed"),
        (SNDLIB_XML.replace("10.00", "-1"), "line 11: the demand 'Århus' -> 'Cádiz' is '-1'"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_errors_name_the_file_line_and_cause(save, content, message):
    with pytest.raises(ValueError, match=rf"file\.txt: .*{message}"):
        read_network(save(content))


def test_a_missing_file():
    with pytest.raises(FileNotFoundError, match=r"Abilene\.gml"):
        read_network("topozoo/Abilene.gml")


def test_named_networks():
    abilene, polska = read_network("topozoo/Abilene"), read_network("sndlib/polska")
    assert (abilene.name, abilene.nodes[0], len(abilene.links)) == ("topozoo/Abilene", "New York", 28)
    assert (len(polska.nodes), len(polska.demands), polska.scale) == (12, 66, None)
    with pytest.raises(ValueError, match=r"topozoo/Atlantis: .* no network of this name"):
        read_network("topozoo/Atlantis")


def test_a_file_wins_over_a_name(save, tmp_path, monkeypatch):
    save(EDGE_LIST, "topozoo/Abilene")
    monkeypatch.chdir(tmp_path)
    assert capacities(read_network("topozoo/Abilene")) == CAPACITIES


def test_a_name_without_topohub_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "topohub", None)
    with pytest.raises(ModuleNotFoundError, match="'topohub' extra"):
        read_network("sndlib/polska")
