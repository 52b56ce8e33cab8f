import io
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from abp_gym.files import network_demands, read_demands, read_network, read_trace
from abp_gym.model.network import Network
from tests.files.samples import SNDLIB_NATIVE, SNDLIB_XML

NETWORK = Network(("Århus", "Bonn", "Cádiz"), np.array([[0, 1], [1, 0], [1, 2], [2, 1]]), np.ones(4))
RATES = [[0, 1.5], [4, 0], [2, 0]]  # to Århus and to Cádiz


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def matrix(value):
    return f"?SNDlib native format\nLINKS ( )\nDEMANDS (\n d ( Bonn Cádiz ) 1 {value} UNLIMITED\n)\n"


def test_a_networks_demands_become_flows_by_destination():
    demands = (0, 2, 1.0), (2, 0, 2.0), (0, 2, 0.5), (1, 0, 4.0), (0, 1, 0.0)
    traffic = network_demands(replace(NETWORK, demands=demands, scale=0.5))
    assert (traffic.destinations.tolist(), traffic.amounts.tolist(), traffic.notes) == ([0, 2], RATES, ())


@pytest.mark.parametrize(
    "text",
    [
        "source,destination,rate\nÅrhus,Cádiz,1\nBonn,Århus,4\nCádiz,Århus,2\nÅrhus,Cádiz,.5\n",
        "Peak hour\nDemand;To;From\n1,5; Ca\u0301diz ;Århus\n4;århus;BONN\n2;Århus;Cádiz\n",
        "Århus Cádiz 1.5\nBonn Århus 4\nCádiz Århus 2\n",
        ",Århus,Bonn,Cádiz\nÅrhus,-,0,1.5\nBonn,4,,0\nCádiz,2,0,\n",
        "from/to;Cádiz;Bonn;Århus\nCádiz;0;0;2\nBonn;0;0;4\nÅrhus;1,5;0;0\n",
        ",Århus,Cádiz\nÅrhus,0,1.5\nBonn,4,0\nCádiz,2,0\n",
        "0,0,1.5\n4,0,0\n2,0,0\n",
        "0 0 1.5e+00\n4 0 0\n2 0 0\n",
    ],
)
def test_forms_of_one_set_of_demands(save, text):
    traffic = read_demands(save(text), NETWORK)
    assert (traffic.destinations.tolist(), traffic.amounts.tolist()) == ([0, 2], RATES)
    assert ["names no nodes" in note for note in traffic.notes] == ([] if "Århus" in text else [True])


@pytest.mark.parametrize("text", [SNDLIB_NATIVE, SNDLIB_XML])
def test_a_demand_file_is_scaled_as_the_networks_own_demands_are(save, text):
    path = save(text)
    network = read_network(path)
    traffic = read_demands(path, network)
    assert traffic.amounts.tolist() == network_demands(network).amounts.tolist() == [[5], [0], [0]]
    assert traffic.notes == ("multiplied the traffic by 0.5, like the capacities (`load` sets its level)",)


def test_demands_to_oneself_are_dropped(save):
    traffic = read_demands(save("Bonn,Bonn,9\nBonn,Cádiz,1\n"), replace(NETWORK, scale=None))
    assert traffic.amounts.tolist() == [[0], [1], [0]]
    assert traffic.notes == ("dropped 1 demand from a node to itself",)


def test_blank_cells_off_the_diagonal_are_noted(save):
    traffic = read_demands(save(",Bonn,Cádiz\nBonn,,3\nCádiz,,\n"), NETWORK)
    assert traffic.amounts.tolist() == [[0], [3], [0]]
    assert traffic.notes == ("read 1 blank cell of the matrix as no traffic",)


