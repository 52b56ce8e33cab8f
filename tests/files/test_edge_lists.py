import re

import networkx as nx
import numpy as np
import pytest

from abp_gym.files import read_demands, read_network
from tests.files.samples import capacities

EXPECTED = {("x", "y"): 1.5, ("y", "x"): 1.5, ("y", "z"): 1200, ("z", "y"): 1200}


@pytest.mark.parametrize(
    "text",
    [
        "x,y,1.5\ny,z,1200",
        "x\ty\t1.5\ny\tz\t1200\n",
        '# a 5" comment, with commas\nx   y 1.5 # slow\n  y\tz 1.2e3\n',
        "x y 1,5\ny z 1200\n",
        "x;y;1,5\ny;z;1.200\n",
        "sep=;\nx;y;1,5\ny;z;1 200,0\n",
        'x, y, 1.5\n"y", "z", "1,200"\n',
        "Links, as of May\n\n,,\nCapacity (Mbit/s),TO,From Node\n1.5,y,x\n,,\n1200,z,y\n",
        "Links from Oslo to Rome\nsrc dst bw\nx y 1.5\ny z 1200\n",
        ',source,target,capacity,remark\n0,x,y,1.5,\n1,y,z,1200,"two\nlines"\n',
        "# source target capacity\nx y 1.5\ny z 1200\n",
        "u|v|capacity\nx|y|1.5\nu|v|capacity\ny\u200b|z\u00a0|1200\n",
    ],
)
def test_spellings_of_one_list(save, text):
    network = read_network(save(text))
    assert capacities(network) == EXPECTED
    has_header = re.search("capacity|bw", text, re.IGNORECASE)
    assert ["third column" in note for note in network.notes] == ([] if has_header else [True])


@pytest.mark.parametrize("data", [True, ["capacity"]])
def test_what_networkx_writes(tmp_path, data):
    graph = nx.Graph([("x", "y", {"delay": 3, "capacity": np.float64(1.5)}), ("y", "z", {"capacity": 1200})])
    nx.write_edgelist(graph, tmp_path / "edges", data=data)
    assert capacities(read_network(tmp_path / "edges")) == EXPECTED


@pytest.mark.parametrize("names", [("a", "b"), ("node1", "node2"), ("New York", "São Paulo")])
def test_a_first_link_is_not_mistaken_for_a_header(save, names):
    assert read_network(save("{0},{1}\n{1},c\n".format(*names))).nodes == (*names, "c")


@pytest.mark.parametrize(
    ("text", "capacity", "note"),
    [
        ("x,y,1\ny,x,2\n", [1, 2], "1 pair of nodes listed in both directions as one link each way"),
        ("x,y,1\ny,x,2\ny,z,5\n", [3, 3, 5, 5], "as parallel two-way links"),
        ("x,y,1\nx,y,2\n", [3, 3], "merged 1 parallel link"),
        ("x,y,0\ny,z,n/a\n", [0] * 4, "1 link without a capacity"),
        ("source,target,weight\nx,y,3\n", [100] * 2, "'weight' went unused"),
        ("Von,Nach\nx,y\n", [100] * 4, "read line 1 as a link"),
        ("x,y,1\nY,z,1\nx,z,1\n", [1] * 6, "2 nodes that differ only in case"),
        ("Backbone\nx,y,1\ny,z,1\n", [1] * 4, "skipped 1 title line"),
        ("w,x,5\nfrom,to,capacity\nx,y,1\n", [1] * 2, "skipped 1 row above the header"),
        ("x,y,1\n#2,y,5\n", [1] * 2, "skipped 1 row starting with #, from line 2"),
    ],
)
def test_assumptions_are_noted(save, text, capacity, note):
    network = read_network(save(text))
    assert network.capacity.tolist() == capacity
    assert note in "; ".join(network.notes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x;y;1,500\n", "line 1: '1,500' could be 1.5 or 1500"),
        ("x;y;2\ny;z;1.500\n", "line 2: '1.500' could be 1.5 or 1500"),
        ("from,to,capacity\nx,y,1,5\n", "line 2: the row has over 3 cells"),
        ("x y 1\nNew York y 1\n", "line 2: the row has over 3 cells"),
        ("x,y,1\ny,z,2\nz,,3\n", "line 3: the destination is missing"),
        ("x,y,1\ny,z,-2\n", "line 2: the capacity of link 'y' -> 'z' is '-2'"),
        ("Von,Nach,Last\nx,y,1\n", "line 1: .*a header must name the columns"),
        ("source,capacity\nx,1\n", "line 1: the header names no destination"),
        ("from,to,cap,bw\nx,y,1,2\n", "line 1: the columns 'cap' and 'bw' could both be"),
        ('x,y,1\ny,z,1\n"z,w,1\nw,x,1\n', "line 3: a quote is misplaced"),
        ("x\ny\n", "found no table"),
    ],
)
def test_ambiguous_and_bad_lists(save, text, message):
    with pytest.raises(ValueError, match=rf"file\.txt: {message}"):
        read_network(save(text))


@pytest.mark.parametrize(("text", "first"), [("x,y,1.500\n", 1.5), ("x;y;1,500\ny;z;2,5\n", 1.5)])
def test_three_decimals_follow_the_rest_of_the_file(save, text, first):
    assert read_network(save(text)).capacity[0] == first


@pytest.mark.parametrize("row", [",,Gbit/s,ms", "-,-,[Gbps],", "name,name,(Gb/s),(ms)", ",,in Gbps"])
def test_a_row_of_units_below_the_header(save, row):
    network = read_network(save(f"source,target,capacity,delay\n{row}\nx,y,1.5,3\ny,z,1200,4\n"))
    assert (capacities(network), network.unit) == (EXPECTED, "Gbit/s")
    demands = read_demands(save("source,target,rate\n,,Mbit/s\nx,y,500\n" * 2), network)
    assert demands.amounts[:, 0].tolist() == [1, 0, 0]
    with pytest.raises(ValueError, match="line 2: this row says Gbit/s, but the header says Mbit/s"):
        read_network(save(f"source,target,capacity (Mbps),delay\n{row}\nx,y,1,3\n"))


@pytest.mark.parametrize(
    ("text", "nodes"),
    [
        ("Oslo,Oslo 1\nOslo,Oslo 2\n", 3),
        ("Core,Rack 1\nCore,Rack 2\n", 3),
        ("Rack 1,Rack 2\nRack 2,Rack 3\n", 3),
        ("host-1 7\nhost-2 7\n", 3),
        ("4 3\n0\t1\t5\n1\t2\t5\n2\t3\t5\n", 4),
        ("2024 05\n" + "".join(f"{i},{i + 1}\n" for i in range(1, 8)), 8),
    ],
)
def test_names_with_numbers_and_a_true_count_are_still_read(save, text, nodes):
    assert len(read_network(save(text)).nodes) == nodes
