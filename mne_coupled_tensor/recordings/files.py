"""Recordings in files: reading whatever MNE reads, and finding out whose they are."""

import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from glob import glob
from pathlib import Path
from typing import Any

import mne

from ..io.participants import POOLED, id_key
from ..utils.checks import listing

_ENDING = re.compile(r"([-_](epo|ave|raw|raw_sss|raw_tsss|tfr|eeg|meg|ieeg))*(\.\w+)?(\.gz)?$", re.IGNORECASE)
_FORMALITIES = (
    "This filename|Did not find any|Unable to map|The unit for channel|Participants file|Not setting"
)
_BIDS_VARIANTS = {"session": "ses", "acquisition": "acq", "processing": "proc", "recording": "rec"}
_BIDS_FORMATS = ".vhdr", ".edf", ".bdf", ".set", ".fif", ".ds", ".con", ".sqd", ".mefd", ".nwb", ".cdt"


@contextmanager
def _without_formalities() -> Iterator[None]:
    """Hide the readers' warnings about names and sidecar files, and leave those about the data."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", _FORMALITIES)
        yield


def read_recording(path: Path) -> Any:
    """Read Raw, Epochs, a list of Evoked or a TFR, going by the file's content rather than its name."""
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist. Check the path.")
    name = path.name.lower()
    readers: list[Any] = [mne.io.read_raw]
    if name.endswith((".fif", ".fif.gz")):
        readers += [partial(mne.read_epochs, preload=False), mne.read_evokeds]
        if re.search(r"[-_]ave\.", name):  # A failed attempt reads all of a compressed file.
            readers.reverse()
    elif name.endswith(".set"):
        readers += [mne.read_epochs_eeglab]
    elif name.endswith((".h5", ".hdf5")):
        readers = [mne.time_frequency.read_tfrs]
    errors = []
    for reader in readers:
        try:
            with _without_formalities():
                recording = reader(path)
            if isinstance(recording, mne.io.BaseRaw):
                recording.get_data([0], recording.n_times - 1)  # The header of a truncated file still opens.
        except Exception as error:  # MNE's readers raise all kinds on a foreign or damaged file.
            errors.append(error)
        else:
            if not (isinstance(recording, list) and not recording):
                return recording
    cause = " ".join(str(errors[0]).split())[:300] or type(errors[0]).__name__
    raise ValueError(
        f"MNE cannot read {path} as Raw, Epochs or Evoked ({cause}). If it is truncated or damaged, "
        "replace it or leave it out."
    ) from errors[0]


def expand(pattern: str) -> list[Path]:
    """Return the files that a pattern with wildcards matches, or else the path as it is."""
    path = Path(pattern).expanduser()
    names = [] if path.exists() else sorted(glob(str(path)))  # noqa: PTH207
    if not names and "*" in pattern:
        raise FileNotFoundError(f"No file matches {pattern}. Check the path.")
    return [Path(name).absolute() for name in names or [str(path)]]


def file_stem(path: Path) -> str:
    """Return a file's name without its extension and MNE's or BIDS's ending."""
    return _ENDING.sub("", path.name, count=1) or path.stem


def subject_candidates(path: Path) -> list[str]:
    """List the ids that a path might carry, the longest part of the name first and the folder last."""
    stem = file_stem(path)
    ends = [match.start() for match in re.finditer(r"[-_ .]", stem)]
    return [stem, *(stem[:end] for end in reversed(ends)), path.resolve().parent.name]


def _folders_are_subjects(paths: Sequence[Path]) -> bool:
    """Tell ``s01/rest.fif`` from ``rest/s01.fif``, by which part is numbered."""
    stems, folders = set(map(file_stem, paths)), {path.parent.name for path in paths}
    in_stems, in_folders = (all(re.search(r"\d", name) for name in names) for names in (stems, folders))
    if in_stems == in_folders and len(stems) > 1 and len(folders) > 1:
        raise ValueError(
            f"Cannot tell whether the subjects are the folders ({listing(sorted(folders), 3)}) or the files "
            f"({listing(sorted(stems), 3)}). Pass a participants table, or a dict by subject and condition."
        )
    return len(stems) == 1 or (in_folders and len(folders) > 1)


