"""A Stable-Baselines3 model's .zip as an agent, with the statistics that it was trained under."""

import json
import pickle
import warnings
import zipfile
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from abp_gym import AssumptionWarning
from abp_gym.utils import require

# A saved model does not name its algorithm, but each algorithm stores a setting of its own.
_ALGORITHMS = {
    "_last_lstm_states": "sb3_contrib:RecurrentPPO",
    "top_quantiles_to_drop_per_net": "sb3_contrib:TQC",
    "cg_max_steps": "sb3_contrib:TRPO",
    "clip_range": "stable_baselines3:PPO",
    "target_entropy": "stable_baselines3:SAC",
    "policy_delay": "stable_baselines3:TD3",  # and DDPG
    "normalize_advantage": "stable_baselines3:A2C",
}


class Normalised:
    """A model behind its `VecNormalize` statistics, which stay as they were saved."""

    def __init__(self, model: Any, statistics: Any) -> None:
        self.model, self._statistics = model, statistics

    def predict(self, observation: Any, *arguments: Any, **keywords: Any) -> Any:
        return self.model.predict(self._statistics.normalize_obs(observation), *arguments, **keywords)


def zip_files(path: Path) -> list[Path]:
    """The model, and its statistics if they lie beside it under one of the usual names."""
    prefix, *steps = path.stem.rsplit("_", 2)
    names = [
        f"{path.stem}.pkl",
        f"{path.stem}_vecnormalize.pkl",
        "_".join([prefix, "vecnormalize", *steps]) + ".pkl",  # CheckpointCallback's
        f"{path.stem}/vecnormalize.pkl",  # RL Zoo's
        "vecnormalize.pkl",
        "vec_normalize.pkl",
    ]
    places = [path.parent / name for name in names]
    return [path, *[place for place in places if place.is_file()][:1]]


def load_zip(path: Path) -> Any:
    require("stable_baselines3", "train")
    _, *statistics = zip_files(path)
    try:
        with zipfile.ZipFile(path) as archive:
            settings = json.loads(archive.read("data"))
        algorithm = next((place for key, place in _ALGORITHMS.items() if key in settings), None)
        if algorithm is None:
            raise ValueError("its algorithm is not known; load it in a module:factory")
        module, _, name = algorithm.partition(":")
        model = getattr(import_module(module), name).load(path, device="cpu")
    except Exception as error:  # unzipping and unpickling can raise anything
        raise ValueError(f"{path} cannot be loaded: {error}") from error
    # A model keeps its last observation, and a normalised one has negative entries. Without any, the
    # statistics beside it are another model's.
    last = vars(model).get("_last_obs")
    plain = isinstance(last, np.ndarray) and (last >= 0).all()
    return _with_statistics(model, statistics[0]) if statistics and not plain else model


def _with_statistics(model: Any, path: Path) -> Any:
    try:
        statistics = pickle.loads(path.read_bytes())
        normalises = statistics.norm_obs
    except Exception as error:  # unpickling can raise anything
        raise ValueError(f"{path} holds no VecNormalize statistics: {error}") from error
    if not normalises:
        return model
    warnings.warn(f"observations are normalised by the statistics in {path}", AssumptionWarning, stacklevel=5)
    return Normalised(model, statistics)
