"""The panel of a component's weights."""

from textwrap import fill

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy import stats

from .style import COLORS, format_p, plain, zero_line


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
