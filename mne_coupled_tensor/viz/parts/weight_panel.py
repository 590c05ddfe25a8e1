"""The panel of a component's weights: dots, with means and intervals, or with a line through them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from scipy import stats

from ..records import Dots
from .dots import dot_style, scatter_named
from .level_axis import label_levels, levels_height, levels_width
from .style import color_of, marker_of, zero_line
from .text import SMALL, plain, shortened, text_height, text_width, wrapped

_MOST_JOINED, _MOST_NAMED = 150, 3
_MEANS: dict[str, Any] = {"linewidth": 1.8, "markersize": 4.5, "mec": "k", "zorder": 4}
_INTERVALS: dict[str, Any] = {"ecolor": "k", "elinewidth": 1.3, "capsize": 2.5}
_WIDEST_TEXT, _AXIS = 3.4, 0.65  # Inches. The axis is what the ticks and the label of y take.


def _is_along_number(dots: Dots) -> bool:
    return bool(dots.table["level"].dtype.kind == "f")


def _statistics(dots: Dots) -> str:
    return wrapped("\n".join(dots.statistics), _WIDEST_TEXT, SMALL)


def weights_width(dots: Dots) -> float:
    """Return the inches that the panel needs for its labels to stay apart."""
    needed = 1.7
    if not _is_along_number(dots):
        n_series = dots.table["series"].nunique()
        needed = levels_width(dots.table["level"].cat.categories, 0.45 + 0.15 * n_series)
    return _AXIS + max(1.45, needed, text_width(_statistics(dots), SMALL))


def extra_height(dots: Dots) -> float:
    """Return the inches that the text above and under the panel takes."""
    below = 0.0 if _is_along_number(dots) else levels_height(dots.table["level"].cat.categories)
    return text_height(_statistics(dots), SMALL) + below


def series_entries(dots: Dots) -> dict[str, Artist]:
    """Return the legend of the lines."""
    styles = dots.table.drop_duplicates("series").sort_values("series")
    return {
        series: Line2D([], [], color=color_of(hue), marker=marker_of(mark), markersize=4)
        for series, hue, mark in zip(styles["series"], styles["hue"], styles["mark"])
        if series
    }


def weights_key(panels: Sequence[Dots]) -> str:
    """Say what the marks in these panels mean."""
    notes = ["Dots: subjects."]
    if any(dots.slopes for dots in panels):
        notes.append("Lines and r: least squares through the dots.")
    if any(len(dots.table) > 1 and not _is_along_number(dots) for dots in panels):
        notes.append("Bars: mean and 95 % interval.")
    if any(dots.table["outlier"].any() for dots in panels):
        notes.append("Rings: outliers, whose weight is far from the median of their group and condition.")
    if any(dots.is_inverted for dots in panels):
        notes.append(
            "Where negative is up, the component points down: a positive t or r means more negative."
        )
    return " ".join(notes)


def draw_weights(ax: Axes, dots: Dots, title: str = "") -> None:
    """Draw a dot for each subject, under the statistics."""
    table, statistics = dots.table, _statistics(dots)
    ax.set_ylabel(plain(f"{dots.quantity} ({dots.unit})"))
    ax.yaxis.set_major_locator(MaxNLocator(4))
    ax.ticklabel_format(axis="y", scilimits=(-4, 5))
    if statistics:
        place = {"xycoords": "axes fraction", "textcoords": "offset points", "ha": "center", "va": "bottom"}
        ax.annotate(statistics, (0.5, 1), (0, 3), fontsize=SMALL, **place)  # type: ignore[arg-type]
    if title:
        ax.set_title(title, fontsize=8, y=1, pad=6 + 72 * text_height(statistics, SMALL))
    if table.empty:
        ax.text(0.5, 0.5, "Too weak to tell", transform=ax.transAxes, ha="center", va="center", size=SMALL)
        ax.set(xticks=[], yticks=[])
        return
    if _is_along_number(dots):
        table, reach = table.assign(x=table["level"]), _draw_trends(ax, dots)
        ax.set_xlabel(wrapped(dots.x_label, weights_width(dots) - _AXIS, 8))
    else:
        table, reach = _draw_levels(ax, dots)
    for (hue, mark), own in table.groupby(["hue", "mark"]):
        style = dot_style(len(table), color_of(hue), marker_of(mark))
        scatter_named(ax, own["x"], own["value"], own["name"], f"{{:.3g}} {dots.unit}", **style)
    _set_range(ax, dots, reach)
    _name_outliers(ax, table[table["outlier"]])


def _draw_trends(ax: Axes, dots: Dots) -> list[float]:
    """Draw each series' line through its mean, and return the heights of the ends."""
    reach = []
    for series, own in dots.table.groupby("series", observed=True):
        if series in dots.slopes:
            x = np.array([own["level"].min(), own["level"].max()])
            y = own["value"].mean() + dots.slopes[str(series)] * (x - own["level"].mean())
            ax.plot(x, y, color=color_of(own["hue"].iloc[0]) if series else "k", linewidth=1.6, zorder=3)
            reach += y.tolist()
    ax.xaxis.set_major_locator(MaxNLocator(4))
    return reach


