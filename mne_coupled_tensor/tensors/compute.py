"""A study's recordings to its tensors, in two passes: one to plan, and one to transform."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import mne
import numpy as np
import pandas as pd
from mne.time_frequency import BaseTFR

from ..io.participants import POOLED, join_participants, read_participants
from ..recordings.sources import (
    Source,
    as_conditions,
    as_sources,
    blaming,
    block_name,
    count_trials,
    is_continuous,
    name_recordings,
    offered_conditions,
)
from ..utils.checks import listing, suggestion
from ..utils.log import logger, warn
from ..utils.memory import check_memory
from ..utils.parallel import managed_threads, map_jobs
from ..utils.types import FilePath, Verbose
from .block import Computed, compute_block
from .cache import cache_path, fingerprint, read_cached, write_cached
from .channels import Sensors, bare_info
from .group import GroupTensors
from .labels import Labels
from .measure import Measure
from .options import Options
from .plan import Header, Plan, make_plan
from .quality import report_quality

T = TypeVar("T")
R = TypeVar("R")


@mne.verbose
def compute_tensors(
    recordings: Any,
    freqs: Any = None,
    *,
    method: str = "morlet",
    output: str = "power",
    activity: str = "total",
    conditions: Any = None,
    picks: Any = None,
    exclude: Sequence[str] | str = (),
    tmin: float | None = None,
    tmax: float | None = None,
    n_cycles: Any = "auto",
    decim: int | str = "auto",
    window: float | None = None,
    step: float | None = None,
    wavelet: str | None = None,
    time_bandwidth: float | None = None,
    pad: str | None = None,
    baseline: tuple[float | None, float | None] | None = None,
    baseline_mode: str | None = None,
    bads: str = "interpolate",
    montage: Any = None,
    metadata: pd.DataFrame | FilePath | None = None,
    cache_dir: FilePath | None = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> GroupTensors:
    """Turn a study's recordings into channel × frequency × time tensors on one grid.

    Parameters
    ----------
    recordings : dict | sequence | path-like
        ``{subject: item}``, ``{subject: {condition: item}}``, a sequence of items, a pattern such as
        ``"*-epo.fif"``, or a BIDS root. An item is Epochs, Evoked, a list of Evoked, Raw, a TFR, a path, or a
        function without arguments that returns one. Items are loaded one at a time, and twice: to plan the
        grid, and to transform.
    freqs : array-like | None
        Frequencies in Hz. ``None`` goes from what the epoch and the filters allow up to 40 Hz. For
        waveforms only the highest counts, as the low-pass; ``None`` is then 30 Hz for ordinary ERPs.
    method : "morlet" | "stft" | "cwt" | "multitaper"
        The transform. A TFR is taken as it is, in its own units.
    output : "power" | "amplitude" | "itc" | "waveform"
        One-sided power density (V²/Hz for EEG), its square root, inter-trial coherence, or the average signal
        itself. A waveform is low-passed and decimated, and its frequency mode has one row.
    activity : "total" | "evoked" | "induced"
        Transform the trials, their average, or the trials minus their average.
    conditions : list of str | dict | None
        What each subject gets a block for: event names or tags, queries of the Epochs' metadata, or comments
        of Evoked. A dict gives names to such selections, or to event codes. ``None`` pools the epochs.
    picks : str | array-like | None
        Channel types, names in any spelling, or positions. ``None`` is the data channels.
    exclude : list of str
        Channels to leave out of everyone, such as an ECG that is typed as EEG.
    tmin, tmax : float | None
        The times to keep, after the transform.
    n_cycles : float | array-like | "auto"
        Cycles in each wavelet or multitaper window. For epochs, ``"auto"`` is half the frequency, from 1.5
        to 7; for Raw, the frequency, and at least 3. It is lowered where the wavelet would not fit.
    decim : int | "auto"
        Keep every so many samples, at the study's lowest sampling rate. ``"auto"`` follows the shortest
        wavelet or window, or a waveform's low-pass. With 1, and no ``freqs``, waveforms are not filtered.
    window : float | None
        The length of the STFT's Hann window, or of the tapers, in seconds. ``None`` is 0.5 for epochs and 2
        for Raw, and at most half the recording.
    step : float | None
        Seconds between frames, instead of ``decim``.
    wavelet : str | None
        For ``"cwt"``, a continuous wavelet of PyWavelets. ``None`` is the complex Morlet of ``n_cycles``.
    time_bandwidth : float | None
        For ``"multitaper"``, the window's length times its full bandwidth. ``None`` is 4.
    pad : "reflect" | "edge" | None
        How to continue the signal past its ends. ``None`` is zeros, as in MNE; the STFT then keeps only
        the frames that lie inside.
    baseline : tuple of (float | None) | None
        Relate the values to those between these times. It may lie outside ``tmin`` and ``tmax``.
    baseline_mode : "ratio" | "logratio" | "percent" | "zscore" | "mean" | None
        How, by MNE's formulas. ``None`` is ``"ratio"``, and for waveforms ``"mean"``. All but the ratio give
        signed blocks. Without ``baseline``, it names the mode that TFR objects already have.
    bads : "interpolate" | "drop" | "mask"
        What to do with a channel that is bad or absent in some recordings: interpolate its signal, drop it
        from everyone, or leave it out of those blocks alone.
    montage : mne.channels.DigMontage | str | None
        Positions for everyone. With ``None``, a recording without any gets the 10-05 template's, by name.
    metadata : pandas.DataFrame | path-like | None
        The participants table (TSV, CSV or xlsx), which is joined by id.
    cache_dir : path-like | None
        Keep the blocks in this folder instead of in memory. Blocks that are already there are reused if
        their recording and options are the same.
    n_jobs : int | None
        How many recordings to transform at once, through joblib.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    GroupTensors
        A block for each subject and condition that has data.

    Examples
    --------
    >>> import mne_coupled_tensor as mct
    >>> study = mct.datasets.simulate_erp_study(n_subjects=2, rng=0)
    >>> tensors = mct.compute_tensors(study.recordings, range(4, 31), activity="evoked", verbose=False)
    >>> len(tensors), tensors.data[0].shape[:2]
    (4, (32, 27))
    """
    options = Options(
        freqs=freqs,
        method=method,
        output=output,
        activity=activity,
        conditions=as_conditions(conditions),
        picks=picks,
        exclude=np.ravel(exclude).tolist(),
        tmin=tmin,
        tmax=tmax,
        n_cycles=n_cycles,
        decim=decim,
        window=window,
        step=step,
        wavelet=wavelet,
        time_bandwidth=time_bandwidth,
        pad=pad,
        baseline=baseline,
        baseline_mode=baseline_mode,
        bads=bads,
        montage=mne.channels.make_standard_montage(montage) if isinstance(montage, str) else montage,
    )
    recordings, metadata = name_recordings(recordings, metadata)
    sources = as_sources(recordings, options.conditions)
    participants = None if metadata is None else read_participants(metadata, list(map(str, recordings)))
    folder = None if cache_dir is None else Path(cache_dir).expanduser().resolve()
    if folder is not None:
        folder.mkdir(parents=True, exist_ok=True)
    failures: list[Exception] | None = None if folder is None else []

    surveyed = _for_each(partial(_survey, options, folder is not None), sources, n_jobs, "Reading", failures)
    if not surveyed:
        _raise_failures(failures, folder)
    surveys = _with_data(surveyed, list(map(str, recordings)) if not failures else [], options)
    headers = [header for survey in surveys for header in survey.headers]
    rows = [(s.subject, header.condition, header.nave) for s in surveys for header in s.headers]
    table = pd.DataFrame(rows, columns=["subject", "condition", "nave"])
    table = table if participants is None else join_participants(table, participants)
    plan = make_plan(headers, options)
    _check_size(plan, headers, folder)

    by_name = {source.name: source for source in sources}
    jobs = [
        (by_name[s.name], folder and cache_path(folder, s.name, s.fingerprints, plan, s.headers[0].span[1]))
        for s in surveys
    ]
    with managed_threads():
        by_source = _for_each(partial(_transform, plan), jobs, n_jobs, "Transforming", failures)
    _raise_failures(failures, folder)
    blocks = [block for own in by_source for block in own]
    info = bare_info(plan.info["chs"], 1 / plan.step, plan.info)
    annotations = [block.annotations for block in blocks]
    labels = Labels(table, annotations, info, plan.freqs, plan.times, _measure(plan, headers))
    report_quality(blocks, labels, bads)
    tensors = GroupTensors([block.values for block in blocks], labels)
    logger.info(f"Computed {tensors}")
    return tensors


@dataclass(frozen=True)
class _Survey:
    subject: str
    name: str
    headers: list[Header]
    fingerprints: list[str]
    offered: list[str]


def _survey(options: Options, with_fingerprints: bool, source: Source) -> _Survey:
    with blaming(source.name), mne.use_log_level(max(logger.getEffectiveLevel(), logging.WARNING)):
        item = source.load()
        survey = _Survey(source.subject, source.name, [], [], offered_conditions(item))
        for condition, recording in source.split(item, options.conditions):
            survey.headers.append(
                _header(block_name(source.subject, condition), condition, recording, options)
            )
            if with_fingerprints:
                survey.fingerprints.append(fingerprint(recording))
    return survey


def _header(name: str, condition: str, recording: Any, options: Options) -> Header:
    info, is_tfr = recording.info, isinstance(recording, BaseTFR)
    if is_continuous(recording):
        kind = "RawTFR" if is_tfr else "Raw"
    else:
        kind = "TFR" if is_tfr else "Evoked" if isinstance(recording, mne.Evoked) else "Epochs"
    times = recording.times
    sfreq = (len(times) - 1) / np.ptp(times) if is_tfr and len(times) > 1 else info["sfreq"]
    return Header(
        name,
        condition,
        kind,
        count_trials(recording),
        Sensors.of(info, options.picks, options.exclude, options.montage),
        float(sfreq),
        (float(times[0]), float(times[-1])),
        (info["highpass"], info["lowpass"]),
        recording.freqs if is_tfr else None,
        recording.baseline if is_tfr else None,
        is_tfr and np.isrealobj(recording.data) and bool((recording.data < 0).any()),
    )


def _transform(plan: Plan, job: tuple[Source, Path | None]) -> list[Computed]:
    source, path = job
    if path is not None and (cached := read_cached(path)):
        return cached
    blocks = []
    with mne.use_log_level("error"):  # The survey has shown the readers' warnings.
        with blaming(source.name):
            item = source.load()
        for condition, recording in source.split(item, plan.options.conditions):
            with blaming(block_name(source.subject, condition)):
                blocks.append(compute_block(recording, plan))
    return blocks if path is None else write_cached(path, blocks)


def _attempt(function: Callable[[T], R], item: T) -> R | Exception:
    try:
        return function(item)
    except Exception as error:
        return error


def _for_each(
    function: Callable[[T], R],
    items: Sequence[T],
    n_jobs: int | None,
    title: str,
    failures: list[Exception] | None,
) -> list[R]:
    """Map over the sources. Given a list for the failures, go on with the others after one."""
    if failures is None:
        return list(map_jobs(function, items, n_jobs, title))
    results = list(map_jobs(partial(_attempt, function), items, n_jobs, title))
    failures += [result for result in results if isinstance(result, Exception)]
    return [result for result in results if not isinstance(result, Exception)]


def _raise_failures(failures: list[Exception] | None, folder: Path | None) -> None:
    if failures:
        message = " ".join(map(str, failures[:10])) + (
            f" ({len(failures)} failed in all.)" * (len(failures) > 10)
        )
        kind = OSError if isinstance(failures[0], OSError) else ValueError
        raise kind(f"{message} The finished blocks are kept in {folder} for the next run.") from failures[0]


def _with_data(surveys: list[_Survey], subjects: list[str], options: Options) -> list[_Survey]:
    """Refuse a condition that nobody has, and name the subjects who lack one."""
    found = {(survey.subject, header.condition) for survey in surveys for header in survey.headers}
    names = list(dict.fromkeys(header.condition for survey in surveys for header in survey.headers))
    offered = list(dict.fromkeys(name for survey in surveys for name in survey.offered if name))
    for name in options.conditions or ():
        if name not in names:
            raise ValueError(
                f"No subject has data for the condition {name!r}. The recordings offer: "
                f"{listing(offered or names, 20)}.{suggestion(name, offered) * (name not in offered)}"
            )
    if not found:
        raise ValueError("No subject has any epochs left. Check the rejection thresholds.")
    with_data = {subject for subject, _ in found}
    if empty := [subject for subject in subjects if subject not in with_data]:
        warn(f"Leaving out {listing(empty)}: no epochs are left, or none of the chosen conditions.")
    expected = options.conditions or [
        name for name in names if 2 * sum(c == name for _, c in found) > len(with_data)
    ]
    lacking = [block_name(s, c) for s in subjects for c in expected if s in with_data and (s, c) not in found]
    if lacking and POOLED not in names:
        warn(f"There is no data, and so no block, for {listing(lacking)}.")
    return [survey for survey in surveys if survey.headers]


def _check_size(plan: Plan, headers: Sequence[Header], folder: Path | None) -> None:
    lengths = [int(plan.kept[: plan.n_frames(header.span[1], header.sfreq)].sum()) for header in headers]
    per_frame = len(plan.keys) * len(plan.freqs)
    # One block at a time is also held in double precision, twice.
    n_bytes = per_frame * (
        16 * max(lengths) + np.dtype(plan.dtype).itemsize * sum(lengths) * (folder is None)
    )
    check_memory(
        n_bytes,
        f"{len(headers)} blocks of {len(plan.keys)} channels, {len(plan.freqs)} frequencies and up to "
        f"{max(lengths)} times",
        "Raise decim or step, narrow freqs, picks, tmin and tmax, or keep the blocks on disk with cache_dir.",
    )


def _measure(plan: Plan, headers: Sequence[Header]) -> Measure:
    """Record how the blocks were made, for figures, reports and later checks."""
    options, method = plan.options, plan.method
    baseline = headers[0].baseline if plan.baseline_mode and options.baseline is None else options.baseline
    measure = Measure(
        continuous=plan.continuous,
        method="precomputed",
        output=options.output,
        activity="evoked" if headers[0].kind == "Evoked" else options.activity,
        baseline=None if baseline is None else [None if end is None else float(end) for end in baseline],
        baseline_mode=plan.baseline_mode,
        bads=options.bads,
    )
    if options.is_waveform:
        return replace(measure, method="average", activity="evoked", lowpass=plan.lowpass, pad=options.pad)
    if method is None:
        return measure
    return replace(
        measure,
        method=method.name,
        n_cycles=method.n_cycles.tolist(),
        pad=options.pad,
        wavelet=options.wavelet,
        time_bandwidth=options.time_bandwidth,
        span=list(plan.span),
        edges=method.edges.tolist(),
    )
