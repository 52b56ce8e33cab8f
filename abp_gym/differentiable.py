"""The conserving dynamics in PyTorch, for training by gradients through time. Needs the `train` extra."""

from typing import Any

from abp_gym.model.scenario import scenario_of
from abp_gym.utils.checks import require

require("torch", "train")

import torch  # noqa: E402

__all__ = ["Dynamics"]


class Dynamics(torch.nn.Module):
    """One slot of an env or Scenario with conserving dynamics. Use `.to()` for another device or dtype."""

    senders: torch.Tensor  # (E,)
    receivers: torch.Tensor  # (E,)
    capacity: torch.Tensor  # (E,)
    is_queue: torch.Tensor  # (n, K) false at destinations

    def __init__(self, env: Any) -> None:
        super().__init__()
        scenario = scenario_of(env)
        if scenario.dynamics != "conserving":
            raise ValueError("only the conserving dynamics have a differentiable version")
        self._buffer = scenario.buffer
        self.register_buffer("senders", torch.tensor(scenario.network.links[:, 0]))
        self.register_buffer("receivers", torch.tensor(scenario.network.links[:, 1]))
        self.register_buffer("capacity", torch.tensor(scenario.network.capacity))
        self.register_buffer("is_queue", torch.tensor(scenario.hops != 0))

    def forward(
        self,
        queues: torch.Tensor,
        action: torch.Tensor,
        arrivals: torch.Tensor,
        capacity: torch.Tensor | None = None,
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """The queues after the slot, and the packets that each one dropped, both (..., n, K).

        Args:
            queues: (..., n, K) at the start of the slot.
            action: (..., E * K), as the env takes it.
            arrivals: (..., n, K).
            capacity: (..., E) in this slot; by default, the network's.
        """
        capacity = self.capacity.to(queues.dtype) if capacity is None else capacity
        shares = action.unflatten(-1, (len(self.senders), -1)).clamp(0, 1) * self.is_queue[self.senders]
        rates = shares * (capacity[..., None] / shares.sum(-1, keepdim=True).clamp(min=1))

        asked = torch.zeros_like(queues).index_add(-2, self.senders, rates)
        short = asked > queues
        # The floor keeps the gradient finite where next to nothing is asked.
        served = torch.where(short, queues / asked.clamp(min=1e-12), 1.0)
        moved = rates * served.index_select(-2, self.senders)

        kept = (queues - asked).clamp(min=0)
        after = (kept + arrivals).index_add(-2, self.receivers, moved) * self.is_queue
        held = after if self._buffer is None else after.clamp(max=self._buffer)
        return held, after - held
