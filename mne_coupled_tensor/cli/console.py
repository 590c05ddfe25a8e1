"""What the command prints: on one line, in its own words for options, and in any encoding."""

import codecs
import os
import re
import signal
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from io import TextIOWrapper

_FLAGS = {"metadata": "participants", "rng": "seed"}
_PLAIN = {"−": "-", "–": "-", "×": "x", "√": "sqrt ", "µ": "u", "²": "^2", "η": "eta", "₁": "1", "₀": "0"}
_EXPECTED = ValueError, TypeError, KeyError, OSError, MemoryError, ImportError


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    signs = error.object[error.start : error.end]
    return "".join(_PLAIN.get(one) or one.encode("unicode_escape").decode() for one in signs), error.end


def any_encoding() -> None:
    """Spell out what the console cannot show, instead of failing."""
    codecs.register_error("spell-out", _spell_out)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, TextIOWrapper):
            stream.reconfigure(errors="spell-out")


def say(text: str, *, is_error: bool = False) -> None:
    """Print, also if the reader has gone, as ``head`` does."""
    stream = sys.stderr if is_error else sys.stdout
    try:
        print(text, file=stream, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def in_flags(message: object) -> str:
    """Put a message on one line, with the library's options spelled as flags. Spaces in names stay."""
    line = re.sub(r"\s*[\r\n]\s*", " ", str(message).strip())
    return re.sub(
        r"[Tt]he option (\w+)", lambda found: f"--{_FLAGS.get(found[1], found[1])}".replace("_", "-"), line
    )


def explain(error: Exception) -> str:
    """Say what went wrong, and what to do."""
    if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":
        return "A worker was killed, most often for lack of memory. Lower --n-jobs, or add --cache-dir."
    if isinstance(error, MemoryError) and not str(error):
        return "Out of memory. Lower --n-jobs, or add --cache-dir."
    if isinstance(error, OSError) and error.strerror and error.filename is None:
        return in_flags(error.strerror)
    if isinstance(error, _EXPECTED):
        return in_flags(error.args[0] if isinstance(error, KeyError) and error.args else error)
    return f"{type(error).__name__}: {in_flags(error)} (--debug shows where)"


@contextmanager
def stoppable() -> Iterator[None]:
    """Take a scheduler's request to stop as Ctrl-C, so that no unfinished file stays behind."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
