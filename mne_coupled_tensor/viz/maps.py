"""A column of the channel mode: a topomap for each sensor type, or bars where there can be none."""

import mne
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..utils.checks import listing
from ..utils.types import Array
from .style import COLORS, color_scale, plain

_ON_THE_HEAD = "eeg", "csd", "mag", "grad"
_FEWEST_SITES = 4
_MOST_NAMES = 8


def _sites(info: mne.Info, rows: Array) -> list[Array]:
    """Group the channels that have a position by it, which pairs the planar gradiometers."""
    positions = np.array([info["chs"][row]["loc"][:3] for row in rows]).reshape(-1, 3)
    placed = np.isfinite(positions).all(1) & positions.any(1)
    site = np.unique(positions[placed].round(4) + 0.0, axis=0, return_inverse=True)[1].ravel()
    return [rows[placed][site == number] for number in np.unique(site)]


def _rows_by_type(info: mne.Info) -> dict[str, Array]:
    types = np.array(info.get_channel_types())
    return {str(kind): np.flatnonzero(types == kind) for kind in dict.fromkeys(types)}


def map_notes(info: mne.Info) -> str:
    """Say what the topomaps cannot show."""
    names = []
    for kind, rows in _rows_by_type(info).items():
        sites = _sites(info, rows)
        if kind in _ON_THE_HEAD and len(sites) >= _FEWEST_SITES:
            names += [info.ch_names[row] for row in np.setdiff1d(rows, np.concatenate(sites))]
    notes = ["Each sensor type is scaled to its own maximum."] * (len(_rows_by_type(info)) > 1)
    return " ".join(notes + [f"Not on the maps, having no position: {listing(names, 8)}"] * bool(names))


def map_width(info: mne.Info) -> float:
    """Return the inches that a row of maps needs."""
    return 1.75 * len(_rows_by_type(info))


def draw_map(ax: Axes, values: Array, info: mne.Info, colorbar: bool = True, signed: bool = False) -> None:
    """Draw each type's values relative to their largest magnitude."""
    by_type = _rows_by_type(info)
    if len(by_type) > 1:
        ax.set_axis_off()
    for n, (kind, rows) in enumerate(by_type.items()):
        panel = ax
        if len(by_type) > 1:
            panel = ax.inset_axes(
                ((n + 0.1) / len(by_type), 0.1, (0.6 if signed else 0.75) / len(by_type), 0.9)
            )
            panel.set_xlabel(kind)
        rows = rows[np.isfinite(values[rows])]
        relative = values / (np.abs(values[rows]).max(initial=0) or 1)
        sites = _sites(info, rows)
        if kind in _ON_THE_HEAD and len(sites) >= _FEWEST_SITES:
            # Signed gradiometers have colours of their own, and so each type needs its bar.
            _draw_topomap(
                panel, relative, info, sites, colorbar and (signed or n == len(by_type) - 1), signed
            )
            if (peak := rows[np.abs(values[rows]).argmax()]) not in np.concatenate(sites):
                note = plain(f"Peak off the map:\n{info.ch_names[peak]}")
                color = "k" if signed else "w"
                panel.text(
                    0.5, 0.5, note, transform=panel.transAxes, color=color, ha="center", va="center", size=7
                )
        else:
            _draw_bars(panel, relative[rows], [info.ch_names[row] for row in rows])


def _draw_topomap(
    ax: Axes, values: Array, info: mne.Info, sites: list[Array], colorbar: bool, signed: bool
) -> None:
    one_each = mne.pick_info(info, [site[0] for site in sites], verbose="error")
    if is_planar := "grad" in one_each.get_channel_types():
        one_each.set_channel_types(dict.fromkeys(one_each.ch_names, "mag"), on_unit_change="ignore")
    # A pair of gradiometers measures two directions: its fields merge by their RMS, and power by its mean.
    if signed and is_planar:
        means, signed = np.array([np.sqrt(np.mean(values[site] ** 2)) for site in sites]), False
    else:
        means = np.array([values[site].mean() for site in sites])
    means *= np.abs(values[np.concatenate(sites)]).max() / (np.abs(means).max() or 1)
    scale = color_scale(1, signed)
    with mne.use_log_level("error"):
        options = {
            "cmap": scale["cmap"],
            "vlim": (scale["vmin"], 1),
            "contours": 0,
            "axes": ax,
            "show": False,
        }
        image = mne.viz.plot_topomap(means, one_each, **options)[0]
    if colorbar:
        ticks = {-1: "−max", 0: "0", 1: "max"} if signed else {0: "0", 1: "max"}
        bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.04, 0.2, 0.05, 0.6)), ticks=list(ticks))
        bar.ax.set_yticklabels(ticks.values())
        bar.ax.tick_params(length=0, pad=2, labelsize=7)


def _draw_bars(ax: Axes, values: Array, names: list[str]) -> None:
    ax.barh(range(len(values)), values, color=COLORS[0])
    # The named channels are evenly spaced, and include the largest.
    spacing = max(-(-len(values) // _MOST_NAMES), 1)
    named = range(int(np.abs(values).argmax()) % spacing if len(values) else 0, len(values), spacing)
    ax.set_yticks(named, [plain(names[row]) for row in named], fontsize=6)
    ax.set_ylim(len(values) - 0.4, -0.6)
    ax.xaxis.set_major_locator(MaxNLocator(2))
    ax.set_xlabel(f"{ax.get_xlabel()} loading (rel.)".strip().capitalize())
