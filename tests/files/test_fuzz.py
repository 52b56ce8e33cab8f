"""Any bytes give a result or a one-line ValueError that names the file."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from abp_gym.files import read_demands, read_network, read_trace
from tests.files.samples import FILES, REPETITA, YED
from tests.files.test_traffic import NETWORK, npy

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=40)

TRAFFIC = {
    "table.csv": (read_demands, "from,to,rate\nBonn,Cádiz,1.5\nÅrhus,Bonn,2\n".encode()),
    "labelled.csv": (read_demands, ";Bonn;Cádiz\nBonn;0;1,5\nÅrhus;2;3\n".encode()),
    "bare.csv": (read_demands, b"0 1 2\n3 0 4\n5 6 0\n"),
    "trace.csv": (read_trace, "0,Bonn,Cádiz,1.5\n3,Århus,Bonn,2\n".encode()),
    "margins.csv": (read_demands, "# in Mbps\nto,Bonn,Cádiz,Total\nBonn,0,1 Gbps,1\nTotal,0,1,1\n".encode()),
    "flat.txt": (read_trace, b"0 1 2 3 0 4 5 6 0\n0 1 2 3 0 4 5 6 0\n"),
    "pairs.csv": (read_trace, "time,Bonn->Cádiz,Århus->Bonn\n0,1,2\n1,3,4\n".encode()),
    "a.demands": (read_demands, b"DEMANDS 1\nlabel src dest bw\nd 0 2 5\n"),
    "matrix.npy": (read_demands, npy(np.ones((3, 3)))),
    "rows.npy": (read_trace, npy([[0, 1, 2, 4.0]])),
    "dense.npy": (read_trace, npy(np.ones((2, 3, 1)))),
}
NETWORKS = FILES | {"net.graph": REPETITA.format(*"pqr"), "yed.graphml": YED, "bare": "3 1 5\n1 2 5\n2 4 5\n"}
PUNCTUATION = [bytes([byte]) for byte in b"\"'#,;.()[]{}<>\n\t -"]
WORDS = b"0 -1 1e999 1e-320 nan null true [] {} [[1]] 1,000 graph node id pos label graphics \xff".split()


@st.composite
def damaged(draw, sample):
    """The sample with a few tokens removed, or replaced by others of its own or by awkward ones."""
    tokens = re.findall(rb'"\w*"|\w+|\W', sample)
    replacements = (
        st.sampled_from([b"", *PUNCTUATION, *WORDS]) | st.sampled_from(tokens) | st.binary(max_size=4)
    )
    for _ in range(draw(st.integers(1, 3))):
        tokens[draw(st.integers(0, len(tokens) - 1))] = draw(replacements)
    return b"".join(tokens)


def check(read_amounts, path, content):
    path.write_bytes(content)
    try:
        amounts = read_amounts(path)
    except ValueError as error:
        assert re.fullmatch(rf"{re.escape(str(path))}: .+", str(error))
    else:
        assert np.isfinite(amounts).all() and amounts.min() >= 0


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


@pytest.mark.parametrize("name", NETWORKS)
@seeded
@given(data=st.data())
def test_networks(folder, name, data):
    content = data.draw(damaged(NETWORKS[name].encode()) | st.binary())
    check(lambda path: read_network(path).capacity, folder / name, content)


@pytest.mark.parametrize("name", TRAFFIC)
@seeded
@given(data=st.data())
def test_traffic(folder, name, data):
    read, sample = TRAFFIC[name]
    check(lambda path: read(path, NETWORK).amounts, folder / name, data.draw(damaged(sample) | st.binary()))
