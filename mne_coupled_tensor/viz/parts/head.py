"""Values at sensors, as an image on the outline of a head."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Circle
from scipy.interpolate import RBFInterpolator
from scipy.spatial import KDTree

from ...utils.types import Array

_RADIUS, _SKIRT = 0.095, 1.08  # MNE's head, in metres; and how far beyond its outline a map may reach.
_PIXELS, _BORDER_POINTS = 64, 24
_MOST_MARKED = 100  # The dots of more sensors would hide a small map.


class _Montage(NamedTuple):
    points: Array  # (sensor, 2), on a head of radius 1.
    reach: float
    interpolation: Array  # (pixel, sensor)


def draw_head(ax: Axes, values: Array, positions: Array, scale: dict[str, Any]) -> Array:
    """Draw the values at these (sensor, 3) positions, and return where each sensor is drawn."""
    points, reach, interpolation = _montage(np.ascontiguousarray(positions, float).tobytes())
    image = ax.imshow(
        (interpolation @ values).reshape(_PIXELS, _PIXELS),
        extent=(-reach, reach, -reach, reach),
        origin="lower",
        interpolation="bilinear",
        **scale,
    )
    image.set_clip_path(Circle((0, 0), reach, transform=ax.transData))
    _draw_sensors(ax, points)
    return points


def draw_connections(
    ax: Axes, values: Array, ends: Array, positions: Array, scale: dict[str, Any], marked: Sequence[int] = ()
) -> None:
    """Draw a line between the (line, 2) ends among these sensors for each value, and edge the marked ones."""
    points, order = _flattened(positions), np.argsort(np.abs(values))
    _draw_sensors(ax, points)
    ax.set_aspect("equal")
    lines = LineCollection(
        list(points[ends[order]]), array=values[order], cmap=scale["cmap"], linewidths=0.9, zorder=3
    )
    lines.set_clim(scale["vmin"], scale["vmax"])
    ax.add_collection(lines, autolim=False)
    if len(marked):
        edges = LineCollection(list(points[ends[list(marked)]]), colors="k", linewidths=2.2, zorder=2.5)
        ax.add_collection(edges, autolim=False)


def _draw_sensors(ax: Axes, points: Array) -> None:
    ax.plot(*_outline(), color="k", linewidth=0.8, clip_on=False)
    if len(points) <= _MOST_MARKED:
        ax.scatter(points[:, 0], points[:, 1], s=1.2, color="k", linewidths=0)
    ax.set(xlim=(-1.13, 1.13), ylim=(-1.1, 1.16), xticks=[], yticks=[], frame_on=False)
    for hidden in ax.yaxis, *ax.spines.values():  # Or the layout would measure their ticks.
        hidden.set_visible(False)


@lru_cache(8)
def _montage(positions: bytes) -> _Montage:
    """Solve the thin-plate spline once for each sensor, after which a map is one product."""
    points = _flattened(np.frombuffer(positions).reshape(-1, 3))
    reach = max(1.0, 1.01 * np.linalg.norm(points, axis=1).max())
    # A ring outside the map holds the mean of its nearest sensors, so that the spline does not run away.
    angles = np.linspace(0, 2 * np.pi, _BORDER_POINTS, endpoint=False)
    ring, own = 1.25 * reach * np.c_[np.cos(angles), np.sin(angles)], np.eye(len(points))
    nearest = KDTree(points).query(ring, 2)[1]
    spline = RBFInterpolator(np.r_[points, ring], np.r_[own, own[nearest].mean(1)], smoothing=1e-6)
    steps = reach * (np.arange(1, 2 * _PIXELS, 2) / _PIXELS - 1)
    return _Montage(points, reach, spline(np.stack(np.meshgrid(steps, steps), -1).reshape(-1, 2)))


def _flattened(positions: Array) -> Array:
    """Project as MNE does, on a head that is wide enough for the lowest sensors."""
    distances = np.linalg.norm(positions, axis=1)
    radii = distances * np.arccos(positions[:, 2] / distances) / (np.pi / 2)
    angles = np.arctan2(positions[:, 1], positions[:, 0])
    radii /= max(_RADIUS, radii.max() / _SKIRT)
    return np.asarray(radii[:, None] * np.c_[np.cos(angles), np.sin(angles)])


def _outline() -> tuple[Array, Array]:
    """Return the head, the nose and the ears as one broken line."""
    head, half = np.exp(1j * np.linspace(0, 2 * np.pi, 73)), np.linspace(-np.pi / 2, np.pi / 2, 13)
    nose = np.array([-0.17 + 0.985j, 1.15j, 0.17 + 0.985j])
    ear = 0.98 + 0.11 * np.cos(half) + 0.2j * np.sin(half)
    line = np.r_[head, np.nan, nose, np.nan, ear, np.nan, -ear]
    return line.real, line.imag
