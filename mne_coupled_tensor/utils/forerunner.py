"""A second process that compiles what this one is about to need. A thread would hold the GIL."""

import atexit
import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress

# It skips Python's tidying up at the end, since someone may be waiting.
_SCRIPT = """
import gc, os, sys
gc.disable()
sys.path[:] = sys.argv[1:]
from {module} import {name}
{name}()
os._exit(0)
"""


class Forerunner:
    """A process that rehearses a call, and so puts its machine code into the cache."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._parent = os.getpid()

    def start(self, rehearse: Callable[[], None]) -> None:
        """Start it once, where Python can start Python."""
        if self._process is not None or not sys.executable or getattr(sys, "frozen", False):
            return
        script = _SCRIPT.format(module=rehearse.__module__, name=rehearse.__name__)
        with suppress(OSError):
            self._process = subprocess.Popen(
                [sys.executable, "-c", script, *map(str, sys.path)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
            )
            atexit.register(_stop, self._process)

    @property
    def is_running(self) -> bool:
        """Whether there is anything to wait for."""
        return self._process is not None and self._parent == os.getpid() and self._process.poll() is None

    def wait(self) -> None:
        """Return once it has ended, whether or not it filled the cache."""
        if self._process is not None:
            self._process.wait()


def _stop(process: "subprocess.Popen[bytes]") -> None:
    process.terminate()
    process.wait()
