import networkx as nx
import numpy as np
import pytest

from abp_gym.files import read_demands, read_network, read_trace
from abp_gym.files.text.decoding import MAX_FILE_BYTES, MAX_NESTING, parse_json, read_text
from abp_gym.utils.limits import MAX_LINKS, MAX_NODES


def test_file_size(tmp_path):
    with (tmp_path / "big").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(ValueError, match="big: too many bytes"):
        read_network(tmp_path / "big")


@pytest.mark.parametrize(
    ("start", "piece", "count", "message"),
    [
        ("", "<a>", 5000, "levels of nesting"),
        ("", "graph [ ", 5000, "levels of nesting"),
        ("", '{"a": [', 5000, "levels of nesting"),
        ("<graphml>", '<node id="1"/>', MAX_NODES + 1, "nodes"),
        ("graph [", "node [ id 1 ]", MAX_NODES + 1, "nodes"),
        ("graph [", "edge [ ]", MAX_LINKS + 1, "links"),
        ("", '{"id": 1}', MAX_NODES + 1, "nodes"),
        ("", "a b\n", MAX_LINKS // 2 + 1, "lines"),
    ],
)
def test_too_deep_or_too_many(save, start, piece, count, message):
    with pytest.raises(ValueError, match=f"too many {message}"):
        read_network(save(start + piece * count))


def test_too_many_nodes_in_an_edge_list(save):
    with pytest.raises(ValueError, match="too many nodes"):
        read_network(save("".join(f"a{i} b{i}\n" for i in range(MAX_NODES // 2 + 1))))


def test_json_nesting_is_counted_across_a_long_file():
    def nested(levels):
        return "[" * 60 + "[]," * 100_000 + "[" * (levels - 60) + "]" * levels

    assert len(parse_json(nested(MAX_NESTING))) == 1
    with pytest.raises(ValueError, match=f"levels of nesting: {MAX_NESTING + 1}"):
        parse_json(nested(MAX_NESTING + 1))


def test_brackets_in_json_strings_are_not_nesting():
    brackets = "[" * (MAX_NESTING + 1)
    assert parse_json(rf'["\\", "\"{brackets}"]') == ["\\", f'"{brackets}']


def test_entities_are_refused(save):
    with pytest.raises(ValueError, match="line 2: a DOCTYPE is refused"):
        read_network(save('<?xml version="1.0"?>\n<!DOCTYPE g [<!ENTITY a "aa">]><graphml>&a;</graphml>'))


def test_a_code_page_is_refused_where_the_guess_cannot_be_reported(save):
    with pytest.raises(ValueError, match=r"file\.txt: line 1: the text is not UTF-8"):
        read_text(save(b"K\xf6ln"))


def test_too_many_flows(save):
    demands = "from,to,rate\n" + "".join(f"0,{sink},1\n" for sink in range(1, 4000))
    with pytest.raises(ValueError, match="too many links x flows"):
        read_demands(save(demands), read_network(nx.path_graph(4000)))


@pytest.mark.parametrize(("slot", "message"), [(1_700_000_000, "slots in"), (9_000_000, "slots x nodes")])
def test_one_row_cannot_ask_for_a_huge_trace(save, slot, message):
    with pytest.raises(ValueError, match=f"too many {message}"):
        read_trace(save(f"{slot},0,1,1\n"), read_network(nx.path_graph(20)))


def test_the_limits_hold_for_matrices(save, tmp_path, monkeypatch):
    network = read_network(nx.path_graph(5))
    np.lib.format.open_memmap(tmp_path / "t.npy", "w+", np.uint8, (4_000_001, 25))
    for read in (read_demands, read_trace):
        with pytest.raises(ValueError, match="too many slots x nodes"):
            read(tmp_path / "t.npy", network)
    monkeypatch.setattr("abp_gym.files.traffic.series.MAX_TRACE_CELLS", 60)
    with pytest.raises(ValueError, match="line 3: too many numbers"):
        read_trace(save(("1 " * 25 + "\n") * 9), network)
    with pytest.raises(ValueError, match="too many slots in"):
        read_trace(save("0,0,1,1\n1,0,1,1\n"), network, slot_length=1e-320)


def test_a_huge_array_is_refused_by_its_shape(tmp_path):
    np.lib.format.open_memmap(tmp_path / "t.npy", "w+", np.uint8, (10_000_001, 2, 1))
    with pytest.raises(ValueError, match="too many slots"):
        read_trace(tmp_path / "t.npy", read_network(nx.path_graph(2)))
