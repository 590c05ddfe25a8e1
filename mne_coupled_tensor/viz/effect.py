"""The figure of an effect: the data beside the model, then the components that carry it."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .components import draw_row, frame_rows, row_height, row_widths
from .parts.maps import draw_map, draw_scaled_map, map_width, mapped_rows
from .parts.panels import draw_channels, draw_image
from .parts.style import add_colorbar, finish, styled
from .parts.text import plain, text_height, wrapped
from .records import Caption, Comparison, Component, Space

_DIFFERENCE_HEIGHT = 1.9


@styled
def plot_effect(
    differences: Sequence[Comparison],
    components: Sequence[Component],
    space: Space,
    caption: Caption,
    show: bool,
) -> Figure:
    """Draw a row for each difference, and then one for each component."""
    widths = np.max([row_widths(component, space) for component in components], 0).tolist()
    ratios = [map_width(space.info) + 0.5, 3, 3]
    titles = [_title(difference, space, ratios[0]) for difference in differences]
    height = _DIFFERENCE_HEIGHT + max(text_height(title, 9) for title in titles)
    heights = [height * len(differences), (row_height(components) + 0.2) * len(components)]
    figure = plt.figure(figsize=(max(sum(widths), sum(ratios)), sum(heights)), layout="constrained")
    halves = figure.add_gridspec(2, 1, height_ratios=heights)
    rows = halves[0].subgridspec(len(differences), 3, width_ratios=ratios).subplots(squeeze=False)
    for row, difference, title in zip(rows, differences, titles):
        _draw_difference(row, difference, space)
        row[0].set_title(title, x=0, y=1, ha="left")
    rows = halves[1].subgridspec(len(components), len(widths), width_ratios=widths).subplots(squeeze=False)
    for row, component in zip(rows, components):
        draw_row(row, component, space)
    frame_rows(figure, components, space, caption)
    return finish(figure, show)


def _title(difference: Comparison, space: Space, inches: float) -> str:
    _, freq, time = difference.peak
    places = {1: f"{space.freqs[freq]:.3g} Hz", 2: f"{space.times[time]:.3g} s"}
    where = ", ".join(place for mode, place in places.items() if mode not in space.idle_modes)
    return wrapped(f"{difference.title}\nat {where}", inches - 0.3, 9)


def _draw_difference(axes: Sequence[Axes], difference: Comparison, space: Space) -> None:
    (channel, freq, time), label = difference.peak, plain(f"Difference ({difference.unit})")
    topography = difference.observed[:, freq, time]
    if len(space.info.get_channel_types(unique=True)) > 1:
        draw_map(axes[0], topography, space.info, signed=True)
    else:
        top = np.nanmax(np.abs(topography[mapped_rows(space.info, channel)]), initial=0) or 1.0
        draw_scaled_map(axes[0], topography, space, channel, top)
        add_colorbar(axes[0], top, plain(difference.unit), (1.04, 0.15, 0.05, 0.7))
    name = space.info.ch_names[channel]
    parts = {"Observed": difference.observed, "Modelled": difference.modelled}
    if space.idle_modes:
        for ax, (title, values) in zip(axes[1:], parts.items()):
            draw_channels(ax, values, difference.peak, space)
            ax.set(title=wrapped(f"{title} ({name} in black)", 2.4, 9), ylabel=label)
        axes[2].sharey(axes[1])
        axes[1].autoscale(axis="y")
        return
    top = np.nanmax(np.abs([values[channel] for values in parts.values()]), initial=0) or 1.0
    for ax, (title, values) in zip(axes[1:], parts.items()):
        draw_image(ax, values[channel], space, top, (freq, time))
        ax.set_title(wrapped(f"{title} at {name}", 2.2, 9))
    add_colorbar(axes[2], top, label, (1.03, 0, 0.04, 1))
