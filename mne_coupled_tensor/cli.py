"""The ``mne-coupled-tensor`` command: files in, a folder of results out."""

import argparse
import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

import mne_coupled_tensor as mct

_MODEL, _REPORT = "study-ctd.h5", "report.html"
_TABLES = "components.tsv", "weights.tsv", "statistics.tsv", "clusters.tsv"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see --help)\n")


def _pair(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not value:
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, but got {text!r}")
    return name, value


def _limit(text: str) -> tuple[str, float]:
    name, value = _pair(text)
    return name, float(value)


def _add_reading_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("files", nargs="+", metavar="FILES_OR_BIDS_ROOT", help="anything that MNE reads")
    add("--participants", metavar="FILE", help="TSV, CSV or xlsx (default: a BIDS root's participants.tsv)")
    add("--conditions", nargs="+", metavar="NAME", help="event names, trigger codes, or BIDS tasks")
    add(
        "--epoch", nargs=2, type=float, metavar=("TMIN", "TMAX"), help="cut Raw around its events, in seconds"
    )
    add("--reject", nargs="+", type=_limit, metavar="TYPE=LIMIT", help="peak to peak, such as eeg=150e-6")
    add("--task", nargs="+", metavar="NAME", help="the BIDS tasks to read (default: all)")
    add("--entities", nargs="+", type=_pair, metavar="NAME=VALUE", help="such as session=pre datatype=meg")
    add("--epochs-are", default="trials", help="trials (default), or subjects if each epoch is an average")
    add("--picks", nargs="+", metavar="NAME", help="channel names or types (default: the data channels)")
    add("--exclude", nargs="+", default=(), metavar="NAME", help="channels to leave out, such as an ECG")
    add("--bads", default="interpolate", help="interpolate (default), drop or mask")
    add("--n-jobs", type=int, metavar="N", help="how many jobs to run at once")


def _reading_options(args: argparse.Namespace) -> dict[str, Any]:
    options = {
        name: getattr(args, name) for name in ("conditions", "task", "epochs_are", "picks", "exclude", "bads")
    }
    entities: dict[str, list[str]] = {}
    for name, value in args.entities or ():
        entities.setdefault(name, []).append(value)
    return options | {
        "epoch": args.epoch and tuple(args.epoch),
        "reject": args.reject and dict(args.reject),
        "entities": entities,
        "metadata": args.participants,
    }


def _in_flags(message: object) -> str:
    """Put a message on one line, with the library's options spelled as flags."""
    line = " ".join(str(message).split())
    return re.sub(r"[Tt]he option (\w+)", lambda found: f"--{found[1].replace('_', '-')}", line)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="mne-coupled-tensor", description=mct.__doc__)
    parser.add_argument("--version", action="version", version=mct.__version__)
    commands = parser.add_subparsers(dest="command", required=True)
    demo = commands.add_parser("demo", help="simulate a study, decompose it and test it")
    demo.add_argument("--ongoing", action="store_true", help="ongoing EEG with a stimulus, instead of ERPs")
    inspect = commands.add_parser("inspect", help="show how your study is understood, before any work")
    _add_reading_options(inspect)
    run = commands.add_parser("run", help="decompose your own study")
    _add_reading_options(run)
    add = run.add_argument
    add("--n-components", type=int, required=True, metavar="N")
    add("--compare", metavar="COLUMN", help="of the participants table, or 'condition', 'session' or 'task'")
    add("--levels", nargs="+", metavar="LEVEL", help="the levels to compare (default: all)")
    add("--freqs", nargs=3, type=float, metavar=("LOW", "HIGH", "STEP"), help="in Hz")
    add("--method", help="morlet, stft, cwt or multitaper (default: stft for Raw, else morlet)")
    add("--output", default="amplitude", help="amplitude (default), power or itc")
    add("--activity", default="total", help="total (default), evoked or induced")
    add("--baseline", nargs=2, type=float, metavar=("START", "STOP"), help="divide by this time's mean")
    add("--cache-dir", metavar="DIR", help="keep the tensors on disk, and resume from there")
    add("--scheduler", metavar="ADDRESS", help="a Dask scheduler to run the jobs on")
    for command in demo, run:
        command.add_argument("--out", type=Path, required=True, metavar="DIR", help="where the results go")
        command.add_argument("--seed", type=int, default=0, help="of the random starts (default: 0)")
    for command in demo, inspect, run:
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
            warnings.showwarning = lambda message, *_, **__: print(
                f"warning: {_in_flags(message)}", file=sys.stderr
            )
            if args.command == "inspect":
                return _inspect(args)
            _check_folder(args)
            analyse = _run if args.command == "run" else _ongoing_demo if args.ongoing else _erp_demo
            _write(args.out, *analyse(args))
    except (ValueError, TypeError, KeyError, OSError, MemoryError, ImportError) as error:
        message = error.args[0] if isinstance(error, KeyError) else error
        print(f"mne-coupled-tensor: error: {_in_flags(message)}", file=sys.stderr)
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


