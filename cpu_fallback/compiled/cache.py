"""Keeping Numba's disk cache true to the sources.

Numba notices a change only in a kernel's own file, not in the helpers and constants that it
compiles in, and pip leaves the cache behind when it upgrades. So each entry's name ends in a digest
of all the sources and the version.
"""

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import metadata
from importlib.resources import files
from pathlib import Path
from types import FunctionType
from typing import Any

import numba

DISTRIBUTION = "gpu-lgbqpc"


@cache
def digest() -> str:
    """Name this release, its sources, and the Numba that compiles them."""
    hashed = hashlib.sha256(f"{_installed_version()} {numba.__version__}".encode())
    package = files("cpu_fallback")
    for folder in (package, package / "compiled"):
        for source in sorted(folder.iterdir(), key=lambda each: each.name):
            if source.name.endswith(".py"):
                hashed.update(source.name.encode() + source.read_bytes())
    return hashed.hexdigest()[:12]


def _installed_version() -> str:
    try:
        return metadata.version(DISTRIBUTION)
    except metadata.PackageNotFoundError:  # A source tree.
        return ""


def with_digest(function: Callable[..., Any]) -> FunctionType:
    """Copy a function under the name by which Numba is to file it."""
    copy = FunctionType(
        function.__code__, function.__globals__, function.__name__, function.__defaults__
    )
    copy.__doc__, copy.__module__ = function.__doc__, function.__module__
    copy.__qualname__ = f"{function.__qualname__}_{digest()}"
    return copy


def has_entry(compiled: Any) -> bool:
    """Tell whether a kernel is in the cache for these sources and this Python."""
    folder, (major, minor) = compiled.stats.cache_path, sys.version_info[:2]
    pattern = f"*.{compiled.py_func.__qualname__}-*.py{major}{minor}*.nbi"
    return folder is not None and any(Path(folder).glob(pattern))


@cache
def remove_stale_entries(folder: str) -> None:
    """Delete what other sources left in one of this package's cache folders."""
    for entry in Path(folder).glob("*.nb[ic]"):
        if digest() not in entry.name:
            with suppress(OSError):  # Another process was quicker, or the file is not ours.
                entry.unlink()
