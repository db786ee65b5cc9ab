"""Keeping Numba's disk cache true to the sources, and looking into it without importing Numba.

Numba notices a change only in a kernel's own file, not in the helpers and constants that it
compiles in, and pip leaves the cache behind when it upgrades. So each entry's name ends in a digest
of the version and of all the sources, in `gpu_lgbqpc.core` too.
"""

import hashlib
import os
import platform
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import metadata
from importlib.resources import files
from itertools import takewhile
from pathlib import Path
from types import FunctionType
from typing import Any

DISTRIBUTION = "gpu-lgbqpc"
MODEL_AND_VECTORS = r"^(?:cpu family|model|CPU part)\s*:.*|\b(?:avx|amx|sve)\w*"


@cache
def digest() -> str:
    """Name this release, its sources, and the Numba that compiles them."""
    hashed = hashlib.sha256(
        f"{_installed_version(DISTRIBUTION)} {_installed_version('numba')}".encode()
    )
    package = files("cpu_fallback")
    for folder in (files("gpu_lgbqpc.core"), package, package / "compiled"):
        for source in sorted(folder.iterdir(), key=lambda each: each.name):
            if source.name.endswith(".py"):
                hashed.update(source.name.encode() + source.read_bytes())
    return hashed.hexdigest()[:12]


@cache
def tag() -> str:
    """Add the CPU's model to the digest: Numba compiles anew for another, as in a moved image."""
    chosen = [os.environ.get(f"NUMBA_CPU_{part}", "") for part in ("NAME", "FEATURES")]
    model = str(chosen) if any(chosen) else _processor()
    return f"{digest()}_{hashlib.sha256(model.encode()).hexdigest()[:6]}"


def _processor() -> str:
    try:
        with Path("/proc/cpuinfo").open(encoding="utf-8", errors="replace") as file:
            first = "".join(takewhile(str.strip, file))
    except OSError:
        return f"{platform.machine()} {os.environ.get('PROCESSOR_IDENTIFIER')}"
    return str(re.findall(MODEL_AND_VECTORS, first, re.MULTILINE))


def _installed_version(package: str) -> str:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:  # A source tree.
        return ""


def with_digest(function: Callable[..., Any]) -> FunctionType:
    """Copy a function under the name by which Numba is to file it."""
    copy = FunctionType(
        function.__code__, function.__globals__, function.__name__, function.__defaults__
    )
    copy.__doc__, copy.__module__ = function.__doc__, function.__module__
    copy.__qualname__ = f"{function.__qualname__}_{tag()}"
    return copy


def folders() -> list[Path]:
    """List where Numba keeps this package's kernels: it takes the first that is writable."""
    source = Path(__file__).resolve().parent / "compiled"
    own = f"compiled_{hashlib.sha1(str(source).encode(), usedforsecurity=False).hexdigest()}"
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, own)]
    homes = {"win32": "~/AppData/Local/numba/Cache", "darwin": "~/Library/Caches/numba"}
    usual = os.path.join(os.environ.get("XDG_CACHE_HOME") or "~/.cache", "numba")  # noqa: PTH118
    return [source / "__pycache__", Path(os.path.expanduser(homes.get(sys.platform, usual)), own)]  # noqa: PTH111


def has_entry(kernel: str) -> bool:
    """Tell whether "module.function" is in the cache for these sources, CPU and Python."""
    pattern = f"{kernel}_{tag()}-*.py{sys.version_info[0]}{sys.version_info[1]}*.nbi"
    return any(any(folder.glob(pattern)) for folder in folders())


def is_compiled(kernel: str) -> bool:
    """Tell whether a kernel is loaded or cached. Numba's cache, or any folder, may be absent."""
    module, name = kernel.split(".")
    loaded = getattr(sys.modules.get(f"cpu_fallback.compiled.{module}"), name, None)
    return bool(getattr(loaded, "signatures", None)) or has_entry(kernel)


@cache
def remove_stale_entries(folder: str) -> None:
    """Delete what other sources left in one of this package's cache folders."""
    for entry in Path(folder).glob("*.nb[icx]"):
        if digest() not in entry.name:
            with suppress(OSError):  # Another process was quicker, or the file is not ours.
                entry.unlink()
