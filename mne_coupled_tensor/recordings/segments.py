"""EGI's and BrainVision's files of segments, which MNE reads as one continuous recording."""

import re
from pathlib import Path

import mne
import numpy as np

from ..utils.log import warn
from .breaks import good_spans, is_break
from .events import as_epochs
from .kinds import Content, Recording

_LONGEST_SEGMENT = 30.0  # Seconds.
_TIME_ZERO = "Time 0/"


def from_egi(raw: mne.io.BaseRaw) -> Content:
    """Return the trials or the averages of a segmented MFF recording, and any other Raw as it is."""
    path = Path(raw.filenames[0] or "").parent
    if type(raw).__name__ != "RawMff" or not (path / "categories.xml").is_file():
        return raw
    from mffpy import Reader

    categories, sfreq = Reader(str(path)).categories.categories, raw.info["sfreq"]
    segments = [(name, segment) for name, own in categories.items() for segment in own]
    starts, stops, zeros = (
        np.round([segment[key] * 1e-6 * sfreq for _, segment in segments]).astype(int)
        for key in ("beginTime", "endTime", "evtBegin")
    )
    if not segments:
        return raw
    if all(segment.get("name") == "Average" for _, segment in segments):
        if len(segments) > len(categories):
            raise ValueError(f"{path} holds the averages of several people. Export a file for each.")
        averages = mne.read_evokeds_mff(path)
        return [one.shift_time(first / sfreq) for one, first in zip(averages, starts - zeros)]
    good = [n for n, (_, segment) in enumerate(segments) if segment.get("status") != "bad"]
    if len(good) < len(segments):
        warn("Leaving out the segments that Net Station marks as bad.")
    if not good or raw.first_samp or raw.n_times < stops.max():
        raise ValueError(f"{path} has no good segment, or was cropped. Pass a whole file with good segments.")
    before, after = (zeros - starts).min(), (stops - zeros).min()
    signals = np.array([raw.get_data(start=zeros[n] - before, stop=zeros[n] + after) for n in good])
    return as_epochs(signals, raw.info, -before / sfreq, [segments[n][0] for n in good])


def from_brainvision(raw: mne.io.BaseRaw) -> Recording:
    """Return the trials or the average that Analyzer exported, and any other Raw as it is."""
    own, sfreq = raw.annotations, raw.info["sfreq"]
    names = np.array(own.description.tolist(), object)
    samples = np.round((own.onset - raw.first_time) * sfreq).astype(int)
    zeros = samples[names == _TIME_ZERO]
    if not len(zeros):
        return raw
    starts = np.union1d(samples[names == "New Segment/"], [0])
    lengths = set(np.diff(starts, append=raw.n_times).tolist())
    if len(zeros) != len(starts) or len(lengths) > 1 or np.ptp(zeros - starts):
        return raw
    if (length := lengths.pop()) > _LONGEST_SEGMENT * sfreq:
        return raw
    spans = good_spans(raw, raw.ch_names)
    good = [n for n, start in enumerate(starts) if (start, start + length) in spans]
    if not good:
        raise ValueError("Each of its segments has a bad interval. Leave the recording out.")
    if len(good) < len(starts):
        warn("Leaving out the segments that have a bad interval.")
    events = [_locking_event(names[np.abs(samples - zeros[n]) <= 1].tolist()) for n in good]
    signals = raw.get_data().reshape(len(raw.ch_names), len(starts), length).swapaxes(0, 1)[good]
    if len(starts) == 1 and (nave := _n_averaged(raw)):
        return mne.EvokedArray(signals[0], raw.info, -zeros[0] / sfreq, events[0], nave)
    return as_epochs(signals, raw.info, -zeros[0] / sfreq, events)


def _locking_event(names: list[str]) -> str:
    others = [name for name in names if name != _TIME_ZERO and not is_break(name)]
    return min(others, key=lambda name: not name.startswith("Stimulus/"), default="Time 0")


def _n_averaged(raw: mne.io.BaseRaw) -> int | None:
    header = Path(raw.filenames[0] or "none").with_suffix(".vhdr")
    found = header.is_file() and re.search(rb"^AveragedSegments=(\d+)", header.read_bytes(), re.MULTILINE)
    return int(found[1]) if found else None
