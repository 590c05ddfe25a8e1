"""Work in copies of this process, where Python's own share of it is too large for threads to help.

A fresh worker would first have to import everything. A copy only ever saves time: what it fails at is done
again here, and what it says is said here.
"""

import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection
from typing import Any, NoReturn, TypeVar, cast

from threadpoolctl import threadpool_limits
from tqdm import TMonitor

from .parallel import managed_threads, n_cores
from .transcript import Transcript

R = TypeVar("R")

_MOST_WORKERS = 4


def can_fork() -> bool:
    """Tell whether a copy would have a core, and be free of other threads' locks, as in Jupyter or Dask."""
    is_alone = sum(not isinstance(thread, TMonitor) for thread in threading.enumerate()) == 1
    return sys.platform == "linux" and is_alone and multiprocessing.parent_process() is None and n_cores() > 1


@contextmanager
def begun_aside(job: Callable[[], R], is_worthwhile: bool = True) -> Iterator[Callable[[], R]]:
    """Begin a job in a copy, if there can be one, and lend the function that returns its result."""
    if not (is_worthwhile and can_fork()):
        yield job
        return
    ours, theirs = multiprocessing.Pipe()
    child = None
    with warnings.catch_warnings(), suppress(OSError):
        warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)  # It counts BLAS's idle threads.
        child = os.fork()
    if child == 0:
        ours.close()
        _work(job, theirs)
    theirs.close()
    try:
        yield partial(_result, job, ours)
    finally:
        ours.close()
        if child:
            with suppress(ProcessLookupError, ChildProcessError):  # The user may ignore SIGCHLD.
                os.kill(child, signal.SIGKILL)
                os.waitpid(child, 0)


def _work(job: Callable[[], Any], parent: "Connection[Any, Any]") -> NoReturn:
    def end_with_parent() -> None:
        parent.poll(None)
        os._exit(0)

    try:
        threading.Thread(target=end_with_parent).start()
        with threadpool_limits(n_cores() - 1), managed_threads(), Transcript.kept() as transcript:
            value = job()
        parent.send((value, transcript))
    finally:
        os._exit(0)


def _result(job: Callable[[], R], copy: "Connection[Any, Any]") -> R:
    try:
        value, transcript = copy.recv()
    except (EOFError, OSError):
        transcript = None
    if transcript is None:  # Outside the handler, so that the job's own error is not chained to the pipe's.
        return job()
    transcript.repeat()
    return cast(R, value)


def run_forked(jobs: Sequence[Callable[[], R]]) -> list[R]:
    """Run jobs here and in copies, each of which takes the next when it is free."""
    if len(jobs) < 2 or not can_fork():
        return [job() for job in jobs]
    n_taken = multiprocessing.Value("i", 0)

    def take() -> int:
        with n_taken.get_lock():
            n_taken.value += 1
            return int(n_taken.value - 1)

    def work() -> dict[int, R]:
        results = {}
        while (position := take()) < len(jobs):
            results[position] = jobs[position]()
        return results

    with ExitStack() as stack:
        n_copies = min(n_cores(), len(jobs), _MOST_WORKERS) - 1
        others = [stack.enter_context(begun_aside(work)) for _ in range(n_copies)]
        done = work()
        for other in others:
            done |= other()
    return [done[position] if position in done else job() for position, job in enumerate(jobs)]