def name_files(paths: Sequence[Path], known: Collection[str]) -> dict[str, Any]:
    """Sort files by subject: the ``sub-`` label, else a known id that starts the name, else the name.

    Where a subject has several files, what tells their names apart becomes the condition.
    """
    keys, n_alike = set(map(id_key, known)), Counter(map(file_stem, paths))
    files = defaultdict(list)
    for path in paths:
        stem, candidates = file_stem(path), subject_candidates(path)
        label = re.search(r"(?<![a-zA-Z0-9])sub-[a-zA-Z0-9]+", stem)
        listed = next((name for name in candidates if id_key(name) in keys), None)
        subject = (
            label[0]
            if label
            else listed or (candidates[-1] if n_alike[stem] > 1 and _folders_are_subjects(paths) else stem)
        )
        rest = stem.replace(subject, "", 1).strip("-_ .") or path.resolve().parent.name
        files[subject].append((rest.split("_"), path))
    if all(len(own) == 1 for own in files.values()):
        return {subject: own[0][1] for subject, own in files.items()}
    everywhere = set.intersection(*(set(words) for own in files.values() for words, _ in own))
    named = {}
    for subject, own in files.items():
        conditions = [
            "_".join(w.removeprefix("task-") for w in words if w not in everywhere) for words, _ in own
        ]
        if len(set(conditions)) < len(own):
            raise ValueError(
                f"The files {listing(path for _, path in own)} all seem to be the same recording of "
                f"{subject}. Leave the doubles out, or pass a dict that names each subject and condition."
            )
        named[subject] = {condition or POOLED: path for condition, (_, path) in zip(conditions, own)}
    return named


def find_bids(root: Path) -> dict[str, dict[str, Any]]:
    """Return a loader for each subject and task (and session or acquisition, if it has several)."""
    if not any(path.is_dir() for path in root.glob("sub-*")):
        raise ValueError(f"{root} is not a BIDS root, as it has no sub-* folder. Pass the files themselves.")
    try:
        import mne_bids
    except ImportError as error:
        raise ImportError("Reading BIDS needs MNE-BIDS: pip install 'mne-coupled-tensor[bids]'") from error

    kinds = ["eeg", "meg", "ieeg"]
    found = mne_bids.find_matching_paths(
        root.resolve(), suffixes=kinds, extensions=_BIDS_FORMATS, ignore_nosub=True
    )
    found = [path for path in found if path.datatype in kinds and path.subject != "emptyroom"]
    found = [path for path in found if path.task and path.split in (None, "01")]
    if not found:
        raise ValueError(f"Found no EEG, MEG or iEEG recording under {root}. Check that the data is there.")
    kind = min({path.datatype for path in found}, key=kinds.index)
    found = [path for path in found if path.datatype == kind]
    found.sort(key=lambda path: (path.subject, path.task, int(path.run or 0), path.basename))
    varying = [
        (entity, prefix)
        for entity, prefix in _BIDS_VARIANTS.items()
        if len({(path.subject, getattr(path, entity)) for path in found})
        > len({path.subject for path in found})
    ]
    runs: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(list))
    for path in found:
        labels = [f"{prefix}-{label}" for entity, prefix in varying if (label := getattr(path, entity))]
        condition = "_".join([path.task, *labels])
        runs[f"sub-{path.subject}"][condition].append(path)
    return {
        subject: {condition: partial(read_bids_runs, paths) for condition, paths in own.items()}
        for subject, own in runs.items()
    }


def read_bids_runs(paths: Sequence[Any]) -> mne.io.BaseRaw:
    """Read and join runs. A channel that is bad in one is bad in all."""
    from mne_bids import read_raw_bids

    with _without_formalities():
        raws = [read_raw_bids(path) for path in paths]
    if len(raws) == 1:
        return raws[0]
    bads, copies = {name for raw in raws for name in raw.info["bads"]}, []
    for raw in raws:
        # MNE joins only runs of one calibration, so it is applied first.
        info, own = raw.info.copy(), raw.annotations
        info["bads"] = [name for name in raw.ch_names if name in bads]
        for channel in info["chs"]:
            channel["cal"] = channel["range"] = 1.0
        annotations = mne.Annotations(own.onset - raw.first_time, own.duration, own.description)
        copies.append(mne.io.RawArray(raw.get_data(), info, verbose="error").set_annotations(annotations))
    return mne.concatenate_raws(copies, on_mismatch="ignore", verbose="error")
