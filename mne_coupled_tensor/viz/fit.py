"""The figure of how well a model fits."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .style import COLORS, finish, grid, plain, styled


@styled
def plot_fit(history: pd.DataFrame, blocks: pd.DataFrame, axes: Any, show: bool) -> Figure:
    """Draw the error of each iteration, and each block's Fit with the outliers named."""
    figure, ((course, fits),) = grid(axes, 1, [3.2, 4.8], 2.5)
    for color, (stage, own) in zip(COLORS, history.groupby("stage", sort=False)):
        marker = "." if len(own) < 20 else ""
        course.plot(own.index + 1, own["error"], color=color, marker=marker, label=f"{stage} data")
    course.set(xlabel="Iteration", ylabel="Relative error", title="Convergence")
    course.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    course.ticklabel_format(useOffset=False)
    course.legend()

    outliers = blocks[blocks["outlier"]].sort_values("fit")
    fits.scatter(blocks.index, blocks["fit"], 12, COLORS[0], linewidths=0)
    fits.axhline(blocks["fit"].mean(), color="0.4", linewidth=0.8, linestyle="--", label="mean")
    # Names go in the legend, where neighbouring outliers cannot collide.
    for marker, (position, block) in zip("osD^v<>p", outliers.iterrows()):
        fits.scatter(position, block["fit"], 26, COLORS[1], marker=marker, label=plain(f" {block['name']}"))
    if len(rest := outliers.iloc[8:]):
        fits.scatter(rest.index, rest["fit"], 26, COLORS[1], marker="x", label=f"{len(rest)} more outliers")
    fits.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=7)
    fits.set(xlabel="Block", ylabel="Fit", title="Fit of each block")
    fits.ticklabel_format(useOffset=False)
    fits.xaxis.set_major_locator(MaxNLocator(integer=True))
    return finish(figure, show)
