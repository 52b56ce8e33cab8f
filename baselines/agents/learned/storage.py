"""The routers' weights as files, which docs/stored-files.md describes. Each format holds one policy."""

import io
import zipfile
from pathlib import Path

import numpy as np

from abp_gym import Scenario
from abp_gym.files import write_whole
from baselines.agents.learned.graph import GRAPH
from baselines.agents.learned.onehop import ONE_HOP
from baselines.agents.learned.operations import Weights

MEDIA = ("wired", "wireless")  # the graph router has weights for each
_ONE_HOP_FORMAT, _GRAPH_FORMAT, MESH_FORMAT, MODEL_FORMAT = 1, 2, 3, 4
_READERS = {
    _ONE_HOP_FORMAT: "LearnedRouter",
    _GRAPH_FORMAT: "GraphRouter",
    MESH_FORMAT: "MeshRouter",
    MODEL_FORMAT: "make_agent(its run's folder, env)",
}


def medium_of(scenario: Scenario) -> str:
    return MEDIA[scenario.interference is not None]


def save_weights(path: Path, weights: Weights) -> None:
    write_weights(path, _ONE_HOP_FORMAT, weights)


def load_weights(path: Path) -> Weights:
    return read_weights(path, _ONE_HOP_FORMAT, ONE_HOP.shapes)


def save_graph_weights(path: Path, weights: dict[str, Weights]) -> None:
    write_sets(path, _GRAPH_FORMAT, weights)


def load_graph_weights(path: Path) -> dict[str, Weights]:
    return read_sets(path, _GRAPH_FORMAT, MEDIA, GRAPH.shapes)


def write_sets(path: Path, version: int, sets: dict[str, Weights]) -> None:
    """Write a set of weights for each kind of network, as arrays named KIND.NAME."""
    write_weights(path, version, {f"{kind}.{name}": sets[kind][name] for kind in sets for name in sets[kind]})


def read_sets(
    path: Path, version: int, kinds: tuple[str, ...], shapes: dict[str, tuple[int, ...]]
) -> dict[str, Weights]:
    """Read a set of weights of these shapes for each of these kinds of network."""
    flat = read_weights(path, version, {f"{kind}.{name}": shapes[name] for kind in kinds for name in shapes})
    return {kind: {name: flat[f"{kind}.{name}"] for name in shapes} for kind in kinds}


def write_weights(path: Path, version: int, weights: Weights) -> None:
    content = io.BytesIO()
    np.savez(content, format=version, **weights)
    write_whole(path, content.getvalue())


def read_weights(path: Path, version: int, shapes: dict[str, tuple[int, ...]]) -> Weights:
    """The float32 arrays in a file of this format, which must hold at least those of these shapes."""
    weights = {name: array.astype(np.float32) for name, array in read_arrays(path, version).items()}
    for name, shape in shapes.items():
        if np.shape(weights.get(name, ())) != shape:
            raise ValueError(f"{path} lacks the weights {name!r} of shape {shape}")
    return weights


def read_arrays(path: Path, version: int) -> dict[str, np.ndarray]:
    """All the arrays in a file of weights of this format, as they were stored."""
    try:
        with np.load(path, allow_pickle=False) as stored:
            arrays = dict(stored.items())
        found = arrays.pop("format", np.array(0)).item()
    except (ValueError, TypeError, EOFError, zipfile.BadZipFile):
        raise ValueError(f"{path} is not a file of router weights") from None
    if found != version:
        hint = f"; load it with {_READERS[found]}" if found in _READERS else ""
        raise ValueError(f"{path} does not hold router weights of format {version}{hint}")
    return arrays
