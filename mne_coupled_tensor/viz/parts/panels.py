"""The panels of spectra, time courses and time-frequency images."""

from collections.abc import Iterable
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from ...utils.types import Array
from ..records import Space, Versions
from .maps import same_type
from .style import color_of, color_scale, zero_line
from .text import SMALL, plain, shortened

_MOST_LINES, MOST_ROWS = 150, 400  # More could not be told apart.
_MOST_NAMES = 8


def mean_column(columns: Array) -> Array:
    """Average (column, row) over the columns that observed each row."""
    return np.asarray(np.ma.masked_invalid(columns).mean(0).filled(np.nan))


def draw_curves(
    ax: Axes,
    x: Array,
    columns: Array,
    label: str,
    band: Array | None = None,
    signed: bool = False,
    versions: Versions | None = None,
) -> None:
    """Draw a common column, with any versions of it behind; or each block's own behind their mean."""
    if len(columns) > 1:
        _draw_thin(ax, x, columns, len(columns), color="0.6", alpha=0.6)
    style: dict[str, Any] = {"marker": "o"} if len(x) == 1 else {"linewidth": 0.7} if len(x) > 200 else {}
    if versions is not None:
        _draw_versions(ax, x, versions)
        style["label"] = "Common"
    if band is not None:
        ax.fill_between(x, *band, color="k", alpha=0.25, linewidth=0)
    ax.plot(x, mean_column(columns), color="k", **style)
    ax.set(xlabel=label, ylabel="Loading (a.u.)")
    if signed or (columns < 0).any():
        zero_line(ax)
    else:
        ax.set_ylim(0, None)
    ax.margins(x=0)
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_locator(MaxNLocator(3))


def is_crowded(count: int) -> bool:
    """Tell whether so many curves are drawn as a band."""
    return count > _MOST_LINES


def _draw_thin(ax: Axes, x: Array, columns: Array, count: int, color: str, alpha: float) -> None:
    """Draw these of a panel's ``count`` curves; if that is a crowd, the band that holds nine in ten."""
    if is_crowded(count):
        limits = pd.DataFrame(columns).quantile([0.05, 0.95]).to_numpy()
        ax.fill_between(x, *limits, color=color, alpha=0.25, linewidth=0, zorder=1.5)
    else:
        ax.plot(x, columns.T, color=color, linewidth=0.5, alpha=alpha, zorder=1.5)


def _draw_versions(ax: Axes, x: Array, versions: Versions) -> None:
    """Draw each owner's column in its level's colour, and each level's mean."""
    alpha = float(np.clip(6 / len(versions.columns), 0.1, 0.4))
    n_levels = versions.owners["level"].nunique()
    for _, family in versions.owners.groupby("hue", sort=False):
        color = color_of(family["hue"].iloc[0])
        _draw_thin(ax, x, versions.columns[family.index], len(versions.columns), color, alpha)
        for (level, own), dashes in zip(family.groupby("level", sort=False), cycle(("-", "--", ":", "-."))):
            if level and n_levels <= _MOST_NAMES:
                mean, name = mean_column(versions.columns[own.index]), f"Mean of {level}"
                ax.plot(x, mean, color=color, linestyle=dashes, linewidth=1.2, label=name)


def curve_axis(space: Space) -> tuple[int, Array, str]:
    """Return the mode, values and label along which curves run: time, if the blocks have one in common."""
    has_time = 1 in space.idle_modes or not (space.continuous or len(space.times) == 1)
    return (2, space.times, "Time (s)") if has_time else (1, space.freqs, "Frequency (Hz)")


def draw_spectrum(
    ax: Axes, columns: Array, space: Space, band: Array | None = None, versions: Versions | None = None
) -> None:
    """Draw columns of the frequency mode."""
    draw_curves(ax, space.freqs, columns, "Frequency (Hz)", band, 1 in space.signed_modes, versions)


