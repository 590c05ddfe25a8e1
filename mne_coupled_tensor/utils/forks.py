"""Drawing on several cores. Matplotlib holds the GIL, and a fresh worker would first have to import it."""

import multiprocessing
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

import matplotlib as mpl
from threadpoolctl import threadpool_info
from tqdm import TMonitor

R = TypeVar("R")

_MOST_WORKERS = 4

_inherited: list[Callable[[], Any]] = []


def run_forked(jobs: Sequence[Callable[[], R]]) -> list[R]:
    """Run jobs in copies of this process, as many as BLAS may use threads; or here, where that is unsafe."""
    n_threads = max((one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"), default=1)
    n_workers = min(n_threads, len(jobs), _MOST_WORKERS)
    if n_workers < 2 or not _is_safe():
        return [job() for job in jobs]
    _inherited[:] = jobs
    try:
        with (
            warnings.catch_warnings(),
            ProcessPoolExecutor(n_workers, multiprocessing.get_context("fork")) as pool,
        ):
            warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)  # It counts BLAS's idle threads.
            return list(pool.map(_run, range(len(jobs))))
    finally:
        _inherited.clear()


def _is_safe() -> bool:
    """Tell whether a copy would be free of windows, and of other threads' locks, as in Jupyter or Dask."""
    is_alone = sum(not isinstance(thread, TMonitor) for thread in threading.enumerate()) == 1
    is_headless = mpl.get_backend().lower() == "agg"
    return sys.platform == "linux" and is_alone and is_headless and multiprocessing.parent_process() is None


def _run(position: int) -> Any:
    return _inherited[position]()
