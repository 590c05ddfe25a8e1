"""Going on with the other recordings after one has failed, so that the cache keeps their blocks."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

from ..utils.checks import OUT_OF_SPACE
from ..utils.parallel import map_jobs

T = TypeVar("T")
R = TypeVar("R")


def _attempt(function: Callable[[T], R], item: T) -> R | Exception:
    try:
        return function(item)
    except Exception as error:
        if isinstance(error, OSError) and error.errno in OUT_OF_SPACE:  # The others would fare no better.
            raise
        return error


def for_each(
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


def raise_failures(failures: list[Exception] | None, folder: Path | None) -> None:
    """Raise one error for all that failed, if any did."""
    if failures:
        message = " ".join(map(str, failures[:10])) + (
            f" ({len(failures)} failed in all.)" * (len(failures) > 10)
        )
        kind = OSError if isinstance(failures[0], OSError) else ValueError
        raise kind(f"{message} The finished blocks are kept in {folder} for the next run.") from failures[0]
