"""Pictures of a network at one moment."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize, SymLogNorm, to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch
from matplotlib.patheffects import withStroke
from matplotlib.ticker import StrMethodFormatter

from abp_gym.model.network import Network
from abp_gym.model.scenario import Scenario
from abp_gym.rendering.positions import node_positions
from abp_gym.utils.arrays import Bools, Floats
from abp_gym.utils.labels import plot_text

_USE_COLOURS = LinearSegmentedColormap.from_list("use", ["#d9d9d9", "#56B4E9", "#08306b"])
_DOWN_COLOUR = (0.8, 0.1, 0.5, 1.0)
_SILENCED_COLOUR = to_rgba("#E69F00")
_MAX_LABELLED = 40


class NetworkPicture:
    """A link is the half of an edge next to its sender, as wide as its capacity. Squares are destinations.

    Under interference, an arrow marks each link that sent, since even a little use takes the medium.
    """

    def __init__(self, scenario: Scenario, figure: Figure, legends: bool = True) -> None:
        network = scenario.network
        self.figure = figure
        self._axes = figure.add_axes((0.02, 0.15, 0.96, 0.79))
        self._axes.set_axis_off()
        self._axes.set_aspect("equal", adjustable="datalim")
        self._axes.margins(0.06)
        self._size = float(np.clip(6000 / len(network.nodes), 12, 600))  # a node's area, in square points
        unit = max(network.capacity.mean(), 1e-9)
        self._queue_colours = ScalarMappable(
            SymLogNorm(unit / 10, vmin=0, vmax=100 * unit), colormaps["YlOrRd"]
        )

        points = node_positions(network)
        start, end = points[network.links[:, 0]], points[network.links[:, 1]]
        widths = (0.8 + 5 * network.capacity / max(network.capacity.max(), 1e-9)) * (self._size / 600) ** 0.3
        self._links = LineCollection(
            list(np.stack([start, (start + end) / 2], axis=1)), linewidths=widths, colors="0.6"
        )
        self._axes.add_collection(self._links)
        self._draw_one_way_ends(network, start, end)
        self._ends = np.stack([start, end], axis=1)  # (E, 2, 2)
        self._wireless = scenario.interference is not None
        self._arrows: list[Any] = []

        self._is_destination = np.isin(np.arange(len(points)), scenario.destinations)
        self._markers = [
            self._axes.scatter(
                points[chosen, 0],
                points[chosen, 1],
                self._size,
                "white",
                marker=marker,
                edgecolors="black",
                linewidths=line,
                zorder=2,
            )
            for chosen, marker, line in ((~self._is_destination, "o", 0.6), (self._is_destination, "s", 1.6))
        ]
        self._draw_labels(network, points)
        if legends:
            self._draw_legends()

    def show(self, title: str, queued: Floats, use: Floats, down: Bools, silenced: Bools) -> None:
        """`queued` is (n,); `use`, the share of each link's capacity, `down` and `silenced` are (E,)."""
        self._axes.set_title(title)
        colours: Any = _USE_COLOURS(np.minimum(use, 1.0))
        colours[silenced], colours[down] = _SILENCED_COLOUR, _DOWN_COLOUR
        self._links.set_color(colours)
        if self._wireless:
            self._draw_arrows(use > 0)
        fills: Any = self._queue_colours.to_rgba(queued)
        for markers, chosen in zip(self._markers, (~self._is_destination, self._is_destination), strict=True):
            markers.set_facecolor(fills[chosen])

    def _draw_arrows(self, sent: Bools) -> None:
        for arrow in self._arrows:
            arrow.remove()
        radius = self._size**0.5 / 2
        style: Any = {"arrowstyle": "-|>", "shrinkA": radius, "shrinkB": radius, "mutation_scale": 5 + radius}
        self._arrows = [
            self._axes.add_artist(FancyArrowPatch(start, end, color="black", lw=1.2, zorder=3, **style))
            for start, end in self._ends[sent]
        ]

    def _draw_one_way_ends(self, network: Network, start: Floats, end: Floats) -> None:
        pairs = set(map(tuple, network.links.tolist()))
        alone = [(j, i) not in pairs for i, j in network.links.tolist()]
        rest = np.stack([(start + end) / 2, end], axis=1)[alone]
        self._axes.add_collection(LineCollection(list(rest), linewidths=0.7, colors="0.5", linestyles=":"))

    def _draw_labels(self, network: Network, points: Floats) -> None:
        few = len(points) <= _MAX_LABELLED
        labelled: Sequence[int] = (
            range(len(points)) if few else np.flatnonzero(self._is_destination)[:10].tolist()
        )
        inside = few and max(len(str(node)) for node in network.nodes) <= 2
        for node in labelled:
            self._axes.annotate(
                plot_text(str(network.nodes[node])[:20]),
                tuple(points[node]),
                (0, 0 if inside else self._size**0.5 / 2 + 6),
                textcoords="offset points",
                ha="center",
                va="center",
                fontsize=10 if len(points) <= 15 else 7,
                path_effects=[withStroke(linewidth=1.5, foreground="white")],
            )

    def _draw_legends(self) -> None:
        for left, colours, label, form in (
            (0.06, self._queue_colours, "packets queued at a node (squares are destinations)", "{x:,g}"),
            (
                0.55,
                ScalarMappable(Normalize(0, 1), _USE_COLOURS),
                "use of a link, at its sender's end (pink is down)",
                "{x:.0%}",
            ),
        ):
            bar = self.figure.add_axes((left, 0.1, 0.39, 0.02))
            self.figure.colorbar(colours, bar, orientation="horizontal", format=StrMethodFormatter(form))
            bar.set_xlabel(label, fontsize=9)
            bar.tick_params(labelsize=8)
        if self._wireless:
            keys = [
                Line2D([], [], color="black", lw=1.2, marker=">", label="sent"),
                Line2D([], [], color=_SILENCED_COLOUR, lw=4, label="silenced"),
            ]
            self.figure.legend(handles=keys, loc="upper right", ncols=2, frameon=False, fontsize=9)
