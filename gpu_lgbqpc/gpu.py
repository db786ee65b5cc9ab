"""Whether a GPU is there and works, and telling arrays on it from others. CuPy loads on demand."""

import ctypes
import os
import sys
import tempfile
import textwrap
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from cpu_fallback.records import Array

INSTALL = (
    "Install the extra that matches your driver (`nvidia-smi` shows its CUDA version): from the "
    'source folder, `pip install ".[cuda12]"` or `pip install ".[cuda13]"`'
)


def driver_sees_a_gpu() -> bool:
    """Ask the NVIDIA driver directly, which needs no CuPy."""
    try:
        driver = ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    count = ctypes.c_int(0)
    failed = driver.cuInit(0) or driver.cuDeviceGetCount(ctypes.byref(count))
    return not failed and count.value > 0


def problem() -> str | None:
    """Say why the CUDA back end cannot run and what to do, or give None if it can."""
    return _problem_in(os.getpid())  # A forked child cannot use its parent's CUDA context.


@cache
def _problem_in(_process: int) -> str | None:
    try:
        _allow_for_no_cache_folder()
        cupy = import_module("cupy")
    except Exception as error:
        return f"CuPy cannot be imported ({_briefly(error)}). {INSTALL}."
    try:
        cupy.cuda.runtime.getDeviceCount()
    except Exception as error:
        return (
            f"CUDA finds no usable GPU ({_briefly(error)}). Check `nvidia-smi` and "
            "CUDA_VISIBLE_DEVICES; in Colab, choose a GPU runtime; start worker processes by spawn."
        )
    try:
        import_module("gpu_lgbqpc.cuda").load_rows(np.zeros((1, 1))).bounds()
    except MemoryError:
        pass  # The device works and is full for now. The job will say how much it needs.
    except Exception as error:
        return f"A trial kernel failed ({_briefly(error)}). {INSTALL}."
    return None


def _allow_for_no_cache_folder() -> None:
    """CuPy fails if it cannot write its kernel cache, unless told to keep that in memory."""
    folder = Path(os.environ.get("CUPY_CACHE_DIR") or "~/.cupy/kernel_cache")
    if find_spec("cupy"):
        try:
            folder.expanduser().mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder.expanduser()).close()
        except (OSError, RuntimeError):
            # It still insists on a folder that exists.
            os.environ.update(CUPY_CACHE_IN_MEMORY="1", CUPY_CACHE_DIR=str(Path(__file__).parent))


def _briefly(error: Exception) -> str:
    return textwrap.shorten(str(error).replace("=====", ""), 300) or type(error).__name__


def _library_of(value: Any) -> set[str]:
    return {kind.__module__.partition(".")[0] for kind in type(value).__mro__}


def is_on_device(value: Any) -> bool:
    if "torch" in _library_of(value):
        return bool(value.is_cuda)
    return type(value).__module__.startswith("cudf.core") or hasattr(
        value, "__cuda_array_interface__"
    )


def as_array(value: Any) -> Array:
    """View a CuPy, PyTorch or cuDF object as a CuPy array. Host objects stay on the host."""
    is_tensor = "torch" in _library_of(value)
    if is_tensor:
        value = value.detach()
        value = value.float() if value.is_floating_point() and value.element_size() < 4 else value
    if not is_on_device(value):
        return value
    try:
        cupy = import_module("cupy")
    except ImportError as error:
        raise ImportError(
            f"X is on a GPU, which needs CuPy. {INSTALL}, or copy X to the host."
        ) from error
    if is_tensor:
        return cupy.asarray(cupy.from_dlpack(value))  # DLPack orders the two libraries' streams.
    if hasattr(value, "to_cupy"):
        for name, dtype in getattr(value, "dtypes", {}).items() if value.ndim == 2 else ():
            if getattr(dtype, "kind", "O") not in "biuf":
                raise ValueError(
                    f"Column {name!r} of X holds {dtype}. Drop it, or make it numeric."
                )
        return value.astype("float64").to_cupy(na_value=np.nan)
    return cupy.asarray(value)


def on_host(array: Array) -> Array:
    """Give a NumPy or CuPy array as a NumPy array."""
    return array.get() if is_on_device(array) else array


def array_module(array: Array) -> Any:
    """Give CuPy for an array on the device, and NumPy otherwise."""
    return import_module("cupy") if is_on_device(array) else np
