"""Messages and progress bars that follow MNE's log level."""

import logging
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from inspect import currentframe
from pathlib import Path
from typing import NamedTuple, TypeVar

from tqdm import tqdm

T = TypeVar("T")

logger = logging.getLogger("mne")


class Caveat(NamedTuple):
    """A warning, and the subjects or blocks that it is about. Without any, it is about the whole study."""

    message: str
    about: Collection[str]


_keeper: ContextVar[tuple[list[Caveat], bool] | None] = ContextVar("keeper", default=None)


@contextmanager
def keeping_caveats(*, quietly: bool = False) -> Iterator[list[Caveat]]:
    """Keep what `warn` is given, at any log level. If ``quietly``, that is all that happens to it."""
    caveats: list[Caveat] = []
    token = _keeper.set((caveats, quietly))
    try:
        yield caveats
    finally:
        _keeper.reset(token)


def caveats_about(blocks: Sequence[Collection[str]], caveats: Sequence[Caveat]) -> list[list[str]]:
    """Return the messages that concern each block, given the names that it goes by."""
    numbers = defaultdict[str, set[int]](set)
    for number, caveat in enumerate(caveats):
        for name in caveat.about or [""]:
            numbers[name].add(number)
    own = (sorted(numbers[""].union(*(numbers[name] for name in names))) for names in blocks)
    return [list(dict.fromkeys(caveats[number].message for number in chosen)) for chosen in own]


def warn(message: str, category: type[Warning] = RuntimeWarning, *, about: Collection[str] = ()) -> None:
    """Warn at the caller's own line, unless the log level hides warnings."""
    caveats, quietly = _keeper.get() or ([], False)
    caveats.append(Caveat(message, about))
    if quietly or logger.getEffectiveLevel() > logging.WARNING:
        return
    # MNE's verbose decorator compiles its wrappers from strings.
    internal = (str(Path(__file__).parents[1]), "<decorator-gen")
    frame, level = currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(internal):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def progress(items: Iterable[T], title: str | None, total: int | None = None) -> Iterable[T]:
    """Show a bar once the work has taken a second, if it has a title and the log level is INFO."""
    if title is None or not logger.isEnabledFor(logging.INFO):
        return items
    return tqdm(items, title, total, leave=False, delay=1.0)
