"""The ``mne-coupled-tensor`` command: files in, a folder of results out."""

import atexit
import gc
from argparse import Namespace
from collections.abc import Callable, Sequence

from ..utils.memory import no_collecting
from .arguments import parse
from .console import any_encoding, explain, say, stoppable


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    any_encoding()
    args = parse(argv)
    try:
        with stoppable():
            return _load(will_fit=args.command != "inspect")(args)
    except KeyboardInterrupt:
        say("mne-coupled-tensor: stopped. Any earlier results are as they were.", is_error=True)
        return 130
    except Exception as error:
        if args.debug:
            raise
        say(f"mne-coupled-tensor: error: {explain(error)}", is_error=True)
        return 1


def _load(will_fit: bool) -> Callable[[Namespace], int]:
    """Import the library, which --help does without, and keep the garbage collector from searching it."""
    with no_collecting():
        if will_fit:
            from ..decomposition.rehearsal import start_compiling

            start_compiling()
        from .commands import dispatch

        if not gc.get_freeze_count():
            gc.freeze()
            atexit.register(gc.freeze)  # Or Python would search what is left, before it exits.
    return dispatch
