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
_ONE_HOP_FORMAT, _GRAPH_FORMAT = 1, 2
_READERS = {_ONE_HOP_FORMAT: "LearnedRouter", _GRAPH_FORMAT: "GraphRouter"}


def medium_of(scenario: Scenario) -> str:
    return MEDIA[scenario.interference is not None]


def save_weights(path: Path, weights: Weights) -> None:
    _save(path, _ONE_HOP_FORMAT, weights)


def load_weights(path: Path) -> Weights:
    return _load(path, _ONE_HOP_FORMAT, ONE_HOP.shapes)


def save_graph_weights(path: Path, weights: dict[str, Weights]) -> None:
    flat = {f"{medium}.{name}": array for medium in MEDIA for name, array in weights[medium].items()}
    _save(path, _GRAPH_FORMAT, flat)


def load_graph_weights(path: Path) -> dict[str, Weights]:
    shapes = {f"{medium}.{name}": shape for medium in MEDIA for name, shape in GRAPH.shapes.items()}
    flat = _load(path, _GRAPH_FORMAT, shapes)
    return {medium: {name: flat[f"{medium}.{name}"] for name in GRAPH.shapes} for medium in MEDIA}


def _save(path: Path, version: int, weights: Weights) -> None:
    content = io.BytesIO()
    np.savez(content, format=version, **weights)
    write_whole(path, content.getvalue())


def _load(path: Path, version: int, shapes: dict[str, tuple[int, ...]]) -> Weights:
    try:
        with np.load(path, allow_pickle=False) as stored:
            weights = {name: array.astype(np.float32) for name, array in stored.items()}
        found = weights.pop("format", np.array(0)).item()
    except (ValueError, TypeError, EOFError, zipfile.BadZipFile):
        raise ValueError(f"{path} is not a file of router weights") from None
    if found != version:
        hint = f"; load it with {_READERS[found]}" if found in _READERS else ""
        raise ValueError(f"{path} does not hold router weights of format {version}{hint}")
    for name, shape in shapes.items():
        if np.shape(weights.get(name, ())) != shape:
            raise ValueError(f"{path} lacks the weights {name!r} of shape {shape}")
    return weights
