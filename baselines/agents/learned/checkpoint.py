"""Making a user's model from its class, and its weights as a file, which holds no code."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from abp_gym.queue_graph import EDGE_INPUTS, INPUTS_FORMAT, NODE_INPUTS, Graph
from abp_gym.utils import Floats32, describe_crash, require
from baselines.agents.learned.model import predicted
from baselines.agents.learned.storage import MODEL_FORMAT, read_arrays, write_weights

_STATE = "state."  # begins the name of each entry of the model's state_dict


def new_model(kind: Any, seed: int = 0) -> Any:
    """An instance of a user's class, with first weights that depend on the seed alone."""
    torch = require("torch", "train")
    name = getattr(kind, "__name__", type(kind).__name__)
    sizes = len(NODE_INPUTS), len(EDGE_INPUTS)
    with torch.random.fork_rng([]), blamed(f"{name}(node_features, edge_features) failed"):
        torch.manual_seed(seed)
        model = kind(*sizes)
    if not isinstance(model, torch.nn.Module):
        raise ValueError(f"{name} must be a subclass of torch.nn.Module, or a function that makes one")
    return model


def save_model(path: Path, model: Any) -> None:
    state = {_STATE + name: tensor.numpy(force=True) for name, tensor in model.state_dict().items()}
    write_weights(path, MODEL_FORMAT, state | {"inputs": INPUTS_FORMAT, "fingerprint": _fingerprint(model)})


def load_model(path: Path, model: Any) -> Any:
    """Give the model the weights in this file, and return it. It must compute what the saved model did."""
    import torch

    stored = read_arrays(path, MODEL_FORMAT)
    if "fingerprint" not in stored or stored.get("inputs") != INPUTS_FORMAT:
        raise ValueError(f"{path} was not trained on queue graphs of format {INPUTS_FORMAT}; upgrade abp-gym")
    state = {name.removeprefix(_STATE): torch.from_numpy(stored[name]) for name in stored if _STATE in name}
    changed = f"the class {type(model).__name__} has changed since {path} was trained"
    with blamed(f"{changed}, and its weights no longer fit"):
        model.load_state_dict(state)
    with blamed(changed):
        now, then = _fingerprint(model), stored["fingerprint"]
    if now.shape != then.shape or not np.allclose(now, then, rtol=1e-3, atol=1e-4, equal_nan=True):
        raise ValueError(
            f"{changed}: with the same weights it gives other scores; restore it, or train again"
        )
    return model.eval()


def _fingerprint(model: Any) -> Floats32:
    """The model's scores on a fixed, made-up graph. They follow what it computes, not how it is written."""
    import torch

    queues, edges = 12, np.arange(36)
    x, edge_attr = (
        np.sin(np.arange(rows * len(names)) ** 2.0).reshape(rows, -1).astype(np.float32) ** 2
        for rows, names in ((queues, NODE_INPUTS), (len(edges), EDGE_INPUTS))
    )
    with torch.random.fork_rng([]):
        torch.manual_seed(0)
        return predicted(model, Graph(x, np.stack([edges, edges + 1 + edges // queues]) % queues, edge_attr))


@contextmanager
def blamed(what: str) -> Iterator[None]:
    """Turn whatever a user's model raises into a ValueError that says where in their code it happened."""
    try:
        yield
    except Exception as error:
        raise ValueError(f"{what}: {describe_crash(error)}") from error
