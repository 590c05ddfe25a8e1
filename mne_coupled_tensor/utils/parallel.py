"""Work side by side, with results that do not depend on how many workers there are.

BLAS rounds differently with different numbers of threads, so it is held at one thread. The threads
that it would have used go to whole chunks of data instead, which also suits our thin matrices better.
"""

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache, partial
from pickle import PicklingError
from typing import Any, NamedTuple, TypeVar

from joblib import Parallel, delayed, effective_n_jobs
from joblib.parallel import get_active_backend
from threadpoolctl import ThreadpoolController

from .checks import OUT_OF_SPACE, check_limit
from .cluster import chosen_cluster, map_cluster
from .log import logger, progress

T = TypeVar("T")
R = TypeVar("R")

_MOST_FITS = 4  # Side by side on threads. Each needs its own memory, and the GIL between its sweeps.


class _Pool(NamedTuple):
    executor: ThreadPoolExecutor
    n_threads: int


_pool: ContextVar[_Pool | None] = ContextVar("pool", default=None)
_abandoned: ContextVar[threading.Event | None] = ContextVar("abandoned", default=None)
_in_worker = ContextVar("in_worker", default=False)
_lock = threading.Lock()
_limits: list[Any] = []


@cache
def _blas() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  SciPy brings a BLAS of its own, which must be loaded to be found.

    return ThreadpoolController().select(user_api="blas")


def n_cores() -> int:
    """Return how many threads BLAS may use, which is how users and clusters ration the cores."""
    return max((int(library["num_threads"]) for library in _blas().info()), default=1)


@contextmanager
def managed_threads() -> Iterator[None]:
    """Hold BLAS at one thread, and lend its threads to `map_threads`."""
    with _lock:
        n_threads = n_cores()
        _limits.append(_blas().limit(limits=1))
    try:
        if n_threads == 1 or _in_worker.get():
            yield
        else:
            with ThreadPoolExecutor(n_threads) as executor, _setting(_pool, _Pool(executor, n_threads)):
                yield
    finally:
        # The limit belongs to the process, so whichever thread leaves last restores the first setting.
        with _lock:
            _limits.pop().restore_original_limits()


@contextmanager
def _setting(variable: ContextVar[T], value: T) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def map_threads(function: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """Map in order, on the threads that `managed_threads` lent."""
    pool = _pool.get()
    return map(function, items) if pool is None or len(items) < 2 else pool.executor.map(function, items)


def runs_on_cluster() -> bool:
    """Tell whether jobs go to a Dask cluster. Then all of them do, whatever ``n_jobs`` is."""
    return not _in_worker.get() and chosen_cluster() is not None


def runs_in_parallel(n_jobs: int | None) -> bool:
    """Tell whether joblib would use several workers. Jobs never start jobs of their own."""
    check_limit("n_jobs", n_jobs or 1)
    return not _in_worker.get() and effective_n_jobs(n_jobs) > 1


def map_jobs(
    function: Callable[[T], R], items: Sequence[T], n_jobs: int | None, title: str | None = None
) -> Iterator[R]:
    """Map in order through joblib, whose backend the user may choose."""
    if runs_on_cluster():
        results = _keeping_level(map_cluster(partial(_job, function, level=logger.level), items))
    elif len(items) > 1 and runs_in_parallel(n_jobs):
        results = _keeping_level(_through_joblib(function, items, n_jobs))
    else:
        results = map(function, items)
    yield from progress(results, title, len(items))


def map_fits(
    function: Callable[[T], R], items: Sequence[T], n_jobs: int | None, title: str | None = None
) -> Iterator[R]:
    """Do as `map_jobs` does; but without workers use the lent threads, as compiled sweeps free the GIL."""
    pool = _pool.get()
    if pool is None or len(items) < 2 or runs_on_cluster() or runs_in_parallel(n_jobs):
        return map_jobs(function, items, n_jobs, title)
    return iter(progress(_keeping_level(_on_threads(function, items, pool)), title, len(items)))


def _on_threads(function: Callable[[T], R], items: Sequence[T], pool: _Pool) -> Iterator[R]:
    n_fits, abandoned = min(pool.n_threads, _MOST_FITS), threading.Event()
    for_chunks = pool if pool.n_threads > n_fits else None
    logger.setLevel(max(logger.level, logging.WARNING))
    with _setting(_in_worker, True), _setting(_pool, for_chunks), _setting(_abandoned, abandoned):
        context = copy_context()
    with ThreadPoolExecutor(n_fits) as executor:
        try:
            yield from executor.map(lambda item: context.copy().run(function, item), items)
        finally:
            abandoned.set()


def stop_if_abandoned() -> None:
    """End a fit on a thread once nobody waits for it, as after Ctrl+C, which only the main thread hears."""
    abandoned = _abandoned.get()
    if abandoned is not None and abandoned.is_set():
        raise CancelledError


def _through_joblib(function: Callable[[T], R], items: Sequence[T], n_jobs: int | None) -> Iterator[R]:
    level = logger.level
    jobs = (delayed(_job)(function, item, level) for item in items)
    streams = getattr(get_active_backend()[0], "supports_return_generator", False)
    try:
        yield from Parallel(n_jobs, return_as="generator" if streams else "list")(jobs)
    except PicklingError as error:  # Its cause comes as the text of a traceback.
        for number in OUT_OF_SPACE:
            if f"[Errno {number}]" in str(error.__cause__):
                raise OSError(
                    number,
                    "Could not write the temporary files that take data to the workers. Free some space, set "
                    "JOBLIB_TEMP_FOLDER to a folder on another disk, or pass n_jobs=1.",
                ) from None
        raise


def _keeping_level(results: Iterator[R]) -> Iterator[R]:
    level = logger.level
    try:
        yield from results
    finally:  # Jobs on threads share the logger, and may restore its level out of turn.
        logger.setLevel(level)


def _job(function: Callable[[T], R], item: T, level: int) -> R:
    logger.setLevel(max(level, logging.WARNING))
    with _setting(_in_worker, True), _setting(_pool, None), managed_threads():
        return function(item)
