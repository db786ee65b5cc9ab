"""A host emulator for CUDA: the real CuPy wheel and the real kernels, run on a CPU.

`install()` replaces CuPy's calls to the driver and its compiler, and puts a strict stand-in in the
place of `pylibcugraph`. It needs Linux and g++. `python -m tests.emulator SCRIPT.py` runs a script
under it. It shows what kernels compute, and nothing about their speed on a GPU.

| module | job |
|---|---|
| `build` | Compiles kernel source for the host, with a disk cache |
| `device` | The emulated device: memory, launches, settings and counters |
| `patches` | Points CuPy at that device |
| `stand_ins` | `pylibcugraph`, held to its documented and observed behaviour |
| `native/` | The thread scheduler, the access checker and CUDA's built-in functions |
"""

import atexit
import os
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from importlib import import_module


@cache
def install():
    """Start the emulator and give its `Device`. CuPy must not have been imported yet."""
    if "cupy" in sys.modules:
        raise RuntimeError("Install the emulator before anything imports CuPy.")
    from tests.emulator.device import Device
    from tests.emulator.patches import point_cupy_at

    # The product's notes on compiled kernels and on the GPU's speed are not true of a real one.
    folder = os.environ["CUPY_CACHE_DIR"] = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    device = Device()
    point_cupy_at(device)
    stand_in = import_module("tests.emulator.stand_ins.pylibcugraph")
    stand_in.device = device
    sys.modules["pylibcugraph"] = stand_in
    return device


def install_for_dask():
    """Run this on the client and each worker.

    Dask rebuilds a CuPy array through RMM or Numba's CUDA driver, neither of which is emulated, so
    arrays travel by pickle instead.
    """
    install()
    from distributed.protocol import cuda_serialize, dask_serialize

    for registry in (cuda_serialize, dask_serialize):
        registry._lazy.pop("cupy", None)


@cache
def has_real_gpu():
    """Ask another process, since CuPy cannot be emulated once it is imported."""
    code = "import cupy; assert cupy.cuda.runtime.getDeviceCount()"
    return not subprocess.run(
        [sys.executable, "-c", code], capture_output=True, check=False
    ).returncode
