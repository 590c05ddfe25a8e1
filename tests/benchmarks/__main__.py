"""Run benchmarks on an idle machine, and write their tables and plots where the manual reads them."""

import argparse
import warnings
from pathlib import Path

import matplotlib
import mne

from . import (
    calibration,
    cohort,
    command,
    components,
    designs,
    effect,
    figures,
    files,
    paper,
    people,
    speed,
    trials,
)

GROUPS = {
    module.__name__.split(".")[-1]: module.BENCHMARKS
    for module in (
        paper,
        speed,
        files,
        command,
        cohort,
        calibration,
        components,
        designs,
        effect,
        people,
        trials,
        figures,
    )
}
BY_NAME = {benchmark.__name__: benchmark for group in GROUPS.values() for benchmark in group}


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks", description=__doc__)
    parser.add_argument("names", nargs="+", choices=[*GROUPS, *BY_NAME], metavar="NAME", help="%(choices)s")
    parser.add_argument("--runs", type=int, help="repetitions (default: as many as the manual's tables have)")
    parser.add_argument(
        "--full", action="store_true", help="every noise level and size of Experiments 1d and 1e"
    )
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[2] / "doc" / "results")
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    matplotlib.use("agg")
    mne.set_log_level("error")
    warnings.simplefilter("ignore", UserWarning)
    for name in args.names:
        for benchmark in GROUPS.get(name) or [BY_NAME[name]]:
            try:
                table = benchmark(args)
            except FileNotFoundError as error:
                print(f"\n{benchmark.__name__}: skipped: {error}")
            else:
                table.to_csv(args.out / f"{benchmark.__name__}.csv", index=False)
                print(f"\n{benchmark.__name__}\n{table.to_string(index=False)}", flush=True)


if __name__ == "__main__":
    main()
