"""Where and when something is, at a precision that suits the data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..model.summary.names import frequency_text, time_text
from ..tensors.labels import Labels


@dataclass(frozen=True)
class Place:
    """Channels, and the spans of time and frequency with their units. An axis that the data lack is empty."""

    channels: tuple[str, ...]
    times: str
    freqs: str

    @classmethod
    def of(cls, row: Mapping[str, Any] | pd.Series, labels: Labels) -> "Place":
        """Read a row of an effect's regions or windows."""
        times = [time_text(row[end], labels.times) for end in ("tmin", "tmax") if pd.notna(row.get(end))]
        freqs = [frequency_text(row[end], labels.freqs) for end in ("fmin", "fmax") if pd.notna(row.get(end))]
        return cls(tuple(row.get("channels", ())), _joined(times), _joined(freqs))

    @property
    def spans(self) -> list[str]:
        """The frequencies and then the times, as far as there are any."""
        return [one for one in (self.freqs, self.times) if one]


def _joined(ends: list[str]) -> str:
    if len(set(ends)) < 2:
        return "".join(set(ends))
    (start, unit), (_, last_unit) = (end.split() for end in ends)
    return f"{start if unit == last_unit else ends[0]} to {ends[1]}"
