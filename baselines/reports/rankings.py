"""A scores document as pictures: score against rounds, and the performance profile."""

import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from scipy.optimize import isotonic_regression

from abp_gym.utils import Floats, plot_text
from baselines.reports.leaderboard import title
from baselines.reports.plots import finish, new_figure, save, style
from baselines.reports.results import Document

_NAME_HEIGHT = 0.042  # on the axis of scores
_DODGE = 0.035  # between neighbouring points of a column, so that their intervals show


def plot_rounds(scores: Document, path: Path) -> None:
    """A column for each number of rounds, and a line through the best score for that many or fewer."""
    columns: dict[float, Document] = {}
    for name, entry in scores["agents"].items():
        if entry["failed"] < len(entry["tasks"]):  # or its rounds are unknown
            columns.setdefault(math.inf if entry["rounds"] is None else entry["rounds"], {})[name] = entry
    counts = sorted(columns)
    figure, axes = new_figure()
    figure.set(size_inches=(max(8, 1.6 * len(counts)), 5), dpi=160)
    top = max([1.0, *(_NAME_HEIGHT * len(agents) for agents in columns.values())])
    for x, count in enumerate(counts):
        _draw_column(axes, x, columns[count], top)
    best = np.maximum.accumulate([next(iter(columns[count].values()))["score"] for count in counts])
    edges = np.append(np.arange(len(counts)), len(counts) - 0.2)
    axes.stairs(best, edges, baseline=0, fill=True, color="0.95", zorder=0)
    axes.axhline(1, color="black", linestyle=":", linewidth=1)
    axes.text(-0.22, 1.008, "clairvoyant bound", va="bottom", fontsize=9, color="0.3")
    axes.set_xticks(range(len(counts)), ["central" if each == math.inf else str(each) for each in counts])
    axes.set(
        xlim=(-0.25, max(len(counts), 1) - 0.2),
        ylim=(0, top + 0.05),
        xlabel="rounds of messages between neighbours in a slot",
        ylabel="score (interquartile mean, 95% interval)",
        title=title(scores),
    )
    axes.grid(axis="y", alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    save(figure, path)


def _draw_column(axes: Axes, x: int, agents: Document, top: float) -> None:
    """Agents come in order of score, and each is named on its right."""
    heights = _spread(np.array([entry["score"] for entry in agents.values()])[::-1], top)[::-1]
    for place, ((name, entry), height) in enumerate(zip(agents.items(), heights, strict=True)):
        colour, point = style(name)["color"], (x + _DODGE * (0, -1, 1)[place % 3], entry["score"])
        axes.vlines(point[0], *entry["score_ci95"], color=colour, linewidth=1.4)
        axes.plot(*point, "o", color=colour, markeredgecolor="white", markeredgewidth=0.6, clip_on=False)
        leader = {"arrowstyle": "-", "color": colour, "linewidth": 0.6, "relpos": (0, 0.5), "shrinkB": 4}
        axes.annotate(plot_text(name), point, (x + 0.17, height), va="center", arrowprops=leader)


def _spread(heights: Floats, top: float) -> Floats:
    """The nearest heights to these rising ones that leave room for each name."""
    room = _NAME_HEIGHT * np.arange(len(heights))
    return room + np.clip(isotonic_regression(heights - room).x, _NAME_HEIGHT / 2, top - room[-1] - 0.02)


def plot_profile(scores: Document, path: Path) -> None:
    figure, axes = new_figure()
    figure.set(size_inches=(8, max(4.2, 1 + 0.22 * len(scores["agents"]))), dpi=160)
    for name, entry in scores["agents"].items():
        levels = [0, *sorted(outcome["score"] for outcome in entry["tasks"].values()), 1]
        above = [*np.linspace(1, 0, len(levels) - 1), 0]
        axes.step(levels, above, where="post", label=plot_text(name), linewidth=1.5, **style(name))
    axes.set(xlabel="score", ylabel="share of tasks with a higher score", title=title(scores))
    finish(axes)
    save(figure, path)
