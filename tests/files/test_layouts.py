"""One set of demands, as pandas, NumPy and traffic-engineering projects write it."""

import io
from itertools import product

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from abp_gym import make_scenario
from abp_gym.files import read_demands, read_network, read_trace
from tests.files.test_traffic import npy

pytestmark = pytest.mark.filterwarnings("ignore::abp_gym.AssumptionWarning")

NAMINGS = {
    "words": ["Ash", "Bay", "Cork", "Date", "Ebony", "Fig"],
    "from 0": list(range(6)),
    "from 1": list(range(1, 7)),
}


def saved(array, **keywords):
    text = io.StringIO()
    np.savetxt(text, array, **keywords)
    return text.getvalue()


def joined(names, delimiter=","):
    return delimiter.join(map(str, names))


def listed(frame):
    return frame.rename_axis(index="src", columns="dst").stack().rename("demand").reset_index()


def wide(frame):
    return pd.DataFrame([frame.to_numpy().ravel()], columns=[f"{i}->{j}" for i in frame.index for j in frame])


def with_margins(frame):
    frame = frame.assign(Total=frame.sum(axis=1), Remarks="peak hour")
    return pd.concat([frame, frame.sum(numeric_only=True).to_frame("Total").T])


LABELLED = {
    "csv": lambda frame: frame.to_csv(),
    "corner": lambda frame: frame.to_csv(index_label="from \\ to", sep=";", decimal=","),
    "zero corner": lambda frame: frame.to_csv(index_label="0", sep="\t"),
    "transposed": lambda frame: frame.T.to_csv(index_label="to/from"),
    "arrow": lambda frame: frame.T.to_csv(index_label="from \u2192"),
    "no corner": lambda frame: frame.to_csv(index_label=False),
    "printed": lambda frame: frame.to_string(),
    "NaN diagonal": lambda frame: frame.where(frame > 0).to_csv(na_rep="NaN"),
    "side last": lambda frame: frame.iloc[::-1].assign(src=frame.index[::-1]).to_csv(index=False),
    "top only": lambda frame: frame.to_csv(index=False),
    "side only": lambda frame: frame.to_csv(header=False),
    "comment": lambda frame: saved(frame, header=joined(frame.columns)),
    "caption": lambda frame: saved(
        frame, header="Monday\nnodes: " + joined(frame.columns, " "), delimiter=","
    ),
    "margins": lambda frame: with_margins(frame).to_csv(),
    "reset index": lambda frame: frame.rename_axis("source").reset_index().to_csv(),
    "timed": lambda frame: pd.concat({0: frame}, names=["time", "from"]).to_csv(),
    "pairs": lambda frame: wide(frame).to_csv(),
    "list": lambda frame: listed(frame).assign(time=0).to_csv(),
    "frame": lambda frame: frame,
    "frame without index": lambda frame: frame.reset_index(drop=True),
    "frame by destination": lambda frame: frame.T.rename_axis(columns="source"),
    "frame with a side column": lambda frame: frame.rename_axis("source").reset_index(),
    "frame of rows": lambda frame: listed(frame).assign(time=0),
    "pivot": lambda frame: listed(frame).pivot_table(index="dst", columns="src", margins=True),
    "series": lambda frame: listed(frame).assign(time=0).set_index(["time", "src", "dst"]).demand,
}
UNLABELLED = {
    "bare": saved,
    "whole numbers": lambda array: saved(array, fmt="%g", delimiter=","),
    "shape above": lambda array: saved(array, header=joined(array.shape, " ")),
    "pandas": lambda array: pd.DataFrame(array).to_csv(),
    "pandas without index": lambda array: pd.DataFrame(array).to_csv(index=False),
    "flat": lambda array: saved(array.reshape(1, -1)),
    "flat from pandas": lambda array: pd.DataFrame(array.reshape(1, -1)).to_csv(),
    "flat frame": lambda array: pd.DataFrame(array.reshape(1, -1)),
    "npy": npy,
    "npy of matrices": lambda array: npy(array[None]),
    "flat npy": lambda array: npy(array.reshape(1, -1)),
}


def case(naming, n, seed=0):
    """A network in one order, the names in another, and demands between them that all differ."""
    rng, names = np.random.default_rng(seed), NAMINGS[naming][:n]
    network = read_network(nx.path_graph([names[i] for i in rng.permutation(n)]), 1)
    demands = (7.5 + rng.permutation(n * n).reshape(n, n)) * (1 - np.eye(n))
    shuffled = [names[i] for i in rng.permutation(n)]
    return network, pd.DataFrame(demands, shuffled, shuffled)


