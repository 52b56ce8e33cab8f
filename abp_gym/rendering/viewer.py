"""The three render modes. Imported only when something is rendered."""

import logging
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from abp_gym.model.scenario import Scenario
from abp_gym.rendering.picture import NetworkPicture
from abp_gym.utils.arrays import Floats
from abp_gym.utils.labels import aligned, amount, plain

_SIZE: dict[str, Any] = {"figsize": (8, 6.4), "dpi": 100}  # multiples of 16 pixels, which video codecs want


class Viewer:
    """Renders frames, and keeps the figure between them."""

    def __init__(self, scenario: Scenario, fps: int) -> None:
        self._scenario, self._fps = scenario, fps
        self._picture: NetworkPicture | None = None
        self._pyplot: Any = None

    def render(self, mode: str, slot: int, queues: Floats, carried: Floats, capacity: Floats) -> Any:
        """`queues` is (n, K); `carried` and `capacity` are (E,)."""
        nominal = self._scenario.network.capacity
        use = np.divide(carried, nominal, out=np.zeros_like(nominal), where=nominal > 0)
        down = capacity < nominal
        title = f"slot {slot}, backlog {amount(queues.sum())}"
        if mode == "ansi":
            return f"{title}\n\n{_as_text(self._scenario, queues, use, down)}\n"
        if self._picture is None:
            self._picture = NetworkPicture(self._scenario, self._new_figure(mode))
        self._picture.show(title, queues.sum(axis=1), use, down)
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


def _as_text(scenario: Scenario, queues: Floats, use: Floats, down: np.ndarray) -> str:
    nodes = scenario.network.nodes
    uses: list[list[str]] = [[] for _ in nodes]
    for (sender, receiver), share, failed in zip(scenario.network.links.tolist(), use, down, strict=True):
        uses[sender].append(plain(nodes[receiver]) + (": down" if failed else f": {share:.0%}"))
    rows = [["node", *(f"to {nodes[destination]}" for destination in scenario.destinations), "|"]]
    rows += [
        [str(node), *(f"{queue:,.1f}" for queue in row), "|"] for node, row in zip(nodes, queues, strict=True)
    ]
    links = ["use of its links", *(", ".join(each) for each in uses)]
    return "\n".join(f"{line} {text}" for line, text in zip(aligned(rows).split("\n"), links, strict=True))
