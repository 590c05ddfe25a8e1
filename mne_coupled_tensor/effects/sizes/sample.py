"""The subjects' means in each cell of a design, read at chosen places and in the units that are reported."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...design.contrasts import Design
from ...model.summary.scalp import is_above_eyes
from ...recordings.channels import Picks, pick
from ...recordings.connections import Connections, connections_of
from ...tensors.labels import Labels
from ...utils.checks import listing, suggestion
from ...utils.types import Array, Block
from ..least_squares import Contrasts
from ..reduction import Scale
from .shown_cells import Cells

_BLINK_HERTZ = 5


class Place(NamedTuple):
    """Rows of the blocks: some channels of one type, a band and a span."""

    channels: tuple[int, ...]
    band: tuple[int, int]
    span: tuple[int, int]

    @classmethod
    def of(cls, channels: Sequence[int], rows: Array) -> "Place":
        """Take the band and the span from a window."""
        low, high, start, stop = rows.tolist()
        return cls(tuple(channels), (low, high), (start, stop))

    def is_same(self, other: "Place") -> bool:
        """Tell whether two places differ in no more than the order of their channels."""
        return set(self.channels) == set(other.channels) and self[1:] == other[1:]

    def may_be_eyes(self, labels: Labels) -> bool:
        """Tell whether it peaks above the eyes, and is slow enough for blinks."""
        centre = (labels.freqs[self.band[0]] + labels.freqs[self.band[1] - 1]) / 2
        is_slow = 1 in labels.measure.idle_modes or centre <= _BLINK_HERTZ
        return bool(is_slow) and is_above_eyes(labels.info, labels.info.ch_names[self.channels[0]])

    def cut(self, values: Array) -> Array:
        """Return this part of (..., channel, frequency, time) values."""
        return values[..., slice(*self.band), slice(*self.span)][..., self.channels, :, :]


@dataclass(frozen=True)
class Sample:
    """A block for each subject and within cell. Blocks on disk stay there."""

    blocks: Contrasts
    labels: Labels  # Of the contrasts.
    design: Design
    scale: Scale

    @cached_property
    def cells(self) -> Cells:
        """Where each subject's values are shown."""
        return Cells(self.design)

    @cached_property
    def units(self) -> list[tuple[str, float]]:
        """Each channel's unit, and the factor that takes its values there."""
        types, measure = self.labels.info.get_channel_types(), replace(self.labels.measure, is_contrast=False)
        if not self.scale.exponent:
            return [("dB", 1.0)] * len(types)
        return [measure.unit([kind]) or ("a.u.", 1.0) for kind in types]

    @property
    def factors(self) -> Array:
        """What takes (channel, frequency, time) values to those units."""
        return np.array([factor for _, factor in self.units])[:, None, None]

    def read(self, places: Sequence[Sequence[Place]], over: tuple[int, ...] = (0, 1, 2)) -> Array:
        """Average each subject's places over these modes, into (place, subject, cell, other modes)."""
        items = [(blocks, own, over) for blocks, own in zip(self.blocks.by_subject, places)]
        values = np.array(list(self.blocks.reader.map(_averages, items))).swapaxes(0, 1)
        return np.array([self.units[place.channels[0]][1] * own for place, own in zip(places[0], values)])

    def read_all(self, place: Place, over: tuple[int, ...] = (0, 1, 2)) -> Array:
        """Read one place in everyone."""
        return np.asarray(self.read([[place]] * self.blocks.n_subjects, over)[0])

    def means(self) -> dict[str, Array]:
        """Return each cell's (channel, frequency, time) mean, adjusted for the covariates."""
        cells, count = self.cells.of_rows, self.blocks.n_contrasts
        codes = cells.cat.codes.to_numpy().reshape(-1, count)
        groups = codes[np.unique(codes[:, 0], return_index=True)[1]]
        members = np.asarray(codes[:, :1] == groups[:, 0], float)
        means = np.concatenate(self.blocks.slopes(members, self.cells.covariates)) * self.factors
        return dict(zip(cells.cat.categories[groups.ravel()], means))

    def place(self, picks: Picks, times: Sequence[float | None], freqs: Sequence[float | None]) -> Place:
        """Find the rows that a user names. Limits are included."""
        info, idle = self.labels.info, self.labels.measure.idle_modes
        if (connections := connections_of(info)) is not None and isinstance(picks, str | list | tuple):
            picks = _spelled_as_rows(picks, connections, info.ch_names)
        for name in [picks] if isinstance(picks, str) else picks if isinstance(picks, list | tuple) else ():
            if isinstance(name, str) and not pick(info, [name]):
                raise ValueError(
                    f"The tensors have no channel {name!r}. Use any of: {listing(info.ch_names, 30)}."
                    f"{suggestion(name, info.ch_names)}"
                )
        channels = tuple(dict.fromkeys(pick(info, picks)))
        types = set(info.get_channel_types(list(channels))) if channels else set()
        if len(types) != 1:
            found = f"channels of the types {listing(sorted(types))}" if types else "no channel"
            raise ValueError(f"picks={picks!r} selects {found}. Pick one or more channels of one type.")
        band = _rows(None if 1 in idle else self.labels.freqs, freqs, "f", "frequencies")
        return Place(channels, band, _rows(None if 2 in idle else self.labels.times, times, "t", "times"))


def _spelled_as_rows(picks: Picks, connections: Connections, names: Sequence[str]) -> Picks:
    """Accept a connection as a pair of names or with a plain hyphen, and in either order."""
    spellings: dict[object, str] = {}
    for name, (first, second) in zip(names, connections.names):
        ways = (first, second), (second, first)
        spellings |= dict.fromkeys([*ways, *(dash.join(way) for way in ways for dash in "-–")], name)
    items: Any = [picks] if isinstance(picks, str) else picks
    return [spellings.get(tuple(one) if isinstance(one, list) else one, one) for one in items]


def _averages(item: tuple[Sequence[Block], Sequence[Place], tuple[int, ...]]) -> list[Array]:
    blocks, places, over = item
    values, axes, averages = np.array([np.asarray(block) for block in blocks]), tuple(np.add(over, 1)), []
    for place in places:
        own = place.cut(values)
        known = ~np.isnan(own).any(0, keepdims=True)  # Or the cells would differ by what they lack.
        counts = known.sum(axes)
        averages.append(np.where(known, own, 0).sum(axes) / np.where(counts > 0, counts, np.nan))
    return averages


def _rows(axis: Array | None, limits: Sequence[float | None], letter: str, name: str) -> tuple[int, int]:
    low, high = limits
    asked = f"{letter}min={low} and {letter}max={high}"
    if axis is None:
        if low is not None or high is not None:
            raise ValueError(f"Got {asked}, but this effect has no {name}. Leave them out.")
        return 0, 1
    slack = (0.499 if letter == "t" else 1e-3) * (np.diff(axis).min() if len(axis) > 1 else 1e-3)
    start, stop = axis[0] if low is None else low, axis[-1] if high is None else high
    inside = np.flatnonzero((axis >= start - slack) & (axis <= stop + slack))
    if not inside.size:
        unit = "seconds" if letter == "t" else "hertz"
        raise ValueError(
            f"{asked} hold none of the {len(axis)} {name}, from {axis[0]:.4g} to {axis[-1]:.4g}. Widen them, "
            f"and give them in {unit}."
        )
    return int(inside[0]), int(inside[-1]) + 1
