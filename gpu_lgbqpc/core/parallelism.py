"""Limits on the threads of the Numba back end: those of the user, a container and a Dask task."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from pathlib import Path

OWN_GROUPS, GROUP_ROOT = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# Where a control group has its quota and period, in versions 2 and 1.
QUOTA_FILES = ("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us")

is_serial = ContextVar("is_serial", default=False)


@contextmanager
def one_thread() -> Iterator[None]:
    """Keep to one thread in the body, where something else already fills the cores."""
    token = is_serial.set(True)
    try:
        yield
    finally:
        is_serial.reset(token)


def thread_limit() -> float:
    """Give the most threads that `OMP_NUM_THREADS` and a container's CPU quota allow."""
    outermost = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    asked = int(outermost) if outermost.isdecimal() else 0
    return min(asked or math.inf, cpu_quota())


@cache
def cpu_quota() -> float:
    """Give the least quota, in whole cores, of this process's control groups; infinite if none."""
    quotas = [math.inf]
    for folder in _control_groups():
        for names in QUOTA_FILES:
            try:
                quota, period = " ".join((folder / name).read_text() for name in names).split()
                if int(quota) > 0:
                    quotas.append(math.ceil(int(quota) / int(period)))
            except (OSError, ValueError):
                continue  # No such group, or no limit on it.
    return min(quotas)


def _control_groups() -> Iterator[Path]:
    """Yield the folders of this process's groups and of those above them, which also bind it."""
    try:
        lines = OWN_GROUPS.read_text().splitlines()
    except OSError:
        return
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            own = Path(group.lstrip("/"))
            yield from (GROUP_ROOT / controllers / each for each in (own, *own.parents))
