"""The levels' means, packed for the script that lets a reader explore them."""

import json
from base64 import b64encode
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from ...figures.averages import averages, chosen_levels
from ...figures.dot_layout import level_hues
from ...model.inputs import Study
from ...model.summary.amplitudes import unit_at
from ...model.summary.scalp import ON_THE_HEAD
from ...recordings.connections import connections_of
from ...tensors.labels import Labels
from ...utils.types import Array
from ...viz.parts.style import color_of
from ..evidence import Decomposition, Evidence
from ..findings import Finding
from ..wording import capital, spoken_measure

_MOST_VALUES = 750_000  # Of two bytes each, over all views: a fifth of what a report may weigh.
_MOST_CHANNELS = 2100  # The pairs of 64 channels are fewer.
_MOST_ROWS = 400  # Of time or frequency. A panel has no more pixels.
_STEPS = 32_000
_UNKNOWN = -32_768


@dataclass(frozen=True)
class Means:
    """The (channel, frequency, time) mean of each level, in each channel's unit."""

    title: str
    labels: Labels
    levels: Mapping[str, Array]
    hues: Mapping[str, int]
    units: Sequence[str]
    start: Mapping[str, Any]  # What is chosen at first: any of channel, tmin, tmax, fmin and fmax.


def views_of(evidence: Evidence, findings: Sequence[Finding]) -> list[Means]:
    """Offer the levels of each question in each measure; without a question, the study's own conditions."""
    views = []
    for finding in (one for one in findings if not one.is_repeat):
        for answer in finding.answers:
            effect = evidence.effects[str(finding.key)][answer.measure]
            start = {}
            if answer.sizes:
                region = effect.regions.iloc[0]
                start = {
                    "channel": region["channels"][0],
                    **region[["tmin", "tmax", "fmin", "fmax"]].dropna(),
                }
            title = f"{finding.title}: {answer.spoken}"
            views.append(Means(title, answer.labels, effect.means, effect.hues, effect.units, start))
    with_data = [
        one
        for one in evidence.decompositions.values()
        if one.tensors is not None and one.labels.info is not None
    ]
    return views or [_plain_means(one) for one in with_data]


def _plain_means(decomposition: Decomposition) -> Means:
    fitted, labels = decomposition.model.fitted, decomposition.labels
    factors = chosen_levels(labels, "auto", None, None).iloc[:, -1:]
    found = averages(fitted, Study.of(decomposition.tensors), factors, None, None)
    units, scales = zip(*(unit_at(labels, row) for row in range(len(labels.info.ch_names))))
    levels = {
        one.name or "all": one.data * np.reshape(scales, (-1, 1, 1)) for one in found if not one.is_difference
    }
    hues = level_hues(labels, factors.columns[0]) if len(factors.columns) else {"all": 0}
    peak = np.nan_to_num(np.abs(next(iter(levels.values())))).max((1, 2)).argmax()
    start = {"channel": labels.info.ch_names[peak]}
    return Means(capital(spoken_measure(labels)), labels, levels, hues, units, start)


def explorer_of(views: Sequence[Means]) -> str:
    """Return the element that the page's script fills."""
    packed = [_packed(view, _MOST_VALUES // len(views)) for view in views]
    data = json.dumps(packed, separators=(",", ":")).replace("<", r"\u003c")
    return f'<div class="mct-explorer"><script type="application/json">{data}</script></div>'


def _packed(view: Means, room: int) -> dict[str, Any]:
    info, values = view.labels.info, np.array(list(view.levels.values()), float)
    rows, title = np.arange(values.shape[1]), view.title
    if len(rows) > _MOST_CHANNELS:
        sizes = np.nan_to_num(np.ptp(values, axis=0) if len(values) > 1 else values[0]).max((1, 2))
        rows, title = (
            np.sort(np.argsort(-sizes)[:_MOST_CHANNELS]),
            f"{title} (the largest {_MOST_CHANNELS:,})",
        )
        values = values[:, rows]
    axes = {2: np.asarray(view.labels.freqs, float), 3: view.labels.times[: values.shape[3]]}
    while (longest := max(values.shape[2:])) > 2 and (values.size > room or longest > _MOST_ROWS):
        axis = 2 + values.shape[2:].index(longest)
        values, axes[axis] = _halved(values, axis), _halved(axes[axis], 0)
    tops = np.abs(np.nan_to_num(values)).max((0, 2, 3))
    steps = np.where(tops > 0, tops, 1) / _STEPS
    counts = np.nan_to_num(values / steps[:, None, None], nan=_UNKNOWN).round().astype("<i2")
    channels = list(zip(info.ch_names, info.get_channel_types(), view.units, _places(info)))
    return {
        "title": title,
        "noun": "connection" if view.labels.measure.is_network else "channel",
        "levels": [{"name": name, "color": color_of(view.hues[name])} for name in view.levels],
        "channels": [dict(zip(("name", "type", "unit", "place"), channels[row])) for row in rows],
        "steps": [float(f"{step:.6g}") for step in steps],
        "freqs": axes[2].round(4).tolist(),
        "times": (1000 * axes[3]).round(4).tolist(),
        "counts": b64encode(counts.tobytes()).decode(),
        "start": view.start,
    }


def _halved(values: Array, axis: int) -> Array:
    """Average neighbours along an axis."""
    starts = np.arange(0, values.shape[axis], 2)
    ends = np.minimum(starts + 1, values.shape[axis] - 1)
    return np.asarray((values.take(starts, axis) + values.take(ends, axis)) / 2)


def _places(info: mne.Info) -> list[Any]:
    """Project the sensors as MNE's maps do, each type into the unit circle. A pair has both its ends."""
    if (network := connections_of(info)) is not None:
        ends = _places(network.sensors)
        return [ends[a] and ends[b] and ends[a] + ends[b] for a, b in network.ends.tolist()]
    positions, types = np.array([one["loc"][:3] for one in info["chs"]]), np.array(info.get_channel_types())
    is_placed = np.isfinite(positions).all(1) & positions.any(1) & np.isin(types, ON_THE_HEAD)
    x, y, z = positions.T
    radii = np.linalg.norm(positions, axis=1) * np.arctan2(np.hypot(x, y), z)
    for kind in np.unique(types[is_placed]):
        own = is_placed & (types == kind)
        radii[own] /= radii[own].max() or 1
    places = 0.95 * radii[:, None] * np.c_[np.cos(np.arctan2(y, x)), np.sin(np.arctan2(y, x))]
    return [place.round(3).tolist() if known else None for place, known in zip(places, is_placed)]
