"""EDF, BDF and GDF files whose channels differ in rate, or whose records have gaps between them."""

import re
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np

from .breaks import joins_at, relative_annotations


@dataclass(frozen=True)
class _Header:
    has_gaps: bool
    record_duration: float
    labels: list[str]
    n_samples: list[int]  # In each record.

    @classmethod
    def read(cls, path: Path) -> "_Header":
        with path.open("rb") as file:
            fixed = file.read(256).decode("latin-1").replace("\0", " ")
            count = int(fixed[252:])
            channels = file.read(256 * count).decode("latin-1").replace("\0", " ")
        labels = [channels[16 * n :][:16].strip() for n in range(count)]
        n_samples = [int(channels[216 * count + 8 * n :][:8]) for n in range(count)]
        return cls(fixed[195:197] == "+D", float(fixed[244:252]) or 1.0, labels, n_samples)

    @property
    def slowest_rate(self) -> float:
        own = (n for n, label in zip(self.n_samples, self.labels) if not label.endswith("DF Annotations"))
        return min(own) / self.record_duration


def _has_slower_channels(path: Path, sfreq: float) -> bool:
    if path.suffix.lower() in (".edf", ".bdf"):
        return _Header.read(path).slowest_rate < sfreq * (1 - 1e-6)
    return path.suffix.lower() == ".gdf"  # It may, and its header is not worth a second reader.


def at_one_rate(raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
    """Load a file of mixed rates whole, since MNE takes the wrong samples for a part of it."""
    sfreq = raw.info["sfreq"]
    if raw.preload or not any(_has_slower_channels(Path(name), sfreq) for name in raw.filenames if name):
        return raw
    whole = mne.io.read_raw(raw.filenames[0])
    if len(raw.filenames) == 1 and raw.n_times / sfreq == whole.n_times / whole.info["sfreq"]:
        return raw.copy().load_data()
    if len(raw.filenames) > 1 or whole.info["sfreq"] != sfreq or not set(raw.ch_names) <= set(whole.ch_names):
        raise ValueError(
            f"The channels of {raw.filenames[0]} differ in sampling rate, and MNE misreads a part of such a "
            "file. Read it with preload=True before cropping or joining it."
        )
    signals = whole.get_data(raw.ch_names)[:, raw.first_samp : raw.last_samp + 1]
    return mne.io.RawArray(signals, raw.info).set_annotations(relative_annotations(raw))


def read_edf(path: Path) -> mne.io.BaseRaw:
    """Read EDF or BDF. MNE closes up the gaps of EDF+D, so mark them and move the annotations along."""
    raw, header = mne.io.read_raw(path), _Header.read(path)
    if not header.has_gaps:
        return raw
    starts = _record_starts(path, header)
    gaps = np.flatnonzero(np.diff(starts) > header.record_duration + 0.5 / raw.info["sfreq"]) + 1
    if not len(gaps):
        return raw
    own = mne.read_annotations(path)
    records = np.maximum(np.searchsorted(starts, own.onset, "right") - 1, 0)
    onsets = records * header.record_duration + np.minimum(
        own.onset - starts[records], header.record_duration
    )
    moved = mne.Annotations(onsets, own.duration, list(own.description), ch_names=own.ch_names)
    return raw.set_annotations(moved + joins_at(gaps * header.record_duration))


def _record_starts(path: Path, header: _Header) -> np.ndarray:
    width = 3 if path.suffix.lower() == ".bdf" else 2
    channel = next(n for n, label in enumerate(header.labels) if label.endswith("DF Annotations"))
    first = 256 * (len(header.labels) + 1) + width * sum(header.n_samples[:channel])
    starts = []
    with path.open("rb") as file:
        for position in range(first, path.stat().st_size, width * sum(header.n_samples)):
            file.seek(position)
            starts.append(float(re.split(b"[\x14\x15]", file.read(32))[0]))
    return np.array(starts) - starts[0]
