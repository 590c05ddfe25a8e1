"""Where a continuous recording is broken: by a join of two stretches, or by a span of bad data."""

import re
from collections.abc import Callable, Collection

import mne
import numpy as np

# MNE's, EEGLAB's, ERPLAB's and BrainVision's. A BrainVision export turns annotations into comments, and
# BIDS adds the value to a name.
_JOIN = re.compile(
    r"(Comment/)?((BAD |EDGE )?boundary|-99(\.0)?|New Segment|DC Correction)(/.*)?|[^/]+/(boundary|-99)",
    re.IGNORECASE,
)
_BAD_SPAN = re.compile(r"(Comment/)?(bad|edge)", re.IGNORECASE)


def is_join(description: str) -> bool:
    """Tell whether a marker joins two stretches. Its duration, if any, is of data that was cut out."""
    return bool(_JOIN.fullmatch(description.strip()))


def is_break(description: str) -> bool:
    """Tell whether a marker is a join or a bad span."""
    return is_join(description) or bool(_BAD_SPAN.match(description))


def good_spans(raw: mne.io.BaseRaw, channels: Collection[str]) -> list[tuple[int, int]]:
    """Return the (start, stop) samples between the breaks that concern any of these channels."""
    own, sfreq, breaks = raw.annotations, raw.info["sfreq"], []
    kinds = {name for name in set(own.description) if is_break(name)}
    onsets, durations = own.onset - raw.first_time, np.nan_to_num(own.duration)
    for onset, duration, name, names in zip(onsets, durations, own.description, own.ch_names):
        if name not in kinds or (names and set(names).isdisjoint(channels)):
            continue
        if is_join(name):  # EEGLAB puts it halfway between two samples.
            breaks.append((round(onset * sfreq + 0.01),) * 2)
        else:
            breaks.append((round(onset * sfreq), round((onset + duration) * sfreq)))
    spans, start = [], 0
    for first, last in [*sorted(breaks), (raw.n_times, raw.n_times)]:
        if min(first, raw.n_times) > start:
            spans.append((start, min(first, raw.n_times)))
        start = max(start, last)
    return spans


def relative_annotations(
    raw: mne.io.BaseRaw, shift: float = 0.0, only: Callable[[str], bool] | None = None
) -> mne.Annotations:
    """Copy the annotations, with onsets that count from ``shift`` seconds before the first sample."""
    own = raw.annotations
    if only is not None:
        own = own[[n for n, name in enumerate(own.description) if only(name)]]
    onsets = own.onset - raw.first_time + shift
    return mne.Annotations(
        onsets, np.nan_to_num(own.duration), list(own.description), ch_names=own.ch_names, extras=own.extras
    )


def joins_at(onsets: Collection[float]) -> mne.Annotations:
    """Mark joins as MNE does."""
    return mne.Annotations(np.repeat(list(onsets), 2), 0, ["BAD boundary", "EDGE boundary"] * len(onsets))
