"""Figures of a model: its components and their weights."""

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .parts.maps import draw_map, map_notes, map_width
from .parts.panels import (
    MOST_ROWS,
    curve_axis,
    draw_courses,
    draw_curves,
    draw_spectrum,
    draw_time_course,
    edge_notes,
    is_crowded,
    mean_column,
    shade_edges,
)
from .parts.style import color_scale, finish, grid, styled, zero_line
from .parts.text import PAGE_WIDTH, add_legend, frame, plain, shortened, text_height, wrapped
from .parts.weight_panel import draw_weights, extra_height, series_entries, weights_key, weights_width
from .records import AxesLike, Caption, Component, Space

_ROWS_PER_FIGURE = 12
_MOST_MAPS = 8
_NARROWEST = 3.6


def frame_rows(figure: Figure, components: Sequence[Component], space: Space, caption: Caption) -> None:
    """Write around components' rows which test they show, what their marks mean, and what their maps lack."""
    entries: dict[str, Artist] = {
        str(line.get_label()): line for ax in figure.axes for line in ax.get_legend_handles_labels()[0]
    }
    notes = [caption.note, weights_key([component.dots for component in components]), _key(components, space)]
    note = "\n".join([" ".join(filter(None, notes)), "" if space.info is None else map_notes(space.info)])
    frame(figure, caption.heading, entries | series_entries(components[0].dots), note.strip())


def _key(components: Sequence[Component], space: Space) -> str:
    notes, counts = [], [1]
    for component in components:
        modes = set(range(space.info is not None, len(component.columns) - (component.courses is not None)))
        for mode in modes - set(space.idle_modes):
            own = component.versions[mode].columns if mode in component.versions else component.columns[mode]
            counts.append(len(own))
    if is_crowded(max(counts)):
        notes.append("Bands: 90 % of the individual curves.")
    elif max(counts) > 1:
        notes.append("Thin lines: individual curves.")
    if n_rows := max(0 if one.courses is None else len(one.courses.columns) for one in components):
        which = "each recording" if n_rows <= MOST_ROWS else "each of an even sample of the recordings"
        notes.append(f"Images: a row for {which}, relative to its own peak.")
    elif not space.idle_modes and space.info is not None:
        notes += edge_notes(space, map(_peak_frequency, components))
    if any(component.bands for component in components):
        notes.append("Shading around a curve: the bootstrap's 95 % interval.")
    return " ".join(notes)


def _peak_frequency(component: Component) -> int:
    return int(np.nanargmax(np.abs(mean_column(component.columns[1]))))


def row_widths(component: Component, space: Space) -> list[float]:
    """Return the inches of each panel in a component's row."""
    if space.info is None:
        modes = [2.0] * len(component.columns)
    else:
        modes = [map_width(space.info), 3.2] if space.idle_modes else [map_width(space.info), 1.6, 1.8]
    if component.courses is not None:
        modes[-1] += 0.7
    return [*modes, weights_width(component.dots)]


def _title(component: Component) -> str:
    return wrapped(component.title, 1.45, 8)


def _name(component: Component) -> str:
    """Wrap the name to the panel beside the map, which is a narrow spectrum or a wide waveform."""
    return wrapped(component.name, 2.9 if component.columns[1].shape[1] == 1 else 1.55, 8)


def row_height(components: Sequence[Component]) -> float:
    """Return the inches of each row."""
    above = (max(text_height(_title(one), 8), text_height(_name(one), 8)) for one in components)
    return 1.42 + max(*above, *(extra_height(one.dots) for one in components))


def draw_row(axes: Sequence[Axes], component: Component, space: Space) -> None:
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
        if component.courses is not None and len(space.times) > 1:
            draw_courses(axes[-2], component.courses, space)
        elif 2 not in space.idle_modes:
            draw_time_course(axes[-2], columns[2], space, bands.get(2), versions.get(2))
            shade_edges(axes[-2], space, _peak_frequency(component))
    axes[0].set_title(_title(component), fontsize=8, x=0, y=1, ha="left")
    if component.name:
        axes[1].set_title(_name(component), fontsize=8, y=1)
    draw_weights(axes[-1], component.dots)


def _name_series(ax: Axes, component: Component) -> None:
    """Put the legend of the lines into a user's panel, since the figure around it is not ours."""
    if entries := series_entries(component.dots):
        add_legend(ax, {plain(label): handle for label, handle in entries.items()})


