"""The three render modes. Imported only when something is rendered."""

import logging
from typing import Any, NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from abp_gym.model.scenario import Scenario
from abp_gym.rendering.picture import NetworkPicture
from abp_gym.utils.arrays import Bools, Floats
from abp_gym.utils.labels import aligned, amount, plain

_SIZE: dict[str, Any] = {"figsize": (8, 6.4), "dpi": 100}  # multiples of 16 pixels, which video codecs want


class Frame(NamedTuple):
    """What is shown of one lane between two slots."""

    slot: int
    queues: Floats  # (n, K)
    in_flight: Floats  # (R,)
    use: Floats  # (E,) the share of each link's capacity that the last slot used
    present: Bools  # (E,) the links that exist now, failed or not
    down: Bools  # (E,)
    silenced: Bools  # (E,) in the last slot
    positions: Floats | None  # (n, 2) if the nodes move


class Viewer:
    """Renders frames, and keeps the figure between them."""

    def __init__(self, scenario: Scenario, fps: int) -> None:
        self._scenario, self._fps = scenario, fps
        self._picture: NetworkPicture | None = None
        self._pyplot: Any = None

    def render(self, mode: str, frame: Frame) -> Any:
        """The frame as text ("ansi") or as pixels ("rgb_array"), or None after showing it ("human")."""
        title = f"slot {frame.slot}, backlog {amount(frame.queues.sum() + frame.in_flight.sum())}"
        if len(frame.in_flight):
            title += f", of which {amount(frame.in_flight.sum())} in flight"
        if mode == "ansi":
            return f"{title}\n\n{_as_text(self._scenario, frame)}\n"
        if self._picture is None:
            self._picture = NetworkPicture(self._scenario, self._new_figure(mode))
        self._picture.arrange(frame.present, frame.positions, frame.in_flight)
        self._picture.show(title, frame.queues.sum(axis=1), frame.use, frame.down, frame.silenced)
        canvas: Any = self._picture.figure.canvas
        canvas.draw()
        if mode == "rgb_array":
            return np.asarray(canvas.buffer_rgba())[..., :3].copy()
        if canvas.required_interactive_framework:
            self._pyplot.pause(1 / self._fps)
        return None

    def _new_figure(self, mode: str) -> Figure:
        if mode == "rgb_array":
            return FigureCanvasAgg(Figure(**_SIZE)).figure
        from matplotlib import pyplot  # this picks a window system, which rgb_array must not need

        self._pyplot = pyplot
        figure = pyplot.figure(**_SIZE)
        if not figure.canvas.required_interactive_framework:
            # Not `warnings.warn`: env checkers try every render mode, on servers too.
            logging.getLogger("abp_gym").warning("there is no window to draw in; use render_mode='rgb_array'")
        return figure

    def close(self) -> None:
        if self._pyplot and self._picture:
            self._pyplot.close(self._picture.figure)


def _as_text(scenario: Scenario, frame: Frame) -> str:
    nodes, queues, use = scenario.network.nodes, frame.queues, frame.use
    uses: list[list[str]] = [[] for _ in nodes]
    for link, (sender, receiver) in enumerate(scenario.network.links.tolist()):
        state = "down" if frame.down[link] else "silenced" if frame.silenced[link] else f"{use[link]:.0%}"
        if state == "0%" and scenario.interference is not None:
            state = "<1%" if use[link] > 0 else ""  # few links send, so only those are listed
        if state and frame.present[link]:
            uses[sender].append(f"{plain(nodes[receiver])}: {state}")
    rows = [["node", *(f"to {nodes[destination]}" for destination in scenario.destinations), "|"]]
    rows += [
        [str(node), *(f"{queue:,.1f}" for queue in row), "|"] for node, row in zip(nodes, queues, strict=True)
    ]
    links = ["use of its links", *(", ".join(each) for each in uses)]
    return "\n".join(
        f"{line} {text}".rstrip() for line, text in zip(aligned(rows).split("\n"), links, strict=True)
    )
