"""Jobs on the Dask cluster that the user chose through joblib.

They go to its client directly. joblib would run them in the calling process if there is one worker, send
what they share with each of them, and scatter arrays, which a lost worker takes along for good.
"""

import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

from joblib.parallel import get_active_backend

T = TypeVar("T")
R = TypeVar("R")

_LARGEST_BATCH = 16  # Enough to hide the scheduler's overhead, and little to do again after a loss.
_QUEUED = 4  # Batches for each worker.


def chosen_cluster() -> Any:
    """Return joblib's active backend if it is Dask's, and otherwise None."""
    backend = get_active_backend()[0]
    return backend if type(backend).__name__ == "DaskDistributedBackend" else None


def map_cluster(function: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """Map in order, with only a few batches under way at a time."""
    backend = chosen_cluster()
    n_queued = _QUEUED * max(backend.effective_n_jobs(-1), 1)
    size = min(max(len(items) // n_queued, 1), _LARGEST_BATCH)

    def submit(task: Callable[..., Any], *futures: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # It advises scattering.
            return backend.client.submit(task, *futures, **backend.submit_kwargs | {"pure": False})

    # Inside partials, Dask does not search the arguments for its own keys and tasks.
    shared = submit(partial(_same, function))
    pending: deque[Any] = deque()
    for start in range(0, len(items), size):
        pending.append(submit(partial(_batch, items[start : start + size]), shared))
        if len(pending) > n_queued:
            yield from _results(backend, pending.popleft())
    while pending:
        yield from _results(backend, pending.popleft())


def _same(value: T) -> T:
    return value


def _batch(items: Sequence[T], function: Callable[[T], R]) -> list[R]:
    return list(map(function, items))


def _results(backend: Any, future: Any) -> list[Any]:
    with backend.retrieval_context():  # A caller that is itself a worker gives up its place meanwhile.
        future.exception()
    return list(future.result())
