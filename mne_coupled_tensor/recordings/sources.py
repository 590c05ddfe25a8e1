"""The many ways to pass a study, brought to one: a list of sources, each of which opens into recordings."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd
from mne.time_frequency import AverageTFR, BaseTFR, EpochsTFR, RawTFR

from ..io.participants import POOLED, read_participants
from ..utils.checks import listing
from ..utils.log import warn
from ..utils.types import FilePath
from .files import expand, find_bids, name_files, read_bids_runs, read_recording, subject_candidates

Conditions = Mapping[str, Any] | None  # Each condition's name, and what selects its epochs.
_RECORDINGS = mne.BaseEpochs, mne.Evoked, mne.io.BaseRaw, BaseTFR


def is_continuous(recording: Any) -> bool:
    """Tell whether a recording has no events that its time is locked to."""
    return isinstance(recording, mne.io.BaseRaw | RawTFR)


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Say whose recording an error is about."""
    try:
        yield
    except Exception as error:
        kinds = FileNotFoundError, OSError, MemoryError, TypeError, ImportError
        kind = next((kind for kind in kinds if isinstance(error, kind)), ValueError)
        raise kind(f"{name}: {error or type(error).__name__}") from error


@dataclass(frozen=True)
class Source:
    """One item of a study, which may still be a path or a function."""

    subject: str
    condition: str | None
    item: Any

    @property
    def name(self) -> str:
        """What messages call it."""
        return block_name(self.subject, self.condition)

    def load(self) -> Any:
        """Return the MNE object, or the list of them."""
        item = self.item() if callable(self.item) else self.item
        if type(item).__name__ == "BIDSPath":
            item = read_bids_runs([item])
        elif isinstance(item, str | PathLike):
            item = read_recording(Path(item).expanduser())
        if isinstance(item, list | tuple) and all(isinstance(one, mne.Evoked | AverageTFR) for one in item):
            return [one for one in item if getattr(one, "kind", None) != "standard_error"]
        if not isinstance(item, _RECORDINGS):
            raise TypeError(
                f"Got {type(item).__name__}. Pass Epochs, Evoked, a list of Evoked, Raw, a TFR, a path, or a "
                "function that returns one. For arrays, use GroupTensors.from_arrays."
            )
        return item

    def split(self, item: Any, conditions: Conditions) -> Iterator[tuple[str, Any]]:
        """Yield each condition of the loaded item that has data, with its recording."""
        if isinstance(item, list):
            chosen = self._from_averages(item, conditions)
        elif self.condition is not None or conditions is None:
            chosen = iter([(self.condition or POOLED, item)])
        elif isinstance(item, mne.Evoked | AverageTFR):
            chosen = self._from_averages([item], conditions)
        elif is_continuous(item):
            raise ValueError(
                "A continuous recording has no conditions to select. Cut it into Epochs first, or pass "
                "{subject: {condition: raw}}."
            )
        else:
            chosen = ((name, _select(item, selector)) for name, selector in conditions.items())
        for name, recording in chosen:
            if isinstance(recording, mne.BaseEpochs) and not recording.preload:
                recording = recording.copy()
                recording.drop_bad(verbose="error")
            if recording is not None and count_trials(recording):
                yield name, recording

    def _from_averages(self, averages: list[Any], conditions: Conditions) -> Iterator[tuple[str, Any]]:
        comments = [str(average.comment) for average in averages]
        if self.condition is not None:
            if len(averages) == 1:
                yield self.condition, averages[0]
                return
            conditions = {self.condition: self.condition}
        for name, selector in (conditions or dict(zip(comments, comments))).items():
            tags = [
                set(str(one).split("/")) for one in (selector if isinstance(selector, list) else [selector])
            ]
            found = [a for a, comment in zip(averages, comments) if comment == selector]
            found = found or [
                a for a, c in zip(averages, comments) if any(t <= set(c.split("/")) for t in tags)
            ]
            if len(found) > 1:
                raise ValueError(
                    f"Several averages match the condition {name!r}: their comments are {listing(comments)}. "
                    "Give each its own comment, or combine them with mne.combine_evoked."
                )
            if found:
                yield name, found[0]


