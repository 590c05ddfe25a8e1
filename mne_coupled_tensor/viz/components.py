"""Figures of a model: its components and their weights."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .maps import draw_map, map_notes, map_width
from .panels import (
    curve_axis,
    draw_curves,
    draw_spectrum,
    draw_time_course,
    mean_column,
)
from .records import Component, Space
from .style import color_scale, finish, grid, plain, styled, zero_line
from .weights import draw_weights, weights_width

_ROWS_PER_FIGURE = 12
_MOST_MAPS = 8


def add_notes(figure: Figure, space: Space, key: str = "") -> None:
    """Write under a figure what its marks mean, and what its maps lack."""
    lines = [key, "" if space.info is None else map_notes(space.info)]
    if any(lines):
        figure.supxlabel(plain("\n".join(filter(None, lines))), fontsize=7, color="0.3")


def _add_legend(figure: Figure) -> None:
    """Name the curves of flexible modes, above the panels."""
    lines = {line.get_label(): line for ax in figure.axes for line in ax.get_legend_handles_labels()[0]}
    if lines:
        lines["Individuals"] = Line2D([], [], color="0.6", linewidth=0.5)
        figure.legend(lines.values(), map(str, lines), loc="outside upper center", ncols=4, fontsize=7)
        figure.set_figheight(figure.get_figheight() + 0.1 + 0.15 * np.ceil(len(lines) / 4))


def figure_key(space: Space, weights: pd.DataFrame) -> str:
    """Say what the marks in components' rows mean."""
    notes = [] if weights["level"].dtype.kind == "f" else ["Black bars: mean and 95 % interval."]
    if space.continuous:
        notes.append("Images: a row for each recording, relative to its own peak.")
    elif space.edges is not None and not space.idle_modes:
        notes.append("Grey: times that the epoch's edges affect.")
    return " ".join(notes)


def row_widths(component: Component, space: Space) -> list[float]:
    """Return the inches of each panel in a component's row."""
    if space.info is None:
        modes = [2.0] * len(component.columns)
    else:
        modes = [map_width(space.info), 3.2] if space.idle_modes else [map_width(space.info), 1.9, 2.2]
    return [*modes, weights_width(component.weights)]


def draw_row(axes: Sequence[Axes], component: Component, space: Space, weight_label: str) -> None:
    """Draw a component's columns, and then its weights."""
    columns, bands, versions = component.columns, component.bands, component.versions
    if space.info is None:
        for mode, (ax, own) in enumerate(zip(axes, columns)):
            label, signed = f"Row of mode {mode}", mode in space.signed_modes
            draw_curves(ax, np.arange(own.shape[1]), own, label, bands.get(mode), signed, versions.get(mode))
    else:
        draw_map(axes[0], mean_column(columns[0]), space.info, signed=0 in space.signed_modes)
        if len(columns[0]) > 1:
            axes[0].set_xlabel(f"mean of {len(columns[0])} maps", fontsize=7)
        if 1 not in space.idle_modes:
            draw_spectrum(axes[1], columns[1], space, bands.get(1), versions.get(1))
        if 2 not in space.idle_modes:
            spectrum = mean_column(columns[1])
            draw_time_course(axes[-2], columns[2], spectrum, space, bands.get(2), versions.get(2))
    axes[0].set_title(plain(component.title), x=0, ha="left")
    draw_weights(axes[-1], component.weights, weight_label, component.test)


@styled
def plot_components(
    components: Sequence[Component], space: Space, weight_label: str, axes: Any, show: bool
) -> Any:
    """Draw a row for each component, on as many figures as it takes."""
    size, figures = _ROWS_PER_FIGURE if axes is None else len(components), []
    widths = np.max([row_widths(component, space) for component in components], 0).tolist()
    for start in range(0, len(components), size):
        page = components[start : start + size]
        figure, rows = grid(axes, len(page), widths, 1.55)
        for row, component in zip(rows, page):
            draw_row(row, component, space, weight_label)
        add_notes(figure, space, figure_key(space, page[0].weights) if axes is None else "")
        if axes is None:
            _add_legend(figure)
        figures.append(figure)
    return finish(figures[0] if len(figures) == 1 else figures, show)


@styled
def plot_properties(
    components: Sequence[Component], space: Space, weight_label: str, axes: Any, show: bool
) -> Any:
    """Draw a figure for each component."""
    if axes is not None and len(components) > 1:
        raise ValueError(f"axes can show one component, but {len(components)} are picked. Pick one.")
    return finish([_properties(component, space, weight_label, axes) for component in components], show)


