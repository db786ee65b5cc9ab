"""What this machine remembers of its GPU, beside CuPy's compiled kernels. It needs no CuPy."""

import json
import os
import tempfile
from contextlib import suppress
from pathlib import Path

from gpu_lgbqpc.atomic import replacing
from gpu_lgbqpc.version import __version__

# Every fit needs these, and they take most of the time to compile.
MAIN_MODULES = ("growth", "neighbors")


def _folder() -> Path:
    return Path(os.environ.get("CUPY_CACHE_DIR") or "~/.cupy/kernel_cache").expanduser()


def _note(name: str) -> Path:
    return _folder() / f"lgbqpc-{__version__}-{name}"


def allow_for_no_folder() -> None:
    """CuPy fails if it cannot write its kernel cache, unless told to keep that in memory."""
    try:
        _folder().mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=_folder()).close()
    except (OSError, RuntimeError):
        # It still insists on a folder that exists.
        os.environ.update(CUPY_CACHE_IN_MEMORY="1", CUPY_CACHE_DIR=str(Path(__file__).parent))


def _is_on_disk() -> bool:
    return os.environ.get("CUPY_CACHE_IN_MEMORY", "0") == "0"


_compiled_here: set[str] = set()


def note_compiled(module: str) -> None:
    _compiled_here.add(module)
    with suppress(OSError, RuntimeError):
        if _is_on_disk():
            _note(module).touch()


def is_compiled(module: str) -> bool:
    with suppress(OSError, RuntimeError):
        return module in _compiled_here or (_is_on_disk() and _note(module).exists())
    return False


def is_warm() -> bool:
    """Tell whether a fit can start without the first compilation."""
    return all(map(is_compiled, MAIN_MODULES))


def store_break_even(job_sizes: dict[str, float]) -> Path:
    """Keep, by kind of data, the size of job from which the GPU won; infinity if it never did."""
    if not _is_on_disk():
        raise OSError("CuPy has no cache folder. Set CUPY_CACHE_DIR to one that is writable.")
    _folder().mkdir(parents=True, exist_ok=True)
    with replacing(_note("break-even.json")) as file:
        file.write(json.dumps(job_sizes).encode())
    return _note("break-even.json")


def stored_break_even(kind: str) -> float | None:
    try:
        return float(json.loads(_note("break-even.json").read_text())[kind])
    except (OSError, RuntimeError, ValueError, LookupError, TypeError):
        return None
