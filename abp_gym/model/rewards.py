"""The rewards, in packets. Each charges for drops so that dropping a packet never pays."""

from collections.abc import Callable
from typing import Any, NamedTuple


class Totals(NamedTuple):
    """Sums over the network for one slot: floats for one lane, (L,) arrays for a batch."""

    backlog: Any  # packets queued or in flight after the slot
    arrived: Any
    delivered: Any
    dropped: Any
    silenced: Any  # links that interference kept from sending
    lost: Any  # packets dropped since the episode began
    progress: Any  # packet-hops gained toward destinations


def _backlog(totals: Totals, longest_route: float) -> Any:
    """Minus the backlog. A dropped packet goes on costing what a queued one does, at any discount."""
    return -(totals.backlog + totals.lost)


def _progress(totals: Totals, longest_route: float) -> Any:
    """The packet-hops gained. A dropped packet gives back at least the hops that it had gained."""
    return totals.progress - longest_route * totals.dropped


def _throughput(totals: Totals, longest_route: float) -> Any:
    return totals.delivered - totals.dropped


REWARDS: dict[str, Callable[[Totals, float], Any]] = {
    "backlog": _backlog,
    "progress": _progress,
    "throughput": _throughput,
}