def draw_time_course(
    ax: Axes, columns: Array, space: Space, band: Array | None = None, versions: Versions | None = None
) -> None:
    """Draw columns of the time mode."""
    times, signed = space.times, 2 in space.signed_modes
    draw_curves(ax, times, columns, "Time (s)", band, signed, versions)
    if not space.continuous and times[0] < 0 < times[-1]:
        ax.axvline(0, color="0.3", linewidth=0.6, linestyle=":")


def shade_edges(ax: Axes, space: Space, freq: int) -> None:
    """Shade the times that the ends of the signal affect, at one row of frequency."""
    for start, stop in _affected_spans(space, freq):
        ax.axvspan(start, stop, color="0.9", linewidth=0, zorder=0)


def _affected_spans(space: Space, freq: int) -> list[tuple[float, float]]:
    if space.edges is None or space.span is None:
        return []
    edge, first, last = space.edges[freq], space.times[0], space.times[-1]
    spans = (first, min(space.span[0] + edge, last)), (max(space.span[1] - edge, first), last)
    return [(start, stop) for start, stop in spans if start < stop]


def edge_notes(space: Space, freqs: Iterable[int]) -> list[str]:
    """Explain the shading, if any of these rows of frequency has some."""
    is_shaded = any(_affected_spans(space, freq) for freq in freqs)
    signal = "recording" if space.continuous else "epoch"
    return [f"Grey: times that the {signal}'s edges affect."] if is_shaded else []


def draw_courses(ax: Axes, courses: Versions, space: Space) -> None:
    """Draw unrelated time courses, which have no meaningful mean, as the rows of an image."""
    step = -(-len(courses.columns) // MOST_ROWS)
    rows, levels = courses.columns[::step], courses.owners["level"].to_numpy()[::step]
    tops = pd.DataFrame(np.abs(rows).T).quantile(0.99).to_numpy()[:, None]
    extent = space.times[0], space.times[-1], len(rows) - 0.5, -0.5
    options = {"aspect": "auto", "interpolation": "nearest", **color_scale(1, 2 in space.signed_modes)}
    ax.imshow(rows / np.where(tops > 0, tops, 1), extent=extent, **options)  # type: ignore[arg-type, unused-ignore]
    ax.set_xlabel("Time (s)")
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    starts = np.flatnonzero(np.r_[True, levels[1:] != levels[:-1]])
    if not levels[0] or len(starts) > _MOST_NAMES:
        ax.set(ylabel="Recordings", yticks=[])
        return
    middles = (starts + np.r_[starts[1:], len(rows)] - 1) / 2
    ax.set_yticks(middles, [plain(shortened(level, 20)) for level in levels[starts]], fontsize=SMALL)
    ax.tick_params(axis="y", length=0)
    for start in starts[1:]:
        ax.axhline(start - 0.5, color="w", linewidth=1.5)


def draw_image(ax: Axes, values: Array, space: Space, top: float, place: tuple[int, int]) -> None:
    """Draw (frequency, time) values from ``-top`` to ``top``, with a cross at the place."""
    ax.pcolormesh(space.times, space.freqs, values, rasterized=True, **color_scale(top, True))
    ax.plot(space.times[place[1]], space.freqs[place[0]], "+", color="k", markersize=7, markeredgewidth=0.9)
    ax.set(xlabel="Time (s)", ylabel="Frequency (Hz)")
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))


def draw_channels(ax: Axes, values: Array, place: tuple[int, ...], space: Space) -> None:
    """Draw (channel, frequency, time) values as a line for each channel of the same type as the place's."""
    (mode, x, label), (channel, freq, time) = curve_axis(space), place
    curves = values[:, freq] if mode == 2 else values[..., time]
    rows = same_type(space.info, channel)
    lines = [np.c_[x, curve] for curve in curves[rows[:: -(-len(rows) // MOST_ROWS)]]]
    ax.add_collection(LineCollection(lines, colors="0.7", linewidths=0.5))
    ax.plot(x, curves[channel], color="k", linewidth=1.1, marker="o" if len(x) == 1 else "")
    ax.axvline(x[place[mode]], color="0.3", linewidth=0.6, linestyle=":")
    zero_line(ax)
    ax.set_xlabel(label)
    ax.margins(x=0)
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_locator(MaxNLocator(4))
