"""The panels that figures are made of: curves, and weights."""

from itertools import cycle
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy import stats

from ..utils.types import Array
from .records import Space, Versions
from .style import COLORS, color_scale, format_p, plain, zero_line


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


def weights_width(weights: pd.DataFrame) -> float:
    """Return the inches that the weights' panel needs for its labels to stay apart."""
    if weights["level"].dtype.kind == "f":
        return 2.2
    labels = [_wrapped(level) for level in weights["level"].cat.categories]
    longest = max(len(line) for label in labels for line in label.split("\n"))
    return max(2.0, 0.8 + len(labels) * max(0.35, 0.075 * longest))


def _wrapped(level: str) -> str:
    return "\n".join(fill(line, 14) for line in level.split("\n"))


def draw_weights(ax: Axes, weights: pd.DataFrame, label: str, test: pd.Series | None = None) -> None:
    """Draw a point for each subject, with each level's mean and its 95 % interval."""
    ax.set_ylabel(label)
    ax.yaxis.set_major_locator(MaxNLocator(4))
    ax.ticklabel_format(axis="y", scilimits=(-4, 5))
    if test is not None:
        ax.text(0.5, 0.99, _describe_test(test), transform=ax.transAxes, ha="center", va="top", fontsize=7)
    if weights.empty:
        ax.text(0.5, 0.5, "Too weak to tell", transform=ax.transAxes, ha="center", va="center", fontsize=7)
        ax.set(xticks=[], yticks=[])
        return
    if weights.attrs["signed"]:
        zero_line(ax)
    if weights["level"].dtype.kind == "f":
        colors = [COLORS[hue % len(COLORS)] for hue in weights["hue"]]
        ax.scatter(weights["level"], weights["weight"], 10, colors, alpha=0.7, linewidths=0)
        ax.set_xlabel(plain(weights.attrs["by"]))
        if test is not None:
            ax.set_ylim(top=weights["weight"].max() + 0.5 * np.ptp(weights["weight"]))
        return
    levels = weights["level"].cat.categories
    # A subject keeps its offset in every level, so that its points can be followed.
    offsets = 0.36 * ((pd.factorize(weights["subject"])[0] * 0.618 + 0.5) % 1 - 0.5)
    points = weights.assign(x=weights["level"].cat.codes + offsets).sort_values("x")
    for _, own in points[points["subject"].duplicated(keep=False)].groupby("subject"):
        ax.plot(own["x"], own["weight"], color="0.8", linewidth=0.4, zorder=1)
    reach = _values_in_view(weights)
    for position, level in enumerate(levels):
        own = points[points["level"] == level]
        if len(own):
            color = COLORS[own["hue"].iloc[0] % len(COLORS)]
            ax.scatter(own["x"], own["weight"], 10, color, alpha=0.75, linewidths=0, zorder=2)
        if len(own) > 1:
            half = stats.t.ppf(0.975, len(own) - 1) * own["weight"].sem()
            ax.errorbar(position + 0.3, own["weight"].mean(), half, color="k", marker="_", linewidth=1)
            reach += [own["weight"].mean() - half, own["weight"].mean() + half]
    ax.set_xticks(range(len(levels)), [plain(_wrapped(level)) for level in levels])
    ax.set_xlim(-0.5, len(levels) - 0.4)
    ax.set_ylim(min(reach) + np.ptp(reach) * np.array([-0.04, 1.08 if test is None else 1.5]))
    if all(level.replace(".", "").isdigit() for level in levels):
        ax.set_xlabel(plain(weights.attrs["by"]))


def _values_in_view(weights: pd.DataFrame) -> list[float]:
    """Return what the axis must span. Only a weight is judged by its distance from zero."""
    values = weights["weight"]
    if weights.attrs.get("measure", "weight") == "weight":
        return [0.0, *values] if values.any() else [0.0, 1.0]
    return list(values) if values.nunique() > 1 else [values.min() - 0.05, values.min() + 0.05]


def _describe_test(test: pd.Series) -> str:
    if pd.isna(test["p_corrected"]):
        return "not tested"
    name = "t" if "t" in test else "F"
    # A permutation test has no degrees of freedom.
    df = ", ".join(f"{test[column]:.3g}" for column in ("df_num", "df") if column in test)
    statistic = f"{name}({df})" if df else name
    return (
        f"{statistic} = {test[name]:.2f}\n{test.get('p_name', 'corrected ')}{format_p(test['p_corrected'])}"
    )
