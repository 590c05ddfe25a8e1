"""Each command, as a call of the library."""

import textwrap
import warnings
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib
import mne
import numpy as np
import pandas as pd

from ..analysis.demos import erp_demo, is_from_demo, ongoing_demo
from ..analysis.reading import inspect_with_defaults
from ..analysis.result import Analysis
from ..analysis.steps import analyze
from ..design.columns import spelled
from ..report.evidence import Decomposition
from ..report.folder import check_folder
from ..report.page.layout import TITLE
from ..utils.checks import check_count, listing
from ..utils.log import of_kind
from .console import in_flags, say

_MOST_FREQS, _MOST_VALUES = 10_000, 6


def dispatch(args: Namespace) -> int:
    """Run the command, with each warning once and on one line."""
    matplotlib.use("agg")
    say_once = cache(lambda line: say(f"warning: {line}", is_error=True))
    with mne.use_log_level("warning" if args.quiet else None), warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say_once(in_flags(message))
        return {"demo": _demo, "inspect": _inspect, "run": _run}[args.command](args)


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def _reading(args: Namespace) -> dict[str, Any]:
    names = "conditions", "task", "epochs_are", "picks", "exclude", "bads", "montage", "interpolate_to"
    options = {name: getattr(args, name) for name in names}
    entities: dict[str, list[str]] = {}
    for name, value in args.entities or ():
        entities.setdefault(name, []).append(value)
    options |= {"epoch": args.epoch and tuple(args.epoch), "reject": args.reject and dict(args.reject)}
    return _given(options | {"entities": entities or None, "metadata": args.participants})


def _analysing(args: Namespace) -> dict[str, Any]:
    names = (
        *("levels", "covariates", "formula", "query", "method", "output", "activity", "pad", "baseline_mode"),
        *("n_components", "flexibility", "vary", "cache_dir"),
    )
    options = {name: getattr(args, name) for name in names}
    options["compare"] = args.compare and _comparisons(args.compare)
    options["freqs"] = args.freqs and _freqs(*args.freqs)
    options["tmin"], options["tmax"] = args.times or (None, None)
    options["baseline"] = args.baseline and tuple(args.baseline)
    options["equalize"] = False if args.equalize == "no" else args.equalize
    options["max_shift"] = args.max_shift and dict(args.max_shift)
    return _given(options) | {"waveforms": not args.no_waveforms, "rng": args.seed}


def _comparisons(words: list[str]) -> list[str] | dict[str, list[str] | None]:
    parts = [word.partition("=") for word in words]
    if not any(levels for _, _, levels in parts):
        return words
    return {name: levels.split(",") if levels else None for name, _, levels in parts}


def _freqs(low: float, high: float, step: float) -> list[float]:
    if not step > 0:
        raise ValueError("The STEP of --freqs must be above 0.")
    if not 0 <= (high - low) / step < _MOST_FREQS:
        raise ValueError(f"--freqs must rise from LOW to HIGH, in fewer than {_MOST_FREQS} steps.")
    return list(np.arange(low, high + step / 2, step).tolist())


def _run(args: Namespace) -> int:
    if args.n_components is not None:
        check_count("--n-components", args.n_components)
    if args.scheduler and not args.cache_dir:
        raise ValueError("--scheduler needs --cache-dir, in a folder that all workers can reach.")
    options, folder = _reading(args) | _analysing(args), args.out.expanduser()
    check_folder(folder, args.overwrite)
    with _backend(args.scheduler):
        analysis = analyze(args.files, n_jobs=args.n_jobs or (-1 if args.scheduler else None), **options)
        _deliver(replace(analysis, command=args.line), folder, args.title or TITLE, args.overwrite)
    return 0


def _demo(args: Namespace) -> int:
    """Run a demo, which may replace a demo's results and no others."""
    folder = args.out.expanduser()
    is_replacing = is_from_demo(folder)
    try:
        check_folder(folder, is_replacing)
    except FileExistsError:
        raise FileExistsError(
            f"{folder} has results that are not from a demo. Choose another --out."
        ) from None
    analysis = (ongoing_demo if args.ongoing else erp_demo)(args.seed)
    title = "A simulated study of ongoing EEG" if args.ongoing else "A simulated ERP study"
    _deliver(analysis, folder, title, is_replacing)
    return 0


