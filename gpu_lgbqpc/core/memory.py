"""Refusing a job that host memory cannot hold, before the system kills the process."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

UNCHECKED_BYTES = 2**27
# The limit, use and statistics of this process's container, in cgroup versions 2 and 1.
CGROUPS = (
    ("/sys/fs/cgroup", "memory.max", "memory.current", "inactive_file"),
    (
        "/sys/fs/cgroup/memory",
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        "total_inactive_file",
    ),
)


def available_bytes() -> int:
    """Count the bytes that this process can still take, inside a container too."""
    import psutil

    available = psutil.virtual_memory().available + _free_swap()
    for folder, limit, used, reclaimable in CGROUPS:
        try:
            room = int(Path(folder, limit).read_text()) - int(Path(folder, used).read_text())
            words = Path(folder, "memory.stat").read_text().split()
            available = min(available, room + int(words[words.index(reclaimable) + 1]))
        except (OSError, ValueError):
            continue  # No such container, or no limit on it.
    if hasattr(psutil, "RLIMIT_AS"):  # As `ulimit -v` sets it.
        process = psutil.Process()
        if (cap := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            available = min(available, cap - process.memory_info().vms)
    return int(available)


def _free_swap() -> int:
    import psutil

    try:
        return int(psutil.swap_memory().free)
    except (OSError, RuntimeError, psutil.Error):  # Windows may have its counters turned off.
        return 0


@contextmanager
def room_for(needed: int, job: str) -> Iterator[None]:
    """Run the body only if about `needed` bytes are free."""
    if needed > UNCHECKED_BYTES and needed > (available := available_bytes()):
        raise MemoryError(
            f"{job} needs about {needed / 1e9:,.2f} GB of memory, and {available / 1e9:,.2f} GB "
            "is free. Free some memory, or fit a sample and predict the rest in batches."
        )
    yield
