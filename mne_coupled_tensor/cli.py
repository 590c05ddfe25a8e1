"""The ``mne-coupled-tensor`` command: files in, a folder of results out."""

import argparse
import sys
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import mne_coupled_tensor as mct

_MODEL, _REPORT = "study-ctd.h5", "report.html"
_TABLES = "components.tsv", "weights.tsv", "statistics.tsv", "clusters.tsv"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see --help)\n")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="mne-coupled-tensor", description=mct.__doc__)
    parser.add_argument("--version", action="version", version=mct.__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    demo = commands.add_parser("demo", help="simulate a study, decompose it and test it")
    demo.add_argument("--ongoing", action="store_true", help="ongoing EEG with a stimulus, instead of ERPs")
    run = commands.add_parser("run", help="decompose your own study")
    add = run.add_argument
    add("files", nargs="+", metavar="FILES_OR_BIDS_ROOT", help="anything that MNE reads")
    add("--n-components", type=int, required=True, metavar="N")
    add("--participants", metavar="FILE", help="TSV, CSV or xlsx (default: a BIDS root's participants.tsv)")
    add("--compare", metavar="COLUMN", help="a column of the participants table, or 'condition'")
    add("--levels", nargs="+", metavar="LEVEL", help="the levels to compare (default: all)")
    add("--conditions", nargs="+", metavar="NAME", help="event names, or BIDS tasks")
    add("--epoch", nargs=2, type=float, metavar=("TMIN", "TMAX"), help="cut Raw around its annotations")
    add("--picks", nargs="+", metavar="NAME", help="channel names or types (default: the data channels)")
    add("--exclude", nargs="+", default=(), metavar="NAME", help="channels to leave out, such as an ECG")
    add("--freqs", nargs=3, type=float, metavar=("LOW", "HIGH", "STEP"), help="in Hz")
    add("--method", help="morlet, stft, cwt or multitaper (default: stft for Raw, else morlet)")
    add("--output", default="amplitude", help="amplitude (default), power or itc")
    add("--activity", default="total", help="total (default), evoked or induced")
    add("--baseline", nargs=2, type=float, metavar=("START", "STOP"), help="divide by this time's mean")
    add("--bads", default="interpolate", help="interpolate (default), drop or mask")
    add("--n-jobs", type=int, metavar="N", help="how many jobs to run at once")
    add("--cache-dir", metavar="DIR", help="keep the tensors on disk, and resume from there")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler to run the jobs on")
    for command in demo, run:
        command.add_argument("--out", type=Path, required=True, metavar="DIR", help="where the results go")
        command.add_argument("--seed", type=int, default=0, help="of the random starts (default: 0)")
        command.add_argument("--quiet", action="store_true", help="no progress and no messages but warnings")
    run.add_argument("--overwrite", action="store_true", help="replace earlier results in DIR")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    args = _parser().parse_args(argv)
    import matplotlib
    import mne

    matplotlib.use("agg")
    try:
        with mne.use_log_level("warning" if args.quiet else None), warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
            _check_folder(args)
            analyse = _run if args.command == "run" else _ongoing_demo if args.ongoing else _erp_demo
            _write(args.out, *analyse(args))
    except (ValueError, TypeError, KeyError, OSError, MemoryError, ImportError) as error:
        message = error.args[0] if isinstance(error, KeyError) else error
        print(f"mne-coupled-tensor: error: {' '.join(str(message).split())}", file=sys.stderr)
        return 1
    return 0


def _check_folder(args: argparse.Namespace) -> None:
    """Refuse to replace results, except that a demo may replace a demo's."""
    earlier = [args.out / name for name in (_MODEL, _REPORT, *_TABLES) if (args.out / name).exists()]
    if args.command == "run" and earlier and not args.overwrite:
        raise FileExistsError(f"{earlier[0]} exists. Choose another --out, or pass --overwrite.")
    if args.command == "demo" and earlier and not _is_from_demo(args.out / _MODEL):
        raise FileExistsError(f"{earlier[0]} is not from a demo. Choose another --out.")
    args.out.mkdir(parents=True, exist_ok=True)


def _is_from_demo(path: Path) -> bool:
    return path.exists() and "simulated" in mct.read_model(path).metadata_


def _erp_demo(args: argparse.Namespace) -> tuple[Any, dict[str, Any]]:
    study = mct.datasets.simulate_erp_study(rng=args.seed)
    metadata = study.metadata.assign(simulated=True)
    tensors = mct.compute_tensors(study.recordings, range(3, 31), activity="evoked", metadata=metadata)
    model = mct.CoupledNCPD(3, rng=args.seed).fit(tensors)
    statistics = mct.compare_weights(model, "group", ("patient", "control"))
    stability = mct.assess_stability(model, tensors, n_runs=10, resample="split-half", stratify="group")
    return model, {"statistics": statistics, "stability": stability, "title": "A simulated ERP study"}


def _ongoing_demo(args: argparse.Namespace) -> tuple[Any, dict[str, Any]]:
    study = mct.datasets.simulate_ongoing_study(rng=args.seed)
    metadata = study.metadata.assign(simulated=True)
    tensors = mct.compute_tensors(study.recordings, range(3, 31), method="stft", metadata=metadata)
    model = mct.CoupledNCPD(6, 4, rng=args.seed).fit(tensors)
    statistics = mct.correlate_stimulus(model, study.features, sfreq=4, rng=args.seed)
    clusters = mct.cluster_components(model, statistics)
    return model, {
        "statistics": statistics,
        "clusters": clusters,
        "title": "A simulated study of ongoing EEG",
    }


def _run(args: argparse.Namespace) -> tuple[Any, dict[str, Any]]:
    import mne
    import numpy as np

    from .io.participants import read_participants
    from .recordings.files import expand
    from .recordings.sources import as_sources, blaming, is_continuous, name_recordings
    from .utils.checks import check_count, check_option

    check_count("--n-components", args.n_components)
    if args.scheduler and not args.cache_dir:
        raise ValueError("--scheduler needs --cache-dir, in a folder that all workers can reach.")
    if args.freqs and not args.freqs[2] > 0:
        raise ValueError("The STEP of --freqs must be above 0.")
    paths = [path for pattern in args.files for path in expand(pattern)]  # Windows leaves this to us.
    recordings, table = name_recordings(paths[0] if len(paths) == 1 else paths, args.participants)
    if args.compare not in (None, "condition"):
        if table is None:
            raise ValueError(f"--compare {args.compare} needs --participants, a table with that column.")
        check_option(
            "--compare column", args.compare, [*read_participants(table, list(recordings)), "condition"]
        )
    if args.epoch:
        recordings = {subject: partial(_epochs, item, *args.epoch) for subject, item in recordings.items()}
    if args.method is None:
        first = as_sources(recordings, None)[0]
        with blaming(first.name), mne.use_log_level("error"):
            args.method = "stft" if is_continuous(first.load()) else "morlet"
    freqs = args.freqs and np.arange(args.freqs[0], args.freqs[1] + args.freqs[2] / 2, args.freqs[2])
    names = "method", "output", "activity", "conditions", "picks", "exclude", "baseline", "bads", "cache_dir"
    with _backend(args.scheduler):
        n_jobs = args.n_jobs or (-1 if args.scheduler else None)
        options = {name: getattr(args, name) for name in names}
        tensors = mct.compute_tensors(recordings, freqs, metadata=table, n_jobs=n_jobs, **options)
        model = mct.CoupledNCPD(args.n_components, rng=args.seed, n_jobs=n_jobs).fit(tensors)
    model.save(args.out / _MODEL, overwrite=True)  # So that a faulty comparison does not lose the fit.
    return model, {"statistics": args.compare and mct.compare_weights(model, args.compare, args.levels)}


def _epochs(item: Any, tmin: float, tmax: float) -> Any:
    import mne

    from .recordings.sources import Source

    parts = []
    for one in item.values() if isinstance(item, Mapping) else [item]:
        raw = Source("", None, one).load()
        if not isinstance(raw, mne.io.BaseRaw) or not len(raw.annotations):
            raise ValueError("--epoch needs a continuous recording with annotations. Leave the option out.")
        parts.append(
            mne.Epochs(raw, tmin=tmin, tmax=tmax, baseline=(None, None), event_repeated="merge", preload=True)
        )
    if len(parts) > 1:
        raise ValueError(
            "--epoch needs one task for each subject, but there are several. Pass one task's files."
        )
    return parts[0]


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


def _write(folder: Path, model: Any, findings: dict[str, Any]) -> None:
    from .io.tables import write_table

    statistics, clusters, summary = findings["statistics"], findings.get("clusters"), model.summary()
    tables = summary, model.to_data_frame(), statistics, None if clusters is None else clusters.table
    model.save(folder / _MODEL, overwrite=True)
    for name, table in zip(_TABLES, tables):
        if table is None:
            # It would belong to the model that was replaced.
            (folder / name).unlink(missing_ok=True)
        else:
            write_table(table, folder / name)
    mct.make_report(model, **findings).save(
        folder / _REPORT, open_browser=False, overwrite=True, verbose="error"
    )

    shown = summary.drop(columns=["shared", "n_blocks"]).dropna(axis=1, how="all")
    if clusters is not None:
        shown = clusters.table.drop(columns="subjects")
    elif statistics is not None:
        print(f"{statistics['test'].iloc[0]}: {statistics['contrast'].iloc[0]}")
        shown = shown.join(statistics.drop(columns=["test", "contrast", "n_subjects", "ci_low", "ci_high"]))
    print(shown.reset_index().to_string(index=False, float_format="{:.3g}".format))
    print(f"The results are in {folder}. Open {folder / _REPORT} in a browser.")
