"""Pointing the real CuPy wheel at the emulated device.

CuPy's Cython modules call the driver through C function pointers that they import from two modules.
Those pointers are replaced before the rest of CuPy loads.
"""

import ctypes
import itertools
import os
import re
import threading
import traceback
from pathlib import Path

import numpy as np

from tests.emulator import build
from tests.emulator.device import Module

C_TYPES = {
    "int": ctypes.c_int,
    "unsigned int": ctypes.c_uint,
    "size_t": ctypes.c_size_t,
    "intptr_t": ctypes.c_ssize_t,
    "cudaMemcpyKind": ctypes.c_int,
}
# By cudaDeviceAttr: threads a block, shared bytes, warp size, multiprocessors, and sm_75.
ATTRIBUTES = {1: 1024, 8: 49152, 10: 32, 16: 40, 75: 7, 76: 5}
PROPERTIES = {"name": b"host emulator (not a GPU)", "warpSize": 32, "major": 7, "minor": 5}

api = ctypes.pythonapi
api.PyCapsule_GetName.argtypes, api.PyCapsule_GetName.restype = [ctypes.py_object], ctypes.c_char_p
api.PyCapsule_SetPointer.argtypes = [ctypes.py_object, ctypes.c_void_p]


def nothing(*_):
    return None


def replace(module, name, function):
    """Replace a Cython function for both Python and C callers."""
    capsule = module.__pyx_capi__[name]
    result, listed = re.match(r"(.*?) ?\((.*)\)", api.PyCapsule_GetName(capsule).decode()).groups()
    names = [part.strip() for part in listed.split(",") if part != "void" and "__pyx_" not in part]

    def call(*arguments):
        try:
            return function(*arguments)
        except BaseException:  # A C callback cannot raise.
            traceback.print_exc()
            os._exit(70)

    types = [C_TYPES.get(name, ctypes.py_object) for name in (result, *names)]
    callback = ctypes.PYFUNCTYPE(*types)(call)
    api.Py_IncRef(ctypes.py_object(callback))  # CuPy still frees memory while Python shuts down.
    api.PyCapsule_SetPointer(capsule, ctypes.cast(callback, ctypes.c_void_p))
    setattr(module, name, function)


def _replace_runtime(device):
    from cupy_backends.cuda.api import driver, runtime

    handles = itertools.count(100)
    calls = {
        "getDevice": lambda: device.current,
        "setDevice": device.select,
        "getDeviceCount": lambda: 2,
        "getDeviceProperties": lambda _: PROPERTIES,
        "deviceGetAttribute": lambda attribute, _: ATTRIBUTES.get(attribute, 0),
        "deviceCanAccessPeer": lambda *_: 0,
        "driverGetVersion": lambda: 12000,
        "memGetInfo": device.memory_info,
        "malloc": device.allocate,
        "hostAlloc": device.allocate,
        "free": device.free,
        "freeHost": device.free,
        "memcpy": device.copy,
        "memcpyAsync": device.copy,
        "memcpyPeer": lambda target, _, source, __, size, *___: device.copy(
            target, source, size, None
        ),
        "memset": device.fill,
        "memsetAsync": device.fill,
        "deviceSynchronize": device.wait_for_all,
        "streamSynchronize": device.wait,
        "eventSynchronize": device.wait,
        "pointerGetAttributes": lambda at: runtime.PointerAttributes(
            device.device_of(at), at, at, 0
        ),
    }
    calls["memcpyPeerAsync"] = calls["memcpyPeer"]
    for name in (
        "streamCreate",
        "streamCreateWithFlags",
        "streamCreateWithPriority",
        "eventCreate",
        "eventCreateWithFlags",
    ):
        calls[name] = lambda *_: next(handles)
    for name in ("streamIsCapturing", "eventQuery", "pointerGetMemoryType"):
        calls[name] = lambda *_: 0
    for name in (
        "_ensure_context",
        "streamDestroy",
        "streamWaitEvent",
        "eventRecord",
        "eventDestroy",
    ):
        calls[name] = nothing
    for name in calls.keys() & runtime.__pyx_capi__.keys():  # The set varies with CuPy's version.
        replace(runtime, name, calls[name])

    replace(driver, "moduleLoadData", int)
    replace(driver, "moduleUnload", nothing)
    replace(driver, "moduleGetFunction", device.find_kernel)
    replace(driver, "launchKernel", device.launch)


def _replace_compiler(device):
    import cupy
    from cupy.cuda import compiler, function

    compiling = threading.local()

    def compile_module(source, options=(), *_, name_expressions=None, **__):
        options = (*options, f"-I{Path(cupy.__file__).parent / '_core/include'}")
        source, lowered = build.with_entry_points(source, name_expressions or ())
        module, loaded = (
            Module(source, options, getattr(compiling, "raw", False)),
            function.Module(),
        )
        _ = module.plain  # Compile now, where an error can still be raised.
        loaded.load(b"%d" % device.add_module(module))
        loaded._set_mapping(lowered)
        return loaded

    class RawModule(cupy.RawModule):
        """Marks its kernels as the ones to check, and raises their faults."""

        def get_function(self, name):
            kernel = self._as_raw(super().get_function, name)

            def call(*arguments, **options):
                self._as_raw(kernel, *arguments, **options)
                device.raise_fault()

            return call

        @staticmethod
        def _as_raw(action, *arguments, **options):
            compiling.raw = True
            try:
                return action(*arguments, **options)
            finally:
                compiling.raw = False

    compiler._compile_module_with_cache, cupy.RawModule = compile_module, RawModule


def _replace_sorts():
    """Thrust's sorts come compiled for the GPU. They are stable, as these are."""
    from cupy.cuda import thrust

    def view(address, dtype, shape):
        size = int(np.prod(shape)) * np.dtype(dtype).itemsize
        return np.frombuffer((ctypes.c_char * size).from_address(address), dtype).reshape(shape)

    def sort(dtype, values, _keys, shape, descending=False):
        assert not descending, "Only rising sorts are emulated."
        view(values, dtype, shape).sort(kind="stable")

    def argsort(dtype, order, values, _keys, shape, descending=False):
        assert not descending, "Only rising sorts are emulated."
        view(order, np.intp, shape)[...] = view(values, dtype, shape).argsort(kind="stable")

    thrust.sort, thrust.argsort = sort, argsort


def point_cupy_at(device):
    os.environ["CUPY_ACCELERATORS"] = ""  # CUB comes compiled for the GPU too.
    _replace_runtime(device)
    _replace_compiler(device)
    _replace_sorts()