def _inspect(args: Namespace) -> int:
    """Print the blocks, the events and the caveats. The status says whether ``run`` would fail."""
    table, choices = inspect_with_defaults(args.files, _reading(args), args.n_jobs)
    caveats = list(dict.fromkeys(message for own in table["caveats"] for message in own))
    shown = table.loc[:, :"tmax"].dropna(axis=1, how="all")
    shown["caveats"] = [" ".join(f"[{caveats.index(one) + 1}]" for one in own) for own in table["caveats"]]
    shown["files"] = [" + ".join(Path(name).name for name in own) for own in table["files"]]
    say(shown.to_string(index=False, float_format="{:.5g}".format, na_rep="-"))
    _list_subjects(table)
    recordings = table[~table[["subject", "files"]].map(str).duplicated()]
    say("\nEvents on offer:" if any(recordings["events"]) else "\nNo events are on offer.")
    for name in sorted({name for own in recordings["events"] for name in own}):
        counts = [own[name] for own in recordings["events"] if name in own]
        each = min(counts) if min(counts) == max(counts) else f"{min(counts)} to {max(counts)}"
        say(f"  {name!r}: {each} in {len(counts)} of {len(recordings)} recordings")
    say("\nCaveats:" if caveats else "\nNo caveats.")
    for number, message in enumerate(caveats, 1):
        say(f"  [{number}] {in_flags(message)}")
    for choice in choices:
        say(in_flags(choice))
    return int(bool(of_kind(caveats, "error")))


def _list_subjects(table: pd.DataFrame) -> None:
    """Count the subjects, and their values in each column of the participants table."""
    subjects = table.drop_duplicates("subject")
    say(f"\n{len(subjects)} subjects")
    for name, values in subjects.loc[:, "caveats":].iloc[:, 1:].items():
        counts = values.dropna().map(spelled).value_counts(sort=False)
        summary = listing([f"{value} ({count})" for value, count in counts.items()], _MOST_VALUES)
        if len(counts) > _MOST_VALUES and values.dtype.kind in "fiu":
            summary = f"{values.min():g} to {values.max():g}"
        missing = f"; missing for {values.isna().sum()}" if values.isna().any() else ""
        say(f"  {name}: {summary}{missing}")


@contextmanager
def _backend(scheduler: str | None) -> Iterator[None]:
    if scheduler is None:
        yield
        return
    from joblib import parallel_config

    try:
        from distributed import Client
    except ImportError as error:
        raise ImportError("--scheduler needs Dask: pip install 'mne-coupled-tensor[dask]'") from error
    with Client(scheduler, timeout=10), parallel_config(backend="dask"):
        yield


def _deliver(analysis: Analysis, folder: Path, title: str, overwrite: bool) -> None:
    """Print the findings, and only then take the time to draw and save them."""
    for measure, decomposition in analysis.decompositions.items():
        say(f"\nThe components of the {measure}:")
        _list_components(decomposition)
    for finding in analysis.findings:
        say("")
        for line in finding.splitlines():
            say(textwrap.fill(line, 110, subsequent_indent="  ", break_long_words=False))
    report = analysis.save(folder, title=title, overwrite=overwrite)
    caveats = f", and read its {len(analysis.caveats)} caveats" if len(analysis.caveats) > 1 else ""
    say(f"\nThe results are in {report.parent}. Open {report} in a browser{caveats}.")


def _list_components(decomposition: Decomposition) -> None:
    shown = decomposition.component_table
    place = ["name"] if "name" in shown else ["peak_channel", "peak_freq", "peak_time"]
    shown = shown.filter([*place, "amplitude", "unit", "replicates", "flags"])
    test = next(iter(decomposition.statistics.values()), None)
    if decomposition.clusters is not None:
        shown = decomposition.clusters.table.drop(columns="subjects")
    elif test is not None and "contrast" in test:
        say(f"{test['test'].iloc[0]}: {test['contrast'].iloc[0]}")
        shown = shown.join(test.filter(["t", "F", "df", "p_corrected"]))
    say(shown.dropna(axis=1, how="all").reset_index().to_string(index=False, float_format="{:.3g}".format))
