"""Whether Numba can start a job at once, and getting it there without making anyone wait."""

import os
import subprocess
import sys
import threading
import time
import warnings
from contextlib import suppress
from importlib.util import find_spec
from itertools import count
from pathlib import Path
from typing import BinaryIO

from cpu_fallback.kernel_cache import folders, is_compiled, tag
from gpu_lgbqpc.core.arithmetic import MAX_INDEX_FEATURES

# A single job may be all that a container ever runs, so only a second one starts the compiler.
JOBS_BEFORE_COMPILING = 2
# A compilation that began this long ago has died.
STALE_SECONDS = 1800
# DETACHED_PROCESS and BELOW_NORMAL_PRIORITY_CLASS.
WINDOWS_DETACHED = 0x4008
SWITCH = "LGBQPC_NO_BACKGROUND"


def is_numba_ready(n_features: int, is_automatic: bool) -> bool:
    """Look for the kernels that such a job compiles last. Any others take a few seconds."""
    needed = ["linkage._merge" if is_automatic else "cuts._open_best", "geodesic._search_range"]
    if is_automatic and n_features > 3:
        needed.append("ivf._search")
    if is_automatic and n_features > MAX_INDEX_FEATURES:
        needed.append("projection._project_rows")
    return all(map(is_compiled, needed))


def note_slow_job() -> bool:
    """Count a job that ran on NumPy for want of compiled code. Tell if the compiler was started."""
    if os.environ.get(SWITCH) or getattr(sys, "frozen", False) or not find_spec("numba"):
        return False
    for folder in folders():
        with suppress(OSError):
            return _count_in(folder) >= JOBS_BEFORE_COMPILING and _start_once(folder)
    return False


def _count_in(folder: Path) -> int:
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / f"slow-jobs-{tag()}.nbx").open("ab") as ledger:
        ledger.write(b".")
        return ledger.tell()


def _claim(folder: Path) -> BinaryIO | None:
    """Open the next attempt's lock, which also takes its errors, unless the last one is recent."""
    for attempt in count():
        lock = folder / f"compiling-{tag()}-{attempt}.nbx"
        with suppress(FileExistsError):
            return lock.open("xb")
        if time.time() - lock.stat().st_mtime < STALE_SECONDS:
            break
    if b"Traceback" in lock.read_bytes():
        warnings.warn(
            f"Compiling in the background failed, so NumPy is used, which is slower. See {lock}, "
            "or run `lgbqpc check`.",
            stacklevel=2,
        )
    return None


def _start_once(folder: Path) -> bool:
    """Compile in a process of its own, at a low priority. It outlives this one."""
    if (lock := _claim(folder)) is None:
        return False
    with lock:
        _start(lock)
    return True


def _start(errors: BinaryIO) -> None:
    detached = (
        {"creationflags": WINDOWS_DETACHED}
        if sys.platform == "win32"
        else {"start_new_session": True}
    )
    # The working folder may hold modules of the same names, or be about to go.
    root = Path(__file__).resolve().parents[2]
    process = subprocess.Popen(  # type: ignore[call-overload]
        [sys.executable, "-m", "gpu_lgbqpc.model.warm_up"],
        cwd=root,
        env=os.environ | {"NUMBA_CACHE_DIR": _absolute(os.environ.get("NUMBA_CACHE_DIR", ""))},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=errors,
        **detached,
    )
    threading.Thread(target=process.wait, daemon=True).start()


def _absolute(path: str) -> str:
    return path and str(Path(path).resolve())