@styled
def plot_components(
    components: Sequence[Component], space: Space, caption: Caption, axes: AxesLike, show: bool
) -> Any:
    """Draw a row for each component, on as many figures as it takes."""
    size, figures = _ROWS_PER_FIGURE if axes is None else len(components), []
    widths = np.max([row_widths(component, space) for component in components], 0).tolist()
    for start in range(0, len(components), size):
        page = components[start : start + size]
        figure, rows = grid(axes, len(page), widths, row_height(page))
        for row, component in zip(rows, page):
            draw_row(row, component, space)
        if axes is None:
            frame_rows(figure, page, space, caption)
        else:
            _name_series(rows[0, -1], page[0])
        figures.append(figure)
    return finish(figures[0] if len(figures) == 1 else figures, show)


@styled
def plot_properties(
    components: Sequence[Component], space: Space, caption: Caption, axes: AxesLike, show: bool
) -> Any:
    """Draw a figure for each component."""
    if axes is not None and len(components) > 1:
        raise ValueError(f"axes can show one component, but {len(components)} are picked. Pick one.")
    if axes is not None or space.info is None:
        return finish([plot_components([one], space, caption, axes, False) for one in components], show)
    return finish([_properties(component, space, caption) for component in components], show)


def _properties(component: Component, space: Space, caption: Caption) -> Figure:
    extra = _extra_maps(component)
    widths = [max(map_width(space.info) + 0.6, weights_width(component.dots)), 2.8, 2.8]
    heights = [4.4 + extra_height(component.dots), 1.4][: 1 + bool(extra)]
    figure = plt.figure(figsize=(sum(widths), sum(heights)), layout="constrained")
    outer = figure.add_gridspec(len(heights), 1, height_ratios=heights)
    cells = outer[0].subgridspec(2, 3, width_ratios=widths)
    curves = [cells[0, 1:]] if space.idle_modes else [cells[0, 1], cells[1, 1:]]
    panels = [figure.add_subplot(cell) for cell in (cells[0, 0], *curves, cells[1, 0])]
    draw_row(panels, component, space)
    if space.idle_modes:
        _draw_butterfly(figure.add_subplot(cells[1, 1:]), component, space)
    else:
        _draw_image(figure.add_subplot(cells[0, 2]), component, space)
    if extra:
        strip = outer[1].subgridspec(1, max(len(extra), 3))
        for n, (title, values) in enumerate(extra):
            ax = figure.add_subplot(strip[n])
            draw_map(ax, values, space.info, colorbar=False, signed=0 in space.signed_modes)
            lines = (shortened(line, 16) for line in title.replace(" (", "\n(", 1).split("\n"))
            ax.set_title(plain("\n".join(lines)), fontsize=7)
    if extra and 0 not in component.bands:
        note = f"{caption.note} Small maps: from the most typical to the least."
        caption = Caption(caption.heading, note.strip())
    frame_rows(figure, [component], space, caption)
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
    ax.set_title(wrapped(title, 2.1, 8), fontsize=8)


@styled
def plot_weights(components: Sequence[Component], caption: Caption, axes: AxesLike, show: bool) -> Figure:
    """Draw a panel for each component."""
    width = max(weights_width(component.dots) for component in components) + 0.2
    n_columns = min(len(components), max(int(PAGE_WIDTH // width), 1)) if axes is None else len(components)
    n_rows = -(-len(components) // n_columns)
    if axes is None:
        n_columns = -(-len(components) // n_rows)
        width = max(width, _NARROWEST / n_columns)
    titles = [wrapped(f"{one.title}\n{one.name}".strip(), width - 0.55, 8) for one in components]
    height = 1.7 + max(
        text_height(title, 8) + extra_height(one.dots) for title, one in zip(titles, components)
    )
    figure, panels = grid(axes, n_rows, [width] * n_columns, height)
    for ax, component, title in zip(panels.flat, components, titles):
        draw_weights(ax, component.dots, title)
    for ax in panels.flat[len(components) :]:
        ax.remove()
    if axes is None:
        note = f"{caption.note} {weights_key([component.dots for component in components])}"
        frame(figure, caption.heading, series_entries(components[0].dots), note.strip())
    else:
        _name_series(panels.flat[0], components[0])
    return finish(figure, show)