def check(save, content, network, expected):
    name = "file.npy" if isinstance(content, bytes) else "file.txt"
    source = save(content, name) if isinstance(content, str | bytes) else content
    expected = expected.loc[list(network.nodes), list(network.nodes)].to_numpy()
    assert read_demands(source, network).amounts.tolist() == expected.tolist()
    assert read_trace(source, network).amounts.tolist() == [expected.tolist()]


@pytest.mark.parametrize("layout", LABELLED)
def test_labels_win_over_position(save, layout):
    for naming, n in product(NAMINGS, (3, 4, 6)):
        network, frame = case(naming, n)
        check(save, LABELLED[layout](frame), network, frame)


@pytest.mark.parametrize("layout", UNLABELLED)
def test_an_unlabelled_file_follows_the_numbers_or_else_the_network(save, layout):
    for naming, n in product(NAMINGS, (3, 4, 6)):
        network, frame = case(naming, n)
        order = list(network.nodes) if naming == "words" else NAMINGS[naming][:n]
        check(save, UNLABELLED[layout](frame.loc[order, order].to_numpy()), network, frame)


SHUFFLED = read_network(nx.path_graph([2, 0, 4, 1, 3]), 9)


def test_arrays_and_frames_with_a_column_for_each_flow_keep_the_networks_order(save):
    rates = np.array([[1.0], [2], [3], [4], [0]])
    for given in (rates, pd.DataFrame(rates), save(npy(rates), "rates.npy")):
        assert make_scenario(network=SHUFFLED, destinations=[3], rates=given).rates.tolist() == rates.tolist()
    by_label = pd.DataFrame({"video": [2, 4, 1, 0, 3]}, index=["0", "1", "2", "3", "4"])
    assert make_scenario(network=SHUFFLED, destinations=[3], rates=by_label).rates.tolist() == rates.tolist()
    trace = np.arange(25.0).reshape(1, 5, 5) * (1 - np.eye(5))
    own = make_scenario(network=SHUFFLED, destinations=SHUFFLED.nodes, arrivals=save(npy(trace), "t.npy"))
    assert own.arrivals.tolist() == trace.tolist()
    assert "rows follow network.nodes" in own.notes[0]


@pytest.mark.parametrize("first", [0, 1])
def test_an_array_of_demands_follows_the_numbers(save, first):
    network = read_network(nx.path_graph([first + node for node in SHUFFLED.nodes]), 9)
    traffic = read_demands(save(npy([[first + 4, first + 1, 2.5]]), "rows.npy"), network)
    assert (traffic.destinations.tolist(), traffic.amounts[:, 0].tolist()) == ([3], [0, 0, 2.5, 0, 0])


@pytest.mark.parametrize("text", ["4.0,1.0,2.5\n", saved([[4, 1, 2.5]]), "src;dst;rate\n4,0;1,0;2,5\n"])
def test_a_whole_number_is_its_node_however_spelt(save, text):
    assert read_demands(save(text), SHUFFLED).amounts[:, 0].tolist() == [0, 0, 2.5, 0, 0]
    assert SHUFFLED.index("4.0") == read_network(save(text.replace("rate", "bw"))).index(4.0) + 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1,2\n4,1,5\n", "line 1: .*the header that pandas gives"),
        (",0,1,2\n0,4,1,5\n1,2,3,6\n", "line 1: .*pandas' numbering"),
        ("0,4,1,5\n1,2,3,6\n", "times or row numbers"),
        (",4,7\n1,2,3\n", "line 1: unknown node '7'"),
        ("0 1 2 3 4\n0 1 2 3 4\n", "must have 5 rows"),
        ("1 " * 25 + "\n" + "1 " * 24, "line 2: expected 25 cells"),
        ("1 " * 26 + "\n" + "1 " * 26, "line 2: .*no rising time"),
        ("time,4->1,4->7,1->4\n0,1,2,3\n", "line 1: the title '4->7' is no pair"),
        ("src,dst,rate\n4,1,2 Mbps\n1,4,300\n", "line 3: .*has no unit, but earlier ones have Mbit/s"),
    ],
)
def test_a_doubt_is_named(save, text, message):
    with pytest.raises(ValueError, match=message):
        read_demands(save(text), SHUFFLED)


