"""A scores document as pictures: score against rounds, and the performance profile."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.optimize import isotonic_regression

from abp_gym.utils import Floats, plot_text
from baselines.reports.leaderboard import title
from baselines.reports.plots import finish, save, style
from baselines.reports.results import Document

_NAME_HEIGHT = 0.045  # on the axis of scores
_LONGEST_NAME = 40
_SHIFTS = (0, -0.045, 0.045)  # of points whose intervals would overlap, in columns


def plot_rounds(scores: Document, path: Path) -> None:
    """A column for each number of rounds, shaded up to the best score for that many or fewer."""
    columns: dict[float, Document] = {}
    for name, entry in scores["agents"].items():
        if entry["failed"] < len(entry["tasks"]):  # or its rounds are unknown
            columns.setdefault(math.inf if entry["rounds"] is None else entry["rounds"], {})[name] = entry
    counts = sorted(columns)
    inches = 0.115 * max(13, *(len(_label(name)) for name in scores["agents"]))  # for a column
    top = max([1.0, *(_NAME_HEIGHT * len(agents) for agents in columns.values())])
    figure = Figure(figsize=(max(8, inches * len(counts)), 4.8 * top), dpi=200, layout="constrained")
    axes = figure.subplots()
    for x, count in enumerate(counts):
        _draw_column(axes, x, columns[count], top)
    best = np.maximum.accumulate([max(each["score"] for each in columns[count].values()) for count in counts])
    end = max(len(counts), 1) - 0.25
    axes.stairs(best, [*range(len(counts)), end], fill=True, color="#EEF2F6", zorder=0)
    axes.axhline(1, color="black", linestyle=":", linewidth=1)
    note: dict[str, Any] = {"fontsize": 9, "color": "0.35", "va": "bottom"}
    axes.text(-0.17, 1.01, "clairvoyant bound", **note)
    axes.text(end, 1.01, "shaded: reached with this many rounds or fewer", ha="right", **note)
    axes.set_xticks(range(len(counts)), ["central" if each == math.inf else str(each) for each in counts])
    axes.set(
        xlim=(-0.2, end),
        ylim=(0, top + 0.06),
        xlabel="rounds of messages between neighbours in a slot (not to scale)",
        ylabel="score (interquartile mean, 95% interval)",
        title=title(scores),
    )
    axes.spines[["top", "right"]].set_visible(False)
    save(figure, path)


def _draw_column(axes: Axes, x: int, agents: Document, top: float) -> None:
    """Agents come in order of score, and each is named on its right."""
    heights = _spread(np.array([entry["score"] for entry in agents.values()])[::-1], top)[::-1]
    free_below = dict.fromkeys(_SHIFTS, math.inf)
    for (name, entry), height in zip(agents.items(), heights, strict=True):
        low, high = entry["score_ci95"]
        shift = max(_SHIFTS, key=lambda each: min(free_below[each], high + 0.02))
        free_below[shift] = low
        colour, point = style(name)["color"], (x + shift, entry["score"])
        axes.vlines(point[0], low, high, color=colour, linewidth=1.4)
        axes.plot(*point, "o", color=colour, mec="white", mew=0.5, clip_on=False)
        leader = {"arrowstyle": "-", "color": colour, "linewidth": 0.6, "relpos": (0, 0.5), "shrinkB": 4}
        axes.annotate(_label(name), point, (x + 0.17, height), va="center", arrowprops=leader)


def _spread(heights: Floats, top: float) -> Floats:
    """The nearest heights to these rising ones that leave room for each name."""
    room, margin = _NAME_HEIGHT * np.arange(len(heights)), _NAME_HEIGHT / 2
    return room + np.clip(isotonic_regression(heights - room).x, margin, top - room[-1] - margin)


def plot_profile(scores: Document, path: Path) -> None:
    size = (8, max(4.2, 1 + 0.22 * len(scores["agents"])))
    figure = Figure(figsize=size, dpi=200, layout="constrained")
    axes = figure.subplots()
    for name, entry in scores["agents"].items():
        levels = [0, *sorted(outcome["score"] for outcome in entry["tasks"].values())]
        axes.step(levels, np.linspace(1, 0, len(levels)), where="post", label=_label(name), **style(name))
    axes.set(
        xlim=(-0.01, 1), xlabel="score", ylabel="share of tasks with a higher score", title=title(scores)
    )
    finish(axes)
    save(figure, path)


def _label(name: str) -> str:
    return plot_text(name if len(name) <= _LONGEST_NAME else f"...{name[3 - _LONGEST_NAME :]}")