def _draw_levels(ax: Axes, dots: Dots) -> tuple[pd.DataFrame, list[float]]:
    """Draw each level's mean beside the place of its dots. Return the dots' places, and the limits."""
    table, levels = dots.table, dots.table["level"].cat.categories
    series = table["series"].cat.remove_unused_categories().cat
    slot = 0.8 / len(series.categories)
    centres = table["level"].cat.codes + slot * (series.codes + 0.5) - 0.4
    # A subject keeps its offset in every level, so that its dots can be followed.
    subjects = pd.factorize(table["subject"])[0]
    table = table.assign(centre=centres, x=centres + slot * (0.45 * ((subjects * 0.618 + 0.5) % 1) - 0.35))
    if subjects.max() < min(_MOST_JOINED, len(table) - 1):
        ordered = table.sort_values("x")
        places = ordered[["x", "value"]].to_numpy()
        paths = [places[rows] for rows in ordered.groupby("subject").indices.values()]
        ax.add_collection(LineCollection(paths, colors="0.85", linewidths=0.4, zorder=1))
    reach = []
    for name, own in table.groupby("series", observed=True):
        cells = own.groupby("centre")["value"].agg(["mean", "sem", "count"])
        half = (stats.t.ppf(0.975, cells["count"] - 1) * cells["sem"]).fillna(0)
        style: dict[str, Any] = _MEANS | _INTERVALS
        style |= {"color": color_of(own["hue"].iloc[0]), "marker": marker_of(own["mark"].iloc[0])}
        if not name:  # Without a line to carry, a lone dot needs no mean.
            style |= {"color": "k", "marker": "o", "linestyle": ""}
            cells, half = cells[cells["count"] > 1], half[cells["count"] > 1]
        ax.errorbar(cells.index + 0.27 * slot, cells["mean"], half, **style)
        reach += [*(cells["mean"] - half), *(cells["mean"] + half)]
    label_levels(ax, np.arange(len(levels)), levels, dots.x_label)
    ax.set_xlim(-0.5, len(levels) - 0.5)
    return table, reach


def _set_range(ax: Axes, dots: Dots, reach: list[float]) -> None:
    values = np.r_[dots.table["value"], reach, [0.0] * dots.has_zero]
    low, high = values.min(), values.max()
    margin = 0.06 * (high - low) or 0.05
    limits = low - margin, high + margin
    ax.set_ylim(limits[::-1] if dots.is_inverted else limits)
    if dots.has_zero and low < 0 < high:
        zero_line(ax)


def _name_outliers(ax: Axes, outliers: pd.DataFrame) -> None:
    """Ring them all, and name the farthest from zero. A name that would cover another moves down."""
    if outliers.empty:
        return
    ax.plot(outliers["x"], outliers["value"], "o", color="k", fillstyle="none", markersize=6, mew=0.7)
    named = outliers.sort_values("value", key=np.abs).drop_duplicates("subject", keep="last")[-_MOST_NAMED:]
    (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
    named = named.assign(height=(named["value"] - bottom) / (top - bottom)).sort_values("height")[::-1]
    height = 2.0
    for _, dot in named.iterrows():
        height, across = min(dot["height"], height - 0.09), (dot["x"] - left) / (right - left)
        is_left = across < 0.5
        ax.annotate(
            plain(shortened(dot["subject"], 14)),
            (dot["x"], dot["value"]),
            (across + (0.05 if is_left else -0.05), height),
            textcoords="axes fraction",
            ha="left" if is_left else "right",
            va="center",
            fontsize=SMALL,
            zorder=5,
            arrowprops={"arrowstyle": "-", "linewidth": 0.4, "shrinkA": 0, "shrinkB": 3},
        ).set_in_layout(False)