@pytest.mark.parametrize(
    ("text", "rate", "note"),
    [
        ("time,src,dst,demand\nMon,4,1,3\nTue,4,1,4\nTue,4,1,1\n", 4, "mean of 2 snapshots"),
        ("2024-05-01 4 1 3\n2024-05-02 4 1 5\n", 4, "mean of 2 snapshots"),
        ("week,src,dst,demand\n1,4,1,3\n2,4,1,5\n", 8, "1 repeated demand, which 'week' may tell apart"),
        ("source,target,type,rate\n1,4,Undirected,3\n", 3, "1 undirected demand in full both ways"),
        ("source,target,direction,rate\n4,1,west,3\n", 3, "ignored 'direction'"),
        ("source,target,rate\n4,1,3\nTotal,,3\n", 3, "1 row of totals"),
        (",1\n4,3\n4,2\n", 5, "1 demand that the matrix repeats"),
        ("source,target,rate (Mbps)\n4,1,3\n", 3, "in Mbit/s, but the capacities state no unit"),
    ],
)
def test_nothing_is_dropped_without_a_note(save, text, rate, note):
    traffic = read_demands(save(text), SHUFFLED)
    assert traffic.amounts[2, -1] == rate
    assert note in "; ".join(traffic.notes)


@pytest.mark.parametrize(
    ("times", "length"),
    [
        ((0, 300, 600), 300),
        ((1_700_000_000, 1_700_000_060, 1_700_000_120), 60),
        ((0.1, 0.2, 0.3), 0.1),
        (("2024-05-01 23:55", "2024-05-02 00:00", "2024-05-02T01:05+01:00"), 300),
        (("9:55", "10:00", "10:05"), 300),
    ],
)
def test_slot_length_turns_times_into_slots(save, times, length):
    path = save("timestamp,src,dst,bytes\n" + "".join(f"{t},4,1,{i}\n" for i, t in enumerate(times, start=1)))
    trace = make_scenario(network=SHUFFLED, arrivals=path, slot_length=length).arrivals
    assert trace[:, 2, 0].tolist() == [1, 2, 3]
    twice = make_scenario(network=SHUFFLED, arrivals=path, slot_length=2 * length).arrivals
    assert twice[:, 2, 0].tolist() == [3, 3]


def test_times_read_as_slots_point_to_slot_length(save):
    (note,) = read_trace(save("0,4,1,1\n300,4,1,1\n600,4,1,1\n"), SHUFFLED).notes
    assert note.startswith("598 of the 601 slots")
    assert note.endswith("slot_length (--slot-length) of 300 gives 3 slots")
    for time in ("1700000000", "2024-05-01", "0.5"):
        with pytest.raises(ValueError, match="slot_length"):
            read_trace(save(f"time,src,dst,amount\n{time},4,1,1\n"), SHUFFLED)
    with pytest.raises(ValueError, match="slot_length needs arrivals from a file"):
        make_scenario(arrivals="bursty", slot_length=5)


def test_rows_of_matrices_are_slots_and_their_mean_is_the_rates(save):
    series = np.zeros((3, 5, 5))
    series[:2, 4, 1] = 9, 6
    for name, matrix in enumerate(series):
        save(saved(matrix), f"day/{name}.csv")
    for path in (
        save(saved(series.reshape(3, -1))),
        save(npy(series), "s.npy"),
        save("", "day/README").parent,
    ):
        assert read_trace(path, SHUFFLED).amounts[:, 2, 0].tolist() == [9, 6, 0]
        assert read_demands(path, SHUFFLED).amounts[:, 0].tolist() == [0, 0, 5, 0, 0]


@pytest.mark.parametrize(
    "network",
    [
        "from,to,capacity (Gbps)\na,b,10\n",
        "from,to,bw_mbps\na,b,10000\n",
        "from to speed\na b 10 Gbit/s\nb c 100M\n",
        "from,to,capacity,unit\na,b,1250,MB/s\n",
        "# all in Gb/s\na b 10\n",
        "graph [ node [ id a ] node [ id b ] edge [ source a target b LinkSpeedRaw 1e10 ] ]",
        "graph [ node [ id a ] node [ id b ] edge [ source a target b capacityMBps 1250 ] ]",
    ],
)
def test_units_are_converted_when_both_sides_state_them(save, network):
    network = read_network(save(network, "network"))
    for text in (
        "src,dst,demand [Mbit/s]\na,b,500\n",
        "src dst rate (kbps)\na b 500000\n",
        "src;dst;Gbps\na;b;0,5\n",
        "a,b,0.25Gbps\na,b,31.25 MB/s\n",
        "Mbps,a,b\na,0,500\n",
        "Busy hour, in Mbps\n,a,b\na,0,500\n",
        "?SNDlib\nMETA (\nunit = MBITPERSEC\n)\nDEMANDS (\nd ( a b ) 1 500 UNLIMITED\n)\n",
    ):
        assert read_demands(save(text), network).amounts.sum() == pytest.approx(0.05 * network.capacity[0])
    assert "states no unit" in read_demands(save("a,b,1\n"), network).notes[0]
