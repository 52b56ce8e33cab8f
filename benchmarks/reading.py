"""Time the readers on files of a usual size and of ten times that: python benchmarks/reading.py"""

import json
import tempfile
import time
import timeit
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np

from abp_gym.files import read_demands, read_network, read_trace

NODES = 750  # about the Topology Zoo's largest network
TRAFFIC_NODES = 25
SLOTS = 24

Case = tuple[str, Path, Callable[[Path], object]]


def written(path: Path, text: str) -> Path:
    path.write_text(text, encoding="utf-8")
    return path


def sndlib_native(graph: nx.Graph, demands: list[tuple[int, int]]) -> str:
    nodes = "".join(f"{node} ( 1.0 2.0 )\n" for node in graph)
    links = "".join(f"L{i}_{j} ( {i} {j} ) 40.0 0 0 0 ( )\n" for i, j in graph.edges)
    rows = "".join(f"D{i}_{j} ( {i} {j} ) 1 2.5 UNLIMITED\n" for i, j in demands)
    return f"?SNDlib native format\nNODES (\n{nodes})\nLINKS (\n{links})\nDEMANDS (\n{rows})\n"


def sndlib_xml(graph: nx.Graph) -> str:
    module = "<preInstalledModule><capacity>40.0</capacity></preInstalledModule>"
    nodes = "".join(f'<node id="{node}"/>\n' for node in graph)
    links = "".join(
        f"<link><source>{i}</source><target>{j}</target>{module}</link>\n" for i, j in graph.edges
    )
    structure = f"<nodes>{nodes}</nodes><links>{links}</links>"
    return f"<network><networkStructure>{structure}</networkStructure></network>"


def repetita(graph: nx.Graph) -> str:
    nodes = "".join(f"N{node} 1.0 2.0\n" for node in graph)
    links = "".join(f"L{i}_{j} {i} {j} 1 40 1\n" for i, j in graph.edges)
    return f"NODES {len(graph)}\nlabel x y\n{nodes}\nEDGES {graph.number_of_edges()}\n{links}"


def network_cases(folder: Path, times: int) -> Iterator[Case]:
    graph = nx.circulant_graph(NODES * times, [1, 7])
    nx.set_edge_attributes(graph, 40.0, "capacity")
    texts = {
        "GraphML": "\n".join(nx.generate_graphml(graph)),
        "GML": "\n".join(nx.generate_gml(graph)),
        "Node-link JSON": json.dumps(nx.node_link_data(graph, edges="edges")),
        "SNDlib XML": sndlib_xml(graph),
        "SNDlib native": sndlib_native(graph, []),
        "Edge list": "\n".join(nx.generate_edgelist(graph, ",", data=["capacity"])),
    }
    texts["REPETITA"] = repetita(graph)
    for name, text in texts.items():
        yield name, written(folder / name, text), read_network


def demand_cases(folder: Path, times: int) -> Iterator[Case]:
    n = round(4 * TRAFFIC_NODES * times**0.5)
    read = partial(read_demands, network=read_network(nx.cycle_graph(n)))
    table = "".join(f"{i},{j},2.5\n" for i in range(n) for j in range(n))
    yield "Demand table", written(folder / "table.csv", table), read
    yield "Demand matrix", written(folder / "matrix.csv", (",".join(["2.5"] * n) + "\n") * n), read


def trace_cases(folder: Path, times: int) -> Iterator[Case]:
    graph = nx.cycle_graph(TRAFFIC_NODES)
    read = partial(read_trace, network=read_network(graph))
    pairs = [(i, j) for i in graph for j in graph if i != j]
    rows = [(slot, i, j, 2.5) for slot in range(SLOTS * times) for i, j in pairs]
    yield (
        "Trace, CSV",
        written(folder / "trace.csv", "\n".join(",".join(map(str, row)) for row in rows)),
        read,
    )
    np.save(folder / "trace.npy", rows)
    yield "Trace, .npy table", folder / "trace.npy", read
    flat = (" ".join(["2.5"] * TRAFFIC_NODES**2) + "\n") * SLOTS * times
    yield "Trace, a matrix a row", written(folder / "flat.txt", flat), read
    (folder / "matrices").mkdir()
    for slot in range(SLOTS * times):
        written(folder / "matrices" / f"{slot}.txt", sndlib_native(graph, pairs))
    yield "Trace, SNDlib folder", folder / "matrices", read


def cpu_seconds(read: Callable[[Path], object], path: Path) -> float:
    """Time one call in CPU seconds. timeit holds off the garbage collector."""
    return timeit.timeit(partial(read, path), timer=time.process_time, number=1)


def measure(times: int) -> Iterator[tuple[str, float, float]]:
    """Give each format's size in kilobytes, and its best of three readings in milliseconds."""
    with tempfile.TemporaryDirectory() as folder:
        for cases in (network_cases, demand_cases, trace_cases):
            for name, path, read in cases(Path(folder), times):
                size = sum(file.stat().st_size for file in (path.iterdir() if path.is_dir() else [path]))
                yield name, size / 1e3, 1e3 * min(cpu_seconds(read, path) for _ in range(3))


def main() -> None:
    print("| Format | kB | ms | kB at 10x | ms at 10x | Time ratio |\n|---|--:|--:|--:|--:|--:|")
    for (name, size, ms), (_, size10, ms10) in zip(measure(1), measure(10), strict=True):
        print(f"| {name} | {size:,.0f} | {ms:.1f} | {size10:,.0f} | {ms10:,.0f} | {ms10 / ms:.1f} |")


if __name__ == "__main__":
    main()
