"""Refusing a result that would not fit in memory, before any work is spent on it."""

from contextlib import suppress
from pathlib import Path

import psutil

_CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


def available_memory() -> int:
    """Return the free bytes, or the container's limit if that is lower."""
    limits = [psutil.virtual_memory().available]
    for name in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            limits.append(int(Path(name).read_text()))
    return int(min(limits))


def check_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Refuse to allocate more than there is."""
    available = available_memory()
    if n_bytes > available:
        raise MemoryError(
            f"{what} would take {n_bytes / 2**30:.3g} GiB of memory, and {available / 2**30:.3g} GiB "
            f"is available. {remedy}"
        )
