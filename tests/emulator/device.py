"""The emulated device: what CuPy's driver calls end up doing."""

import ctypes
import threading
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache, cached_property

from tests.emulator import build

HOST_TO_DEVICE, DEVICE_TO_HOST = 1, 2
MEMORY_BYTES = 16 * 2**30


class KernelFaultError(RuntimeError):
    """A kernel broke a rule of CUDA."""


@dataclass
class Counts:
    """What the host asked of the device."""

    launches: list = field(default_factory=list)  # (kernel, device, stream, threads)
    modules: set = field(default_factory=set)  # Those whose kernels ran.
    fills: int = 0  # Memory that was set, or copied within the device.
    allocations: int = 0  # Arrays taken from a pool.
    driver_allocations: int = 0
    uploads: list = field(default_factory=list)  # Bytes.
    downloads: list = field(default_factory=list)
    waits: int = 0  # Calls that block the host.
    sssp_calls: int = 0


class Module:
    """A source file, compiled when it is first needed, with or without checks."""

    def __init__(self, source, options, is_raw):
        self.source, self.options, self.is_raw = source, options, is_raw

    def _load(self, checked):
        return ctypes.CDLL(build.kernel_library(self.source, self.options, self.is_raw, checked))

    @cached_property
    def plain(self):
        return self._load(checked=False)

    @cached_property
    def checked(self):
        return self._load(checked=True)


@cache
def _unpooled():
    """Give a pool in name only, which a fit does not replace with its own."""
    import cupy

    class Unpooled(cupy.cuda.MemoryPool):
        def malloc(self, size):
            return cupy.cuda.MemoryPointer(cupy.cuda.Memory(size), 0)

    return Unpooled()


class Device:
    """Two GPUs' worth of bookkeeping over host memory. Every launch finishes before it returns."""

    def __init__(self):
        # PyDLL keeps the interpreter lock, so two threads never run kernels at once.
        native = self.native = ctypes.PyDLL(build.runtime_library(), ctypes.RTLD_GLOBAL)
        pointer = ctypes.c_void_p
        native.simt_allocate.argtypes, native.simt_allocate.restype = [ctypes.c_size_t], pointer
        native.simt_free.argtypes = [pointer]
        native.simt_launch.argtypes = [pointer, pointer, ctypes.c_uint, pointer, ctypes.c_bool]
        native.simt_launch.restype = ctypes.c_char_p
        self.reverse = ctypes.c_int.in_dll(native, "simt_reverse")
        self.random = ctypes.c_uint64.in_dll(native, "simt_random")
        self.checked = False
        self.counts = None
        self.modules, self.kernels, self.allocations = [None], [None], {}
        self.local = threading.local()
        self.is_busy = False  # Work was queued since the whole device was last waited for.
        self.when_idle = []  # Work on another library's stream, which only such a wait completes.

    @property
    def current(self):
        return getattr(self.local, "current", 0)

    def select(self, number):
        self.local.current = number

    @contextmanager
    def configured(self, reverse=False, checked=False, seed=0):
        """Choose the thread order, random with a `seed`, and whether raw kernels are checked."""
        import cupy

        before = self.reverse.value, self.random.value, self.checked, cupy.cuda.get_allocator()
        self.reverse.value, self.checked = reverse, checked
        self.random.value = seed * 0x9E3779B97F4A7C15 % 2**64
        if checked:  # A pool would hide where each array ends.
            cupy.cuda.set_allocator(_unpooled().malloc)
        try:
            yield
        finally:
            self.reverse.value, self.random.value, self.checked, allocator = before
            cupy.cuda.set_allocator(allocator)

    @contextmanager
    def counting(self):
        import cupy

        counts = self.counts = Counts()

        class Hook(cupy.cuda.MemoryHook):
            def malloc_postprocess(self, **_):
                counts.allocations += 1

        try:
            with Hook():
                yield counts
        finally:
            self.counts = None

    def allocate(self, size, *_):
        address = self.native.simt_allocate(size)
        self.allocations[address] = size, self.current
        if self.counts:
            self.counts.driver_allocations += 1
        return address

    def free(self, address):
        del self.allocations[address]
        self.native.simt_free(address)

    def device_of(self, address):
        owners = self.allocations.items()
        return next((number for at, (size, number) in owners if at <= address <= at + size), 0)

    def memory_info(self):
        return MEMORY_BYTES - sum(size for size, _ in list(self.allocations.values())), MEMORY_BYTES

    def copy(self, target, source, size, kind, stream=None):
        ctypes.memmove(target, source, size)
        if self.counts and kind in (HOST_TO_DEVICE, DEVICE_TO_HOST):
            (self.counts.uploads if kind == HOST_TO_DEVICE else self.counts.downloads).append(size)
            self.counts.waits += stream is None
        elif self.counts:
            self.counts.fills += 1

    def fill(self, address, value, size, _stream=None):
        ctypes.memset(address, value, size)
        if self.counts:
            self.counts.fills += 1

    def wait(self, *_):
        if self.counts:
            self.counts.waits += 1

    def wait_for_all(self):
        self.wait()
        self.is_busy = False
        while self.when_idle:
            self.when_idle.pop()()

    def add_module(self, module):
        self.modules.append(module)
        return len(self.modules) - 1

    def find_kernel(self, module, name):
        self.kernels.append((self.modules[module], name))
        return len(self.kernels) - 1

    def launch(self, kernel, *arguments):
        *shape, shared_bytes, stream, values, _ = arguments
        module, name = self.kernels[kernel]
        checked = self.checked and module.is_raw
        entry = getattr(module.checked if checked else module.plain, f"simt_kernel_{name}")
        sizes = (ctypes.c_uint * 6)(*shape)
        fault = self.native.simt_launch(entry, sizes, shared_bytes, values, checked)
        self.is_busy = True
        if self.counts:
            self.counts.launches.append((name, self.current, stream, shape[0] * shape[3]))
            self.counts.modules.add(module)
        if fault and not module.is_raw:
            raise KernelFaultError(f"{name}: {fault.decode()}")
        self.local.fault = fault and f"{name}: {fault.decode()}"

    def raise_fault(self):
        """Report this thread's last raw launch. The launch itself runs where it cannot raise."""
        if fault := getattr(self.local, "fault", None):
            self.local.fault = None
            raise KernelFaultError(fault)
