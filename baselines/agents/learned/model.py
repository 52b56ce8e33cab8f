"""A user's PyTorch model as a router. PyTorch is imported only when one is used."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from abp_gym.queue_graph import Graph, QueueGraphAgent
from abp_gym.utils import Floats32, Ints, require, whole_number


class ModelRouter(QueueGraphAgent):
    """An agent made of a PyTorch model that scores the edges of the queue graph. It runs on any scenario.

    The model runs without gradients and in evaluation mode, so dropout is off and batch normalisation
    uses its stored statistics. It is left in the mode in which it came.

    Args:
        env: any abp-gym env, or a `Scenario`.
        model: a `torch.nn.Module` whose `forward(x, edge_index, edge_attr)` returns a score for each edge,
            (P,). Its attribute `rounds`, if it has one, is the agent's.
    """

    def __init__(self, env: Any, model: Any) -> None:
        super().__init__(env)
        self.model, self.rounds = model, rounds_of(model)

    def scores(self, x: Floats32, edge_index: Ints, edge_attr: Floats32) -> Any:
        """The model's output for one lane's graph."""
        return predicted(self.model, Graph(x, edge_index, edge_attr))


def rounds_of(model: Any) -> int | None:
    """The rounds of messages that a model claims. Anything but a model is refused."""
    if not isinstance(model, require("torch", "train").nn.Module):
        given = f"the class {model.__name__}" if isinstance(model, type) else f"a {type(model).__name__}"
        raise ValueError(
            f"the model must be an instance of torch.nn.Module, not {given}; "
            "for a model of another library, subclass abp_gym.QueueGraphAgent"
        )
    rounds = getattr(model, "rounds", None)
    return None if rounds is None else whole_number("the model's rounds", rounds, least=0)


def output(model: Any, graph: Graph) -> Any:
    """The model's output for a graph, as a tensor, with the inputs on its device and in its precision."""
    import torch

    x, edge_index, edge_attr = map(torch.from_numpy, graph)
    like = next((each for each in model.parameters() if each.is_floating_point()), x)
    scores = model(x.to(like), edge_index.to(like.device), edge_attr.to(like))
    if not isinstance(scores, torch.Tensor):
        raise ValueError(f"the model must return a tensor of scores, not a {type(scores).__name__}")
    return scores.float()


def predicted(model: Any, graph: Graph) -> Floats32:
    """The model's output for a graph in evaluation mode, as an array."""
    import torch

    with evaluation_mode(model), torch.no_grad():
        return output(model, graph).numpy(force=True)


@contextmanager
def evaluation_mode(model: Any) -> Iterator[None]:
    """Put the model in evaluation mode for a while, and then each of its parts back as it was."""
    training = [part for part in model.modules() if part.training]
    if training:
        model.eval()
    try:
        yield
    finally:
        for part in training:
            part.training = True
