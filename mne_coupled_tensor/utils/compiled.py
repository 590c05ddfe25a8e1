"""Compiling loops with Numba."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function at its first call, to run without the GIL."""
    options = {"nogil": True, "fastmath": {"reassoc", "contract", "nsz", "arcp"}, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(function)  # type: ignore[no-any-return, unused-ignore]
    except RuntimeError:  # Neither the installation nor the user's cache folder can be written to.
        return numba.njit(**options)(function)  # type: ignore[no-any-return, unused-ignore]