def test_nodes_named_by_numbers(save):
    network = read_network(nx.path_graph(3))
    assert read_demands(save("0,2,1\n1,2,2\n"), network).amounts.tolist() == [[1], [2], [0]]
    assert read_demands(save(",0,1,2\n0,0,0,1\n1,0,0,2\n"), network).amounts.tolist() == [[1], [2], [0]]
    with pytest.raises(ValueError, match="three demands or a 3 x 3 matrix"):
        read_demands(save("0,1,2\n1,0,2\n2,1,0\n"), network)
    with pytest.raises(ValueError, match="names or rates"):
        read_demands(save(",1,2\n1,,2\n2,1,\n"), network)
    with pytest.raises(ValueError, match="line 1: unknown node 'x'"):
        read_demands(save("x,1,2\n0,1,2\n"), network)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from,to,rate\nBonn,Rome,1\n", "line 2: unknown node 'Rome'"),
        ("from,to,rate\nBonn,Cádiz,\n", "line 2: the demand 'Bonn' -> 'Cádiz' is ''"),
        ("from,to,cost\nBonn,Cádiz,1\n", "line 1: the header names no rate column"),
        ("from,to,rate\nBonn,Cádiz,0\n", "there is no traffic"),
        (",Bonn,Rome\nBonn,0,1\n", "line 1: unknown node 'Rome'"),
        (",Bonn,Cádiz\nBonn,0\n", "line 2: expected 2 rates"),
        ("0,1,1\n1,0,-1\n1,1,0\n", "line 2: the demand 'Bonn' -> 'Cádiz' is '-1'"),
        ("0,1\n1,0\n", "line 1: expected .* 3 rows of 3 numbers"),
    ],
)
def test_bad_demands(save, text, message):
    with pytest.raises(ValueError, match=rf"file\.txt: {message}"):
        read_demands(save(text), NETWORK)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("t.csv", "slot,source,destination,amount\n2,Århus,Cádiz,1\n0,Bonn,Cádiz,4\n2,Århus,Cádiz,2\n"),
        ("t.csv", "0;Bonn;Cádiz;4,0\n2;Århus;Cádiz;3\n"),
        ("t.npy", npy([[0, 1, 2, 4], [2, 0, 2, 3]])),
    ],
    ids=["header", "bare", "npy"],
)
def test_a_trace_is_scaled_and_missing_slots_are_empty(save, name, content):
    trace = read_trace(save(content, name), replace(NETWORK, scale=2))
    assert trace.destinations.tolist() == [2]
    assert trace.amounts[:, :, 0].tolist() == [[0, 8, 0], [0, 0, 0], [6, 0, 0]]


def test_a_dense_array_is_taken_as_it_is(save):
    array = np.asfortranarray(np.arange(12, dtype=">i2").reshape(2, 3, 2))
    trace = read_trace(save(npy(array), "t.npy"), replace(NETWORK, scale=2))
    assert (trace.destinations, trace.amounts.tolist(), trace.notes) == (None, array.tolist(), ())


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("t.csv", "0,Bonn,Cádiz,1\n-1,Bonn,Cádiz,1\n", "line 2: the slot is '-1'"),
        ("t.csv", "0.5,Bonn,Cádiz,1\n", "line 1: the slot is '0.5'"),
        ("t.csv", "1.000;Bonn;Cádiz;1\n", "line 1: the slot is '1.000'"),
        ("t.csv", "source,target,amount\nBonn,Cádiz,1\n", "line 1: the header names no slot"),
        ("t.npy", npy([[0, 1, 3, 1]]), "row 0: the destination is 3"),
        ("t.npy", npy([[0, 1, 2, -1]]), "the demand 'Bonn' -> 'Cádiz' is -1"),
        ("t.npy", npy(np.full((1, 3, 1), np.nan)), "the amount in slot 0 at 'Århus' for flow 0 is nan"),
        ("t.npy", npy(np.ones((2, 4, 1))), r"the array must have shape \(slots, 3, flows\)"),
        ("t.npy", npy(np.ones((2, 3, 1), complex)), "the array must hold real numbers"),
        ("t.npy", npy(np.array([{}])), ".* pickles are refused"),
        ("t.npy", npy(np.ones((2, 3, 1)))[:-1], "not a whole .npy file"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "bytes",
)
def test_bad_traces(save, name, content, message):
    with pytest.raises(ValueError, match=f"{name}: {message}"):
        read_trace(save(content, name), NETWORK)


def test_a_folder_plays_in_natural_order_with_its_empty_matrices(save):
    save(matrix(3), "day/tm10.txt")
    save(SNDLIB_XML, "day/tm9.xml")
    save(matrix(1), "day/tm1.txt")
    save("<network><demands/></network>", "day/tm2.xml")
    save("", "day/tm11.xml")
    save("x", "day/.hidden.txt")
    trace = read_trace(save("About these", "day/README.txt").parent, NETWORK)
    assert trace.amounts[:, :, 0].tolist() == [[0, 1, 0], [0, 0, 0], [10, 0, 0], [0, 3, 0], [0, 0, 0]]
    assert trace.notes == (
        "ignored 1 other file in the folder",
        "read 2 files with no demands as empty slots",
    )


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.pdf": ""}, "day: the folder holds no matrices"),
        ({"a.txt": matrix(1), "a.xml": SNDLIB_XML}, "in two formats"),
        ({"a.txt": matrix(1), "b.txt": "Hello"}, r"b\.txt: found no table"),
        ({"a.txt": matrix(1), "b.txt": matrix("x")}, r"b\.txt: line 4: the demand"),
    ],
)
def test_bad_folders(save, tmp_path, files, message):
    for name, text in files.items():
        save(text, f"day/{name}")
    with pytest.raises(ValueError, match=message):
        read_trace(tmp_path / "day", NETWORK)
