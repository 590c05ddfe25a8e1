"""The panels of spectra and time courses."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..utils.types import Array
from .records import Space, Versions
from .style import COLORS, color_scale, plain, zero_line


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
        ax.plot(x, columns.T, color="0.6", linewidth=0.5, alpha=0.6)
    style: dict[str, Any] = {"marker": "o"} if len(x) == 1 else {"linewidth": 0.7} if len(x) > 200 else {}
    color = COLORS[0] if versions is None else "k"
    if versions is not None:
        _draw_versions(ax, x, versions)
        style["label"] = "Common"
    if band is not None:
        ax.fill_between(x, *band, color=color, alpha=0.25, linewidth=0)
    ax.plot(x, mean_column(columns), color=color, **style)
    ax.set(xlabel=label, ylabel="Loading (a.u.)")
    if signed:
        zero_line(ax)
    else:
        ax.set_ylim(0, None)
    ax.margins(x=0)
    ax.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_locator(MaxNLocator(3))


def _draw_versions(ax: Axes, x: Array, versions: Versions) -> None:
    """Draw each owner's column in its level's colour, and each level's mean."""
    alpha = float(np.clip(6 / len(versions.columns), 0.1, 0.4))
    for _, family in versions.owners.groupby("hue", sort=False):
        color = COLORS[family["hue"].iloc[0] % len(COLORS)]
        ax.plot(x, versions.columns[family.index].T, color=color, linewidth=0.5, alpha=alpha, zorder=1.5)
        for (level, own), dashes in zip(family.groupby("level", sort=False), cycle(("-", "--", ":", "-."))):
            if level:
                mean, name = mean_column(versions.columns[own.index]), plain(f"Mean of {level}")
                ax.plot(x, mean, color=color, linestyle=dashes, linewidth=1.2, label=name)


def curve_axis(space: Space) -> tuple[int, Array, str]:
    """Return the mode, values and label along which a waveform or a spectrum runs."""
    return (2, space.times, "Time (s)") if 1 in space.idle_modes else (1, space.freqs, "Frequency (Hz)")


def draw_spectrum(
    ax: Axes, columns: Array, space: Space, band: Array | None = None, versions: Versions | None = None
) -> None:
    """Draw columns of the frequency mode."""
    draw_curves(ax, space.freqs, columns, "Frequency (Hz)", band, 1 in space.signed_modes, versions)


def draw_time_course(
    ax: Axes,
    columns: Array,
    spectrum: Array,
    space: Space,
    band: Array | None = None,
    versions: Versions | None = None,
) -> None:
    """Draw columns of the time mode, and shade the times that the edges affect at the peak frequency."""
    times, signed = space.times, 2 in space.signed_modes
    if space.continuous and len(columns) > 1 and len(times) > 1:
        # Unrelated time courses have no meaningful mean, so each gets a row.
        tops = np.nanpercentile(np.abs(columns), 99, axis=1, keepdims=True)
        extent = times[0], times[-1], len(columns) - 0.5, -0.5
        options = {"aspect": "auto", "interpolation": "nearest", **color_scale(1, signed)}
        ax.imshow(columns / np.where(tops > 0, tops, 1), extent=extent, **options)  # type: ignore[arg-type, unused-ignore]
        ax.set(xlabel="Time (s)", ylabel="Recording")
        ax.yaxis.set_major_locator(MaxNLocator(4, integer=True))
        return
    draw_curves(ax, times, columns, "Time (s)", band, signed, versions)
    if not space.continuous and times[0] < 0 < times[-1]:
        ax.axvline(0, color="0.3", linewidth=0.6, linestyle=":")
    if space.edges is not None and space.span is not None:
        edge = space.edges[np.nanargmax(np.abs(spectrum))]
        for start, stop in (times[0], space.span[0] + edge), (space.span[1] - edge, times[-1]):
            if start < stop:
                ax.axvspan(max(start, times[0]), min(stop, times[-1]), color="0.9", linewidth=0, zorder=0)
