"""The learned router as an agent, and its weights as a file. Neither needs PyTorch."""

import io
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from abp_gym import Agent, Observation
from abp_gym.evaluation import Memory
from abp_gym.files import write_whole
from abp_gym.utils import Floats32
from baselines.agents.learned.policy import SHAPES, Weights, fixed_part, layout, shares

SHIPPED = Path(__file__).with_name("weights.npz")
_FORMAT = 1


class LearnedRouter(Agent):
    """A small network, shared by all links and flows, added to backpressure. It runs on any scenario.

    Unlike ABP it knows the map: every node's distance to each destination. It does not know the rates.

    Args:
        weights: a file that `abp-gym train --algo router` or `pathwise` wrote; by default, the shipped one.
    """

    def __init__(self, env: Any, *, weights: str | os.PathLike[str] = SHIPPED) -> None:
        super().__init__(env)
        self._weights = load_weights(Path(weights))
        self._plan = layout(self.scenario)
        if "offsets" in self._weights and self._weights["offsets"].shape[:2] != self._plan.usable.shape:
            raise ValueError(f"{weights} was trained for another network")
        self._fixed = fixed_part(self._weights, self._plan)

    def act(self, seen: Observation, memory: Memory) -> tuple[Floats32, Memory]:
        queues, capacity = seen.queues.astype(np.float32), seen.capacity.astype(np.float32)
        return shares(np, self._weights, self._plan, self._fixed, queues, capacity), None


def save_weights(path: Path, weights: Weights) -> None:
    content = io.BytesIO()
    np.savez(content, format=_FORMAT, **weights)
    write_whole(path, content.getvalue())


def load_weights(path: Path) -> Weights:
    try:
        with np.load(path, allow_pickle=False) as stored:
            weights = dict(stored)
    except (ValueError, TypeError, EOFError, zipfile.BadZipFile):
        raise ValueError(f"{path} is not a file of router weights") from None
    if not np.array_equal(weights.pop("format", 0), _FORMAT):
        raise ValueError(f"{path} does not hold router weights of format {_FORMAT}")
    for name, shape in SHAPES.items():
        if np.shape(weights.get(name, ())) != shape:
            raise ValueError(f"{path} lacks the weights {name!r} of shape {shape}")
    return weights
