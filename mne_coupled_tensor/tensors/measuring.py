"""A surveyed study to its tensors. One reading of a recording serves all its measures."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import mne
import numpy as np
import pandas as pd

from ..recordings.epoching.trials import trial_baseline
from ..recordings.kinds import Recording, blaming
from ..recordings.open_files import OpenFiles
from ..recordings.pooling import Values, check_pooling
from ..recordings.request import Request
from ..recordings.sources import Source
from ..utils.checks import is_out_of_space
from ..utils.log import Caveat, caveats_about, keeping_caveats, logger, warn_of_omission
from ..utils.memory import check_memory
from ..utils.parallel import managed_threads, map_jobs
from ..utils.types import Array, FilePath, Rng
from .cache import cache_path, read_cached, write_cached
from .description import add_counts, add_settings, measure_of, recorded_of
from .group import GroupTensors
from .labels import Labels
from .options import Options
from .planning.equalize import choose_trials
from .planning.header import Header
from .planning.plan import Plan, make_plan
from .planning.survey import Survey
from .quality import report_dominance, report_remarks
from .transforms.block import Computed, compute_block

_Outcome = list[Computed] | Exception  # Of one measure of one source.

_WAVEFORMS = "The test of the waveforms"


@dataclass(frozen=True)
class _Planned:
    """One measure of the study, before any block is computed."""

    plan: Plan
    trials: list[Array | None]  # Those that each block keeps.
    settings: dict[str, Values]  # In which the recordings differ.
    caveats: list[Caveat]


class _Part(NamedTuple):
    """One measure of one source."""

    trials: list[Array | None]
    path: Path | None


def compute_measures(
    survey: Survey,
    options: Options,
    waveforms: Options | None,
    cache_dir: FilePath | None,
    rng: Rng,
    n_jobs: int | None,
) -> tuple[GroupTensors, GroupTensors | None]:
    """Return the tensors, and any waveforms beside them. If only those fail, that is a caveat.

    With a cache, the survey's findings are the recordings' fingerprints, and one failure stops no other.
    """
    folder = None if cache_dir is None else Path(cache_dir).expanduser().resolve()
    if folder is not None:
        folder.mkdir(parents=True, exist_ok=True)
    with keeping_caveats() as caveats:
        if len(survey.errors) == len(survey.contents):
            survey.give_caveats()
            _raise_together(survey.errors, folder)
        survey.check()
        survey.doubt_defaults()
        table = survey.table()
    measures = [_plan(survey, options, caveats, folder, rng)]
    if waveforms is not None:
        try:
            measures.append(_plan(survey, waveforms, caveats, folder, rng))
        except (ValueError, MemoryError) as error:
            warn_of_omission(_WAVEFORMS, error)

    blocks, *others = _transform_all(survey, measures, folder, n_jobs)
    _raise_together([*survey.errors, *_errors(blocks)], folder)
    tensors = _labelled(survey, table, measures[0], blocks)
    if others and (errors := _errors(others[0])):
        warn_of_omission(_WAVEFORMS, errors[0])
    elif others:
        return tensors, _labelled(survey, table, measures[1], others[0])
    return tensors, None


def _errors(outcomes: Sequence[_Outcome]) -> list[Exception]:
    return [outcome for outcome in outcomes if isinstance(outcome, Exception)]


def _raise_together(errors: Sequence[Exception], folder: Path | None) -> None:
    if errors:
        message = " ".join(map(str, errors[:10])) + f" ({len(errors)} failed in all.)" * (len(errors) > 10)
        kind = OSError if isinstance(errors[0], OSError) else ValueError
        raise kind(f"{message} The finished blocks are kept in {folder} for the next run.") from errors[0]


def _plan(survey: Survey, options: Options, earlier: list[Caveat], folder: Path | None, rng: Rng) -> _Planned:
    headers = survey.headers
    with keeping_caveats() as caveats:
        plan = make_plan(headers, _for_coherence(options, headers))
        named = [(header.name, header.traits) for header in headers]
        settings = check_pooling(named, highest=plan.highest, mended=plan.options.mended)
        _check_size(plan, headers, folder)
        trials = choose_trials(
            [source.subject for source, _ in survey.blocks], headers, options.equalize, rng
        )
    return _Planned(plan, trials, settings, earlier + caveats)


def _for_coherence(options: Options, headers: Sequence[Header]) -> Options:
    """Take TFRs that hold ITC for what they are, whichever output was asked for."""
    if options.output not in ("power", "amplitude") or any(h.traits.tfr_kind != "ITC" for h in headers):
        return options
    if any(header.baseline is not None for header in headers):
        return options
    logger.info("The TFRs hold inter-trial coherence, so that is the output.")
    return replace(options, output="itc", activity="total")


def _check_size(plan: Plan, headers: Sequence[Header], folder: Path | None) -> None:
    lengths = [int(plan.kept[: plan.n_frames(header.span[1], header.sfreq)].sum()) for header in headers]
    rows = "channels" if plan.connections is None else "pairs"
    per_frame = plan.n_rows * len(plan.freqs)
    # One block at a time is also held in double precision, twice.
    n_bytes = per_frame * (
        16 * max(lengths) + np.dtype(plan.dtype).itemsize * sum(lengths) * (folder is None)
    )
    check_memory(
        n_bytes,
        f"{len(headers)} blocks of {plan.n_rows} {rows}, {len(plan.freqs)} frequencies and up to "
        f"{max(lengths)} times",
        "Raise decim or step, narrow freqs, picks, tmin and tmax, or keep the blocks on disk with cache_dir.",
    )


def _transform_all(
    survey: Survey, measures: Sequence[_Planned], folder: Path | None, n_jobs: int | None
) -> list[tuple[_Outcome, ...]]:
    """Return, for each measure, what each source gave."""
    plans = [measure.plan for measure in measures]
    transform = partial(_transform, survey.request, survey.files, plans)
    with managed_threads():
        return list(zip(*map_jobs(transform, list(_jobs(survey, measures, folder)), n_jobs, "Transforming")))


def _jobs(
    survey: Survey, measures: Sequence[_Planned], folder: Path | None
) -> Iterator[tuple[Source, list[_Part]]]:
    first = 0
    for source, own in zip(survey.study.sources, survey.contents):
        if not own.headers:
            continue
        parts = []
        for measure in measures:
            trials = measure.trials[first : first + len(own.headers)]
            path = folder and cache_path(folder, own, survey.request, trials, measure.plan)
            parts.append(_Part(trials, path))
        first += len(own.headers)
        yield source, parts


def _transform(
    request: Request, files: OpenFiles, plans: Sequence[Plan], job: tuple[Source, list[_Part]]
) -> list[_Outcome]:
    source, parts = job

    @cache
    def recordings() -> dict[str, Recording]:
        with blaming(source.name):
            opened = source.open(request, files).recordings
            return {name: _loaded(own) for name, own in opened.items()} if len(plans) > 1 else opened

    outcomes: list[_Outcome] = []
    for plan, (trials, path) in zip(plans, parts):
        try:
            if not (blocks := path and read_cached(path)):
                # The survey has given the warnings.
                with keeping_caveats(quietly=True), mne.use_log_level("error"):
                    blocks = list(_blocks(source, recordings(), trials, request, plan))
                blocks = blocks if path is None else write_cached(path, blocks)
            outcomes.append(blocks)
        except Exception as error:
            is_first_in_memory = path is None and plan is plans[0]
            if is_first_in_memory or is_out_of_space(error):
                raise
            outcomes.append(error)
    return outcomes


def _loaded(recording: Recording) -> Recording:
    is_on_disk = isinstance(recording, mne.BaseEpochs) and not recording.preload
    return recording.copy().load_data() if is_on_disk else recording


def _blocks(
    source: Source,
    recordings: dict[str, Recording],
    trials: Sequence[Array | None],
    request: Request,
    plan: Plan,
) -> Iterator[Computed]:
    for (condition, recording), kept in zip(recordings.items(), trials):
        with blaming(source.name_of(condition)):
            if request.epoch is not None and plan.options.output != request.output:
                # These trials were cut for the other measure, which is done with them.
                recording.apply_baseline(trial_baseline(recording.tmin, plan.options.output))
            block = compute_block(recording if kept is None else recording[kept], plan)
        yield block


def _labelled(
    survey: Survey, table: pd.DataFrame, measure: _Planned, outcomes: Sequence[_Outcome]
) -> GroupTensors:
    blocks = [block for own in outcomes if isinstance(own, list) for block in own]
    plan, headers, table = measure.plan, survey.headers, table.copy()
    if plan.options.equalize:
        table["nave"] = [h.nave if own is None else len(own) for h, own in zip(headers, measure.trials)]
    annotations = [block.annotations for block in blocks]
    labels = Labels(
        table, annotations, plan.row_info(), plan.freqs, plan.times, measure_of(plan, headers, survey.request)
    )
    labels.recorded = recorded_of(plan, headers)
    add_counts(labels, blocks)
    add_settings(labels, measure.settings)
    with keeping_caveats() as caveats:
        remarks = [(s.subject, h.name, block.remarks) for (s, h), block in zip(survey.blocks, blocks)]
        report_remarks(remarks, plan.options.bads)
        report_dominance(blocks, labels)
    names = [(source.subject, source.name, header.name) for source, header in survey.blocks]
    labels.caveats = caveats_about(names, measure.caveats + caveats)
    tensors = GroupTensors([block.values for block in blocks], labels)
    logger.info(f"Computed {tensors}")
    return tensors
