"""Refusing a result that would not fit in memory, and sparing the search for garbage."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath

import psutil

_TRIFLE = 2**21  # Bytes. Asking the system takes longer than using so few.
_PROCESS = Path("/proc/self")
# By file system: a group's limit, and the entries of its memory.stat that the kernel cannot just drop.
_CGROUP_FILES = {
    "cgroup2": ("memory.max", ("anon", "shmem")),
    "cgroup": ("memory.limit_in_bytes", ("total_rss", "total_shmem")),
}


def available_memory() -> int:
    """Return the bytes that the machine, ``ulimit`` and the job's or container's cgroups leave."""
    limits = [psutil.virtual_memory().available, *_left_by_ulimit(), *_left_by_cgroups()]
    return max(int(min(limits)), 0)


def check_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Refuse to allocate more than there is."""
    if n_bytes > _TRIFLE and n_bytes > (available := available_memory()):
        raise MemoryError(
            f"{what} would take {n_bytes / 2**30:.3g} GiB of memory, and {available / 2**30:.3g} GiB "
            f"is available. {remedy}"
        )


@contextmanager
def no_collecting() -> Iterator[None]:
    """Pause the garbage collector, for work that makes many small objects and leaves nothing large behind."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()


def _left_by_ulimit() -> Iterator[int]:
    if sys.platform != "linux":  # No other system holds a process to these.
        return
    import resource

    used = psutil.Process().memory_info()
    for kind, n_bytes in (resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield limit - n_bytes


def _left_by_cgroups() -> Iterator[int]:
    for folder, system in _cgroups():
        limit_file, kept = _CGROUP_FILES[system]
        with suppress(OSError, ValueError):  # A group without a limit has no such file, or "max" in it.
            limit = int((folder / limit_file).read_text())
            counts = dict(line.split() for line in _lines(folder / "memory.stat"))
            yield limit - sum(int(counts.get(name, 0)) for name in kept)


def _cgroups() -> Iterator[tuple[Path, str]]:
    """Yield this process's groups and all above them: SLURM limits the job, and runs us in a task of it."""
    groups = {}
    for line in _lines(_PROCESS / "cgroup"):
        _, controllers, group = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(group)
    for line in _lines(_PROCESS / "mountinfo"):
        fields = line.split()
        root, mount, system = fields[3], Path(fields[4]), fields[fields.index("-") + 1]
        if system in groups:
            # A container may see only its own part of the tree, under a name that it is not told.
            is_inside = groups[system].is_relative_to(root) and ".." not in groups[system].parts
            own = groups[system].relative_to(root) if is_inside else PurePosixPath()
            yield from ((mount / group, system) for group in (own, *own.parents))


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text(errors="replace").splitlines()
    except OSError:
        return []
