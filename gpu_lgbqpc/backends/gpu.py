"""Whether a GPU is there and works."""

import ctypes
import os
import sys
import textwrap
from functools import cache
from importlib.util import find_spec

import numpy as np

from gpu_lgbqpc.cuda.cache import allow_for_no_folder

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


def may_be_present() -> bool:
    """Rule out a GPU without the import of CuPy, which takes a third of a second."""
    return is_started() or driver_sees_a_gpu()


def is_started() -> bool:
    """Tell whether this process has paid for the import of CuPy, and as a rule for CUDA's start."""
    return "cupy" in sys.modules


def problem() -> str | None:
    """Say why the CUDA back end cannot run and what to do, or give None if it can."""
    return _problem_in(os.getpid())  # A forked child cannot use its parent's CUDA context.


@cache
def _problem_in(_process: int) -> str | None:
    try:
        if find_spec("cupy"):
            allow_for_no_folder()
        import cupy
    except Exception as error:
        return f"CuPy cannot be imported ({briefly(error)}). {INSTALL}."
    try:
        cupy.cuda.runtime.getDeviceCount()
    except Exception as error:
        return (
            f"CUDA finds no usable GPU ({briefly(error)}). Check `nvidia-smi` and "
            "CUDA_VISIBLE_DEVICES; in Colab, choose a GPU runtime; start worker processes by spawn."
        )
    try:
        from gpu_lgbqpc.cuda.backend import load_rows

        load_rows(np.zeros((1, 1))).bounds()
    except MemoryError:
        pass  # The device works and is full for now. The job will say how much it needs.
    except Exception as error:
        return f"A trial kernel failed ({briefly(error)}). {INSTALL}."
    return None


def briefly(error: Exception) -> str:
    return textwrap.shorten(str(error).replace("=====", ""), 300) or type(error).__name__
