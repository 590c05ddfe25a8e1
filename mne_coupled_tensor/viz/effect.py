"""The figure of an effect: the data beside the model, then the components that carry it."""

from collections.abc import Sequence
from textwrap import fill
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..utils.types import Array
from .components import add_notes, draw_row, figure_key, row_widths
from .maps import draw_map, map_width
from .panels import curve_axis
from .records import Component, Difference, Space
from .style import COLORS, color_scale, finish, plain, styled, zero_line

_DIFFERENCE_HEIGHT, _COMPONENT_HEIGHT = 2.1, 1.8
_LETTERS_PER_INCH = 17


@styled
def plot_effect(
    differences: Sequence[Difference],
    components: Sequence[Component],
    space: Space,
    title: str,
    note: str,
    show: bool,
) -> Figure:
    """Draw a row for each difference, and then one for each component."""
    widths = np.max([row_widths(component, space) for component in components], 0).tolist()
    width = max(sum(widths), map_width(space.info) + 6)
    heights = [_DIFFERENCE_HEIGHT * len(differences), _COMPONENT_HEIGHT * len(components)]
    figure = plt.figure(figsize=(width, sum(heights) + 1), layout="constrained")
    halves = figure.add_gridspec(2, 1, height_ratios=heights)
    ratios = [map_width(space.info), 3, 3]
    rows = halves[0].subgridspec(len(differences), 3, width_ratios=ratios).subplots(squeeze=False)
    for row, difference in zip(rows, differences):
        _draw_difference(row, difference, space)
    rows = halves[1].subgridspec(len(components), len(widths), width_ratios=widths).subplots(squeeze=False)
    for row, component in zip(rows, components):
        draw_row(row, component, space, "Score (a.u.)")
    figure.suptitle(plain("\n".join(fill(line, int(12 * width)) for line in title.split("\n"))), fontsize=10)
    note = f"{note} Dots: subjects. {figure_key(space, components[0].weights)}"
    add_notes(figure, space, fill(note, int(_LETTERS_PER_INCH * width)))
    return finish(figure, show)


def _draw_difference(axes: Sequence[Axes], difference: Difference, space: Space) -> None:
    (channel, freq, time), label = difference.peak, plain(f"Difference ({difference.unit})")
    draw_map(axes[0], difference.observed[:, freq, time], space.info, signed=True)
    if len(space.info.get_channel_types(unique=True)) == 1:
        largest = np.nanmax(np.abs(difference.observed[:, freq, time]), initial=0)
        axes[0].set_xlabel(plain(f"max = {largest:.3g} {difference.unit}"), fontsize=7)
    places = {1: f"{space.freqs[freq]:.3g} Hz", 2: f"{space.times[time]:.3g} s"}
    where = ", ".join(place for mode, place in places.items() if mode not in space.idle_modes)
    axes[0].set_title(plain(f"{fill(difference.title, 24)}\nat {where}"), x=0, ha="left")
    name, parts = (
        space.info.ch_names[channel],
        {"Observed": difference.observed, "Modelled": difference.modelled},
    )
    if space.idle_modes:
        for ax, (title, values) in zip(axes[1:], parts.items()):
            _draw_channels(ax, values, channel, space)
            ax.set(title=plain(f"{title} ({name} in colour)"), ylabel=label)
        axes[2].sharey(axes[1])
        axes[1].autoscale(axis="y")
        return
    colors = color_scale(np.nanmax(np.abs([values[channel] for values in parts.values()])), signed=True)
    for ax, (title, values) in zip(axes[1:], parts.items()):
        mesh = ax.pcolormesh(space.times, space.freqs, values[channel], rasterized=True, **colors)
        ax.set(title=plain(f"{title} at {name}"), xlabel="Time (s)", ylabel="Frequency (Hz)")
    axes[2].figure.colorbar(mesh, cax=axes[2].inset_axes((1.03, 0, 0.04, 1)), label=label)


def _draw_channels(ax: Axes, values: Array, channel: int, space: Space) -> None:
    """Draw a line for each channel of the chosen one's type."""
    _, x, label = curve_axis(space)
    types: Any = np.array(space.info.get_channel_types())
    curves = values.reshape(len(values), -1)
    ax.plot(x, curves[types == types[channel]].T, color="0.7", linewidth=0.5)
    ax.plot(x, curves[channel], color=COLORS[1], marker="o" if len(x) == 1 else "")
    zero_line(ax)
    ax.set_xlabel(label)
    ax.margins(x=0)
    ax.yaxis.set_major_locator(MaxNLocator(4))