def _properties(component: Component, space: Space, weight_label: str, axes: Any) -> Figure:
    if axes is not None or space.info is None:
        figure, (row,) = grid(axes, 1, [1.3 * width for width in row_widths(component, space)], 2.2)
        draw_row(row, component, space, weight_label)
        if axes is None:
            _add_legend(figure)
        return figure
    extra = _extra_maps(component)
    widths = [max(map_width(space.info) + 0.6, weights_width(component.weights)), 2.8, 2.8]
    figure = plt.figure(figsize=(sum(widths), 4.4 + 1.3 * bool(extra)), layout="constrained")
    outer = figure.add_gridspec(1 + bool(extra), 1, height_ratios=[4.4, 1.3][: 1 + bool(extra)])
    cells = outer[0].subgridspec(2, 3, width_ratios=widths)
    curves = [cells[0, 1:]] if space.idle_modes else [cells[0, 1], cells[1, 1:]]
    panels = [figure.add_subplot(cell) for cell in (cells[0, 0], *curves, cells[1, 0])]
    draw_row(panels, component, space, weight_label)
    if space.idle_modes:
        _draw_butterfly(figure.add_subplot(cells[1, 1:]), component, space)
    else:
        _draw_image(figure.add_subplot(cells[0, 2]), component, space)
    if extra:
        strip = outer[1].subgridspec(1, max(len(extra), 3))
        for n, (title, values) in enumerate(extra):
            ax = figure.add_subplot(strip[n])
            draw_map(ax, values, space.info, colorbar=False, signed=0 in space.signed_modes)
            ax.set_title(plain(title).replace(" (", "\n("), fontsize=7)
    add_notes(figure, space, figure_key(space, component.weights))
    _add_legend(figure)
    return figure


def _extra_maps(component: Component) -> list[tuple[str, np.ndarray]]:
    """Choose the maps that show the spread: blocks from the most typical to the least, or the band."""
    maps, names = component.columns[0], component.block_names
    if 0 in component.versions and 0 not in component.bands:
        maps, names = component.versions[0].columns, component.versions[0].owners["name"].tolist()
    if len(maps) == 1:
        return list(zip(("lower limit", "upper limit"), component.bands.get(0, ())))
    order = np.argsort(-np.nansum(maps * mean_column(maps), 1), kind="stable")
    chosen = order[np.linspace(0, len(maps) - 1, min(len(maps), _MOST_MAPS)).round().astype(int)]
    return [(names[block], maps[block]) for block in chosen]


def _draw_butterfly(ax: Axes, component: Component, space: Space) -> None:
    mode, x, label = curve_axis(space)
    curves = np.outer(mean_column(component.columns[mode]), mean_column(component.columns[0]))
    ax.plot(x, curves, color="0.4", linewidth=0.6)
    zero_line(ax)
    ax.set(xlabel=label, ylabel="Loading (a.u.)")
    ax.margins(x=0)
    ax.set_title("At each channel", fontsize=8)


def _draw_image(ax: Axes, component: Component, space: Space) -> None:
    courses, title = component.columns[2], "Spectrum × time course"
    if space.continuous and len(courses) > 1:
        courses, title = courses[:1], f"{title}, {component.block_names[0]}"
    image = np.outer(mean_column(component.columns[1]), mean_column(courses))
    colors = color_scale(np.nanmax(np.abs(image)), bool({1, 2} & set(space.signed_modes)))
    mesh = ax.pcolormesh(space.times, space.freqs, image, rasterized=True, **colors)
    ax.figure.colorbar(mesh, ax=ax, label="Loading (a.u.)")
    ax.set(xlabel="Time (s)", ylabel="Frequency (Hz)")
    ax.set_title(plain(title), fontsize=8)


@styled
def plot_weights(components: Sequence[Component], weight_label: str, axes: Any, show: bool) -> Figure:
    """Draw a panel for each component."""
    width = max(weights_width(component.weights) for component in components) + 0.2
    n_columns = min(len(components), max(int(9 // width), 1)) if axes is None else len(components)
    figure, panels = grid(axes, -(-len(components) // n_columns), [width] * n_columns, 2.0)
    for ax, component in zip(panels.flat, components):
        draw_weights(ax, component.weights, weight_label, component.test)
        ax.set_title(plain(component.title))
    for ax in panels.flat[len(components) :]:
        ax.remove()
    return finish(figure, show)