def _inspect(args: argparse.Namespace) -> int:
    """Print the blocks, the events and the caveats. The status says whether ``run`` would fail."""
    table = mct.inspect_study(args.files, n_jobs=args.n_jobs, **_reading_options(args))
    caveats = list(dict.fromkeys(message for own in table["caveats"] for message in own))
    shown = table.loc[:, :"tmax"].dropna(axis=1, how="all")
    shown["caveats"] = [" ".join(f"[{caveats.index(one) + 1}]" for one in own) for own in table["caveats"]]
    shown["files"] = [" + ".join(Path(name).name for name in own) for own in table["files"]]
    print(shown.to_string(index=False, float_format="{:.5g}".format, na_rep="-"))
    recordings = table[~table[["subject", "files"]].map(str).duplicated()]
    print("\nEvents on offer:" if any(recordings["events"]) else "\nNo events are on offer.")
    for name in sorted({name for own in recordings["events"] for name in own}):
        counts = [own[name] for own in recordings["events"] if name in own]
        each = min(counts) if min(counts) == max(counts) else f"{min(counts)} to {max(counts)}"
        print(f"  {name!r}: {each} in {len(counts)} of {len(recordings)} recordings")
    print("\nCaveats:" if caveats else "\nNo caveats.")
    for number, message in enumerate(caveats, 1):
        print(f"  [{number}] {_in_flags(message)}")
    return int(any(re.search(r"(^|: )Error: ", message) for message in caveats))


def _run(args: argparse.Namespace) -> tuple[Any, dict[str, Any]]:
    import numpy as np

    from .utils.checks import check_count

    check_count("--n-components", args.n_components)
    if args.scheduler and not args.cache_dir:
        raise ValueError("--scheduler needs --cache-dir, in a folder that all workers can reach.")
    if args.freqs and not args.freqs[2] > 0:
        raise ValueError("The STEP of --freqs must be above 0.")
    method = _look_ahead(args)
    freqs = args.freqs and np.arange(args.freqs[0], args.freqs[1] + args.freqs[2] / 2, args.freqs[2])
    options = {name: getattr(args, name) for name in ("output", "activity", "baseline", "cache_dir")}
    options |= _reading_options(args)
    with _backend(args.scheduler):
        n_jobs = args.n_jobs or (-1 if args.scheduler else None)
        tensors = mct.compute_tensors(args.files, freqs, method=method, n_jobs=n_jobs, **options)
        model = mct.CoupledNCPD(args.n_components, rng=args.seed, n_jobs=n_jobs).fit(tensors)
    model.save(args.out / _MODEL, overwrite=True)  # So that a faulty comparison does not lose the fit.
    return model, {"statistics": args.compare and mct.compare_weights(model, args.compare, args.levels)}


def _look_ahead(args: argparse.Namespace) -> str:
    """Check the column to compare before any work, and return the method that suits the recordings."""
    import mne

    from .recordings.kinds import blaming, is_continuous
    from .recordings.metadata import describe_blocks
    from .recordings.request import Request, as_conditions, as_entities
    from .recordings.study import find_study
    from .utils.checks import check_option
    from .utils.log import keeping_caveats

    request = Request(
        conditions=as_conditions(args.conditions),
        epoch=args.epoch,
        epochs_are=args.epochs_are,
        entities=as_entities(_reading_options(args)["entities"], args.task),
        picks=args.picks,
    )
    with keeping_caveats(quietly=True), mne.use_log_level("error"):
        study = find_study(args.files, args.participants, request)
        columns = list(describe_blocks([(source, "", 0) for source in study.sources], None))
        if args.compare not in (None, *columns):
            if study.participants is None:
                raise ValueError(f"--compare {args.compare} needs --participants, a table with that column.")
            check_option("--compare column", args.compare, [*study.participants, *columns])
        if args.method is not None or args.epoch is not None:
            return str(args.method or "morlet")
        with blaming(study.sources[0].name):
            return "stft" if is_continuous(study.sources[0].load(request)[0]) else "morlet"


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
