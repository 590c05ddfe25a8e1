"""Caveats, messages and progress bars that follow MNE's log level."""

import logging
import re
import warnings
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from inspect import currentframe
from pathlib import Path
from typing import Any, Literal, Self, TypeVar

from tqdm import tqdm

T = TypeVar("T")

logger = logging.getLogger("mne")


Kind = Literal[
    "note",  # Worth knowing, and nothing that code acts on.
    "confound",  # Could pass for a tested effect. Its facts read "{cause} goes with {terms}".
    "unlike",  # Recordings that are pooled differ in more than their signals.
    "omission",  # Subjects, blocks, rows or channels were left out.
    "assumption",  # The input could be read in two ways, and one was taken.
    "doubt",  # What a test assumes may not hold.
    "powerless",  # The test cannot reach significance.
    "convergence",
    "error",  # An inspection met what would stop the analysis.
]

# Files of release 0.2 hold the sentence alone.
_CONFOUND_OF_OLD_FILES = re.compile(
    r"The (?P<cause>mean number of .+?(?: \((?P<column>[^()]+)\))?) goes with (?P<terms>.+?\))\. .*can mimic",
    re.DOTALL,
)


class Caveat(str):
    """A warning's sentence, with its kind and the facts that it rests on.

    To users it is a string. Code asks for ``kind`` and ``facts``, whose values are those that JSON can hold.
    ``about`` names the subjects or blocks concerned. Without any, it is about the whole study.
    """

    kind: Kind
    facts: dict[str, Any]
    about: tuple[str, ...]

    def __new__(cls, text: str, kind: Kind = "note", *, about: Collection[str] = (), **facts: Any) -> Self:
        """Attach the record to the sentence."""
        self = super().__new__(cls, text)
        self.kind, self.facts, self.about = kind, facts, tuple(about)
        return self

    def prefixed(self, prefix: str, *, about: Collection[str] = ()) -> Self:
        """Say whose caveat this is. An f-string would lose the record."""
        return type(self)(f"{prefix}: {self}", self.kind, about=about or self.about, **self.facts)

    def to_record(self) -> dict[str, Any]:
        """Return what a file must hold beside the sentence."""
        return {"kind": self.kind, "facts": self.facts}

    @classmethod
    def from_record(cls, text: str, record: Mapping[str, Any] | None = None) -> Self:
        """Restore a saved caveat. Older files have no ``record``."""
        if record is not None:
            return cls(text, record["kind"], **record["facts"])
        if old := _CONFOUND_OF_OLD_FILES.match(text):
            return cls(
                text, "confound", cause=f"the {old['cause']}", terms=old["terms"], column=old["column"]
            )
        return cls(text)


def as_caveat(text: str) -> Caveat:
    """Give a plain string a record. Those of tables that were saved have lost theirs."""
    return text if isinstance(text, Caveat) else Caveat.from_record(text)


def of_kind(caveats: Iterable[str], *kinds: Kind) -> list[Caveat]:
    """Pick the caveats of some kinds."""
    return [one for one in map(as_caveat, caveats) if one.kind in kinds]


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


def keep(caveats: Iterable[Caveat]) -> None:
    """Add to the caveats that are being kept, without a warning."""
    if keeper := _keeper.get():
        keeper[0].extend(caveats)


def caveats_about(blocks: Sequence[Collection[str]], caveats: Sequence[Caveat]) -> list[list[Caveat]]:
    """Return the caveats that concern each block, given the names that it goes by."""
    numbers = defaultdict[str, set[int]](set)
    for number, caveat in enumerate(caveats):
        for name in caveat.about or [""]:
            numbers[name].add(number)
    own = (sorted(numbers[""].union(*(numbers[name] for name in names))) for names in blocks)
    return [list(dict.fromkeys(caveats[number] for number in chosen)) for chosen in own]


def warn(
    message: str,
    category: type[Warning] = RuntimeWarning,
    *,
    kind: Kind = "note",
    about: Collection[str] = (),
    **facts: Any,
) -> None:
    """Warn at the caller's own line, unless the log level hides warnings. A `Caveat` keeps its record."""
    caveats, quietly = _keeper.get() or ([], False)
    if isinstance(message, Caveat):
        kind, about, facts = message.kind, about or message.about, message.facts
    caveats.append(Caveat(message, kind, about=about, **facts))
    if quietly or logger.getEffectiveLevel() > logging.WARNING:
        return
    # MNE's verbose decorator compiles its wrappers from strings.
    internal = (str(Path(__file__).parents[1]), "<decorator-gen", contextmanager.__code__.co_filename)
    frame, level = currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(internal):
        frame, level = frame.f_back, level + 1
    warnings.warn(str(message), category, stacklevel=level)


@contextmanager
def if_possible(step: str) -> Iterator[None]:
    """Turn the failure of a step that the others can do without into a caveat."""
    try:
        yield
    except (ValueError, MemoryError) as error:
        warn_of_omission(step, error)


def warn_of_omission(step: str, error: Exception) -> None:
    """Say that the analysis goes on without a step, and why."""
    warn(f"{step} had to be left out: {error}", kind="omission")


def progress(items: Iterable[T], title: str | None, total: int | None = None) -> Iterable[T]:
    """Show a bar once the work has taken a second, if it has a title and the log level is INFO."""
    if title is None or not logger.isEnabledFor(logging.INFO):
        return items
    return tqdm(items, title, total, leave=False, delay=1.0)
