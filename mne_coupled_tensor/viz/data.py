"""The data beside the model and the residual."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ..utils.types import Array
from .parts.maps import draw_scaled_map, map_notes, mapped_rows, n_maps
from .parts.panels import curve_axis, draw_channels, draw_image, edge_notes, shade_edges
from .parts.style import COLORS, add_colorbar, finish, grid, styled, zero_line
from .parts.text import SMALL, frame, plain, text_height, wrapped
from .records import Caption, Comparison, Space

_PARTS = {"Data": "k", "Model": COLORS[3], "Residual": "0.6"}
_WIDTHS = [0.85, 0.85, 0.85, 0.62, 0.62, 0.62, 1.0]
_AXES, _ROW = 1.7, 1.1  # Inches: of the labels and the colour bar beside the panels, and of a row.
_BAR_NAMES = 2.4  # Inches that bars need beyond maps.


@styled
def plot_data(rows: Sequence[Comparison], space: Space, caption: Caption, show: bool) -> Figure:
    """Draw a row for each mean or difference: three overviews, three maps, and the curves at the place."""
    titles = [wrapped(row.title.replace(": ", ":\n", 1), _ROW, 8) for row in rows]
    figure, axes = grid(None, len(rows), _WIDTHS, _ROW)
    names = _BAR_NAMES * n_maps(space.info)[1]
    margin = max(text_height(title, 8) for title in titles)
    figure.set_size_inches(sum(_WIDTHS) + _AXES + names + max(margin - 0.45, 0), len(rows) * _ROW + 0.7)
    for is_difference in {row.is_difference for row in rows}:
        chosen = [n for n, row in enumerate(rows) if row.is_difference == is_difference]
        _draw_on_one_scale(axes[chosen], [rows[n] for n in chosen], space)
    for panels, title in zip(axes, titles):
        place = {"xycoords": (panels[0].yaxis.label, "axes fraction"), "textcoords": "offset points"}
        style = {"rotation": 90, "ha": "right", "va": "center", "ma": "center", "fontsize": 8}
        panels[0].annotate(title, (0, 0.5), (-6, 0), **place, **style)
    for ax in axes[:-1, [0, 1, 2, 6]].flat:
        ax.set_xlabel("")
        ax.tick_params(labelbottom=False)
    for ax in axes[:, [0, 1, 2, 6]].flat:
        ax.tick_params(labelsize=SMALL, length=2, pad=1.5)
        ax.locator_params("x", nbins=3)
        ax.xaxis.label.set_size(SMALL)
    for ax in axes.flat:
        ax.set_title("", y=1)  # With a set place, it needs no measuring at each rendering.
    _add_titles(axes[0], rows[0], space)
    entries: dict[str, Artist] = {name: Line2D([], [], color=color) for name, color in _PARTS.items()}
    frame(figure, caption.heading, entries, f"{caption.note} {_key(rows[0], space)}".strip())
    return finish(figure, show)


def _is_image(space: Space) -> bool:
    return not (space.idle_modes or space.continuous) and len(space.freqs) > 1 and len(space.times) > 1


def _parts(row: Comparison) -> Array:
    return np.array([row.observed, row.modelled, row.observed - row.modelled])


def _draw_on_one_scale(axes: Array, rows: Sequence[Comparison], space: Space) -> None:
    (channel, freq, time), unit = rows[0].peak, plain(rows[0].unit)
    parts, channels = np.array([_parts(row) for row in rows]), mapped_rows(space.info, channel)
    colored = [parts[:, :, channels, freq, time], *([parts[:, :, channel]] if _is_image(space) else [])]
    top = max(np.nanmax(np.abs(values), initial=0) for values in colored) or 1.0
    for panels, own in zip(axes, parts):
        for overview, head, values in zip(panels[:3], panels[3:6], own):
            if _is_image(space):
                draw_image(overview, values[channel], space, top, (freq, time))
            else:
                draw_channels(overview, values, (channel, freq, time), space)
                overview.set_ylabel(unit)
            draw_scaled_map(head, values[:, freq, time], space, channel, top)
        for ax in panels[1:3]:
            ax.set_ylabel("")
            ax.tick_params(labelleft=False)
        add_colorbar(panels[5], top, "", (1.06, 0, 0.07, 0.9)).set_title(
            unit, loc="left", fontsize=SMALL, y=1
        )
        _draw_curves(panels[6], own[:, channel], (freq, time), space)
        panels[6].set_ylabel(unit)
    for group in axes[:, :3].ravel(), axes[:, 6]:
        limits = np.array([ax.get_ylim() for ax in group])
        for ax in group:
            ax.set_ylim(limits.min(), limits.max())


def _draw_curves(ax: Axes, parts: Array, place: tuple[int, int], space: Space) -> None:
    """Draw the three (frequency, time) parts through the place."""
    mode, x, label = curve_axis(space)
    for values, color in zip(parts, _PARTS.values()):
        curve = values[place[0]] if mode == 2 else values[:, place[1]]
        ax.plot(x, curve, color=color, linewidth=1.1, marker="o" if len(x) == 1 else "")
    zero_line(ax)
    ax.axvline(x[place[mode - 1]], color="0.3", linewidth=0.6, linestyle=":")
    if _is_image(space):
        shade_edges(ax, space, place[0])
    ax.set_xlabel(label)
    ax.margins(x=0)
    ax.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    ax.yaxis.set_major_locator(MaxNLocator(4))


def _add_titles(axes: Array, row: Comparison, space: Space) -> None:
    channel, freq, time = row.peak
    name, hertz = space.info.ch_names[channel], f"{space.freqs[freq]:.3g} Hz"
    places = [] if 1 in space.idle_modes else [hertz]
    if not space.continuous and 2 not in space.idle_modes:
        places.append(f"{space.times[time]:.3g} s")
    for overview, head, part in zip(axes[:3], axes[3:6], _PARTS):
        where = f"at {name}" if _is_image(space) else "each channel"
        overview.set_title(wrapped(f"{part}\n{where}", _WIDTHS[0], SMALL), fontsize=SMALL, y=1)
        head.set_title("\n".join([part, *places]), fontsize=SMALL, y=1)
    where = f"At {name}, {hertz}" if _is_image(space) else f"At {name}"
    axes[6].set_title(wrapped(where, _WIDTHS[6], SMALL), fontsize=SMALL, y=1)


def _key(row: Comparison, space: Space) -> str:
    notes = [f"{'Crosses, rings' if _is_image(space) else 'Rings'} and dotted lines mark the place."]
    if _is_image(space):
        notes += edge_notes(space, [row.peak[1]])
    if len(space.info.get_channel_types(unique=True)) > 1:
        notes.append(f"Only {space.info.get_channel_types([row.peak[0]])[0]} channels are shown.")
    return " ".join([*notes, map_notes(space.info, is_relative=False)])