def _select(epochs: Any, selector: Any) -> Any:
    if not len(epochs.events):
        return None
    if np.asarray(selector).dtype.kind in "iu":  # As an index, MNE would take these for positions.
        selector = np.flatnonzero(np.isin(epochs.events[:, 2], selector))
    try:
        return epochs[selector]
    except KeyError:
        return None


def count_trials(recording: Any) -> int:
    """Return the number of trials that a recording holds or averages."""
    if isinstance(recording, mne.BaseEpochs | EpochsTFR):
        return len(recording.events)
    nave = getattr(recording, "nave", None)
    return 1 if nave is None else round(nave)


def offered_conditions(item: Any) -> list[str]:
    """List the names by which a loaded item could be split."""
    items = item if isinstance(item, list) else [item]
    return [str(name) for one in items for name in getattr(one, "event_id", [getattr(one, "comment", "")])]


def block_name(subject: object, condition: object) -> str:
    """Name a block for people."""
    return str(subject) if condition in (None, POOLED) else f"{subject} ({condition})"


def as_conditions(conditions: Any) -> Conditions:
    """Give every condition a name and a selector."""
    if conditions is None:
        return None
    if isinstance(conditions, Mapping):
        return {str(name): list(s) if isinstance(s, tuple) else s for name, s in conditions.items()}
    names = [conditions] if isinstance(conditions, str) else list(conditions)
    if not names:
        raise ValueError("conditions is empty. Name at least one, or pass None to pool all epochs.")
    return {str(name): str(name) for name in names}


def name_recordings(
    recordings: Any, metadata: pd.DataFrame | FilePath | None
) -> tuple[Mapping[Any, Any], Any]:
    """Return the recordings by subject, and the participants table, which a BIDS root brings along."""
    if isinstance(recordings, str | PathLike):
        root = Path(recordings).expanduser()
        if root.is_dir() and root.suffix.lower() not in (".ds", ".mff", ".mefd"):
            table = root / "participants.tsv"
            return find_bids(root), table if metadata is None and table.exists() else metadata
    if isinstance(recordings, Mapping):
        return recordings, metadata
    if isinstance(recordings, str):
        recordings = expand(recordings)
    items = [recordings] if isinstance(recordings, (PathLike, *_RECORDINGS)) else list(recordings)
    if items and all(isinstance(item, str | PathLike) for item in items):
        paths = [Path(item).expanduser() for item in items]
        candidates = [name for path in paths for name in subject_candidates(path)]
        known = [] if metadata is None else list(read_participants(metadata, candidates).index)
        named = name_files(paths, known)
        originals = dict(zip(paths, items))  # A BIDSPath reads its sidecar files too.
        return {
            subject: {c: originals[p] for c, p in own.items()} if isinstance(own, dict) else originals[own]
            for subject, own in named.items()
        }, metadata
    if metadata is not None:
        raise ValueError(
            "The recordings have no subject ids, so metadata could only be joined by row order. Pass the "
            "recordings as a dict, {subject: recording}."
        )
    comments = {item.comment for item in items if isinstance(item, mne.Evoked)}
    if len(comments) == len(items) > 1:
        warn(
            f"Taking the Evoked {listing(sorted(comments), 4)} for {len(items)} subjects. If they are one "
            "subject's conditions, pass {subject: evokeds}."
        )
    return {f"sub-{number:02d}": item for number, item in enumerate(items, 1)}, None


def as_sources(recordings: Mapping[Any, Any], conditions: Conditions) -> Sequence[Source]:
    """Flatten the recordings, keeping the conditions that were asked for."""
    repeated = pd.Index(map(str, recordings)).duplicated()
    if repeated.any() or not recordings:
        raise ValueError("recordings needs at least one subject, and a different id for each.")
    sources, offered = [], dict[str, Any]()
    for subject, item in recordings.items():
        if not isinstance(item, Mapping):
            sources.append(Source(str(subject), None, item))
            continue
        own = {str(name): recording for name, recording in item.items() if recording is not None}
        offered |= own
        sources += [Source(str(subject), name, own[name]) for name in conditions or own if name in own]
    if not sources:
        raise ValueError(
            f"No recording has the conditions {listing(conditions or [])}. Use: {listing(offered)}."
        )
    return sources
