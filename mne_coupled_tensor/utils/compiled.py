"""Compiling loops with Numba, and keeping them in its cache."""

import inspect
import logging
import sys
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, cached_property, update_wrapper
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from tqdm import tqdm

from .forerunner import Forerunner
from .log import logger
from .memory import no_collecting
from .subroutines import OPTIONS, call_at, fingerprint, link

__all__ = ["address_of", "call_at", "compile_ahead", "compiled", "forerunner_of", "in_place", "subroutine"]

_compilable: list[Callable[..., Any]] = []


class _OptionalCache(FunctionCache):
    """A cache that is rebuilt if a crash broke it, and goes without saving when its disk is full."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        loaded = None
        try:
            loaded = super().load_overload(sig, target_context)  # type: ignore[no-untyped-call, unused-ignore]
        except Exception:  # Unpickling raises all kinds.
            with suppress(OSError):
                self.flush()  # type: ignore[no-untyped-call, unused-ignore]
        if loaded is None:
            _announce()
        return loaded

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # An index that could not be flushed is still broken.
            super().save_overload(sig, data)  # type: ignore[no-untyped-call, unused-ignore]

    def is_empty(self) -> bool:
        with suppress(Exception):
            return not self._cache_file._load_index()  # type: ignore[no-untyped-call, unused-ignore]
        return True


class _Dispatcher(CPUDispatcher):
    """Numba's, but it waits for the forerunner, and tells of the time that it takes."""

    @cached_property
    def forerunner(self) -> Forerunner:
        return Forerunner()

    @property
    def _numba_type_(self) -> Any:
        """To compiled callers it is a subroutine."""
        return self.typingctx.resolve_value_type(self.__wrapped__)

    def compile(self, sig: Any) -> Any:
        with global_compiler_lock, _off_the_clock(), no_collecting():
            if self.forerunner.is_running:
                _announce()
                self.forerunner.wait()
            return super().compile(sig)  # type: ignore[no-untyped-call, unused-ignore]


def _announce() -> None:
    if logger.isEnabledFor(logging.INFO) and sys.stderr:
        _write_once("Compiling for this computer, which later runs are spared")


@cache
def _write_once(line: str) -> None:
    tqdm.write(line, sys.stderr)


@contextmanager
def _off_the_clock() -> Iterator[None]:
    """Keep the time of compiling out of what the bars predict."""
    began = time.time()
    try:
        yield
    finally:
        for bar in list(getattr(tqdm, "_instances", ())):
            with suppress(AttributeError):  # It may still be in the making.
                pause = time.time() - max(began, bar.last_print_t)
                bar.start_t, bar.last_print_t = bar.start_t + pause, bar.last_print_t + pause


def _called_sources(function: Callable[..., Any]) -> set[str]:
    """Return the source of each other module whose compiled functions this one's module can reach."""
    values = function.__globals__.values()
    imported = {id(value.__wrapped__ if isinstance(value, _Dispatcher) else value) for value in values}
    callees = [one for one in _compilable if id(one) in imported and one.__module__ != function.__module__]
    return {text for one in callees for text in ("".join(inspect.findsource(one)[0]), *_called_sources(one))}


def subroutine(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function that only compiled ones call."""
    _compilable.append(function)
    link(function)
    return function


def in_place(function: Callable[..., Any]) -> Callable[..., Any]:
    """Do likewise for one that makes and returns no array, which is inlined and counts no references."""
    _compilable.append(function)
    link(function, makes_arrays=False)
    return function


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function at Python's first call, to run without the GIL. Compiled ones may call it too."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined, unused-ignore]
        return function
    dispatcher: Any = _Dispatcher(subroutine(function), targetoptions=OPTIONS | {"nogil": True})
    with suppress(OSError, RuntimeError):  # There may be no source, or no folder for a cache.
        # Numba renews its cache when a function's own file changes, but not when a callee's does.
        if sources := _called_sources(function):
            function.__qualname__ += f"_{zlib.crc32(''.join(sorted(sources)).encode()):x}"
        dispatcher._cache = _OptionalCache(function)  # As cache=True does with Numba's own class.
    return update_wrapper(dispatcher, function)  # type: ignore[no-any-return, unused-ignore]


def address_of(function: Callable[..., None], *arguments: Any) -> Any:
    """Return where `call_at` finds a compiled function for arguments of exactly these types.

    Code that is called so is compiled once, and not again as a part of each caller.
    """
    if not isinstance(function, _Dispatcher):
        return function
    types = tuple(map(numba.typeof, arguments))
    function.compile(types)
    code = function.overloads[types]
    return code.library.get_pointer_to_function(code.fndesc.llvm_func_name), fingerprint(types)


def forerunner_of(function: Any) -> Forerunner:
    """Return the process that may be compiling a function."""
    return function.forerunner if isinstance(function, _Dispatcher) else Forerunner()


def compile_ahead(function: Any, rehearse: Callable[[], None]) -> None:
    """Have another process rehearse a compiled function, if that has a cache with nothing in it yet."""
    own = getattr(function, "_cache", None)
    if isinstance(own, _OptionalCache) and own.is_empty():
        function.forerunner.start(rehearse)
