"""The one way to launch a kernel.

CuPy passes arguments unchecked, ignores strides, and runs one block for an empty grid. So every
call is checked here against the kernel's own declaration.
"""

import re
from contextlib import nullcontext
from functools import cache
from importlib.resources import files
from numbers import Integral, Real
from typing import Any, NamedTuple

import cupy as cp
import numpy as np

from gpu_lgbqpc.core.arithmetic import (
    COVERAGE_SLACK,
    LARGEST_RATIO,
    LN_2,
    MIN_REACH,
    ROOT_OF_HALF,
    SUM_BITS,
)
from gpu_lgbqpc.cuda.cache import is_compiled, note_compiled
from gpu_lgbqpc.progress import compiling

BLOCK, WARP = 256, 32
BLOCKS_PER_PROCESSOR = 4
MAX_BLOCKS = 2**31 - 1
OPTIONS = ("--std=c++17", "--fmad=false")
CONSTANTS = {
    "BLOCK": BLOCK,
    "COVERAGE_SLACK": COVERAGE_SLACK,
    "LARGEST_RATIO": LARGEST_RATIO,
    "LN_2": LN_2,
    "ROOT_OF_HALF": ROOT_OF_HALF,
    "MIN_REACH": MIN_REACH,
    "SUM_BITS": SUM_BITS,
}
DTYPES = {
    "short": np.int16,
    "int": np.int32,
    "i64": np.int64,
    "float": np.float32,
    "double": np.float64,
}


class Parameter(NamedTuple):
    name: str
    dtype: type
    is_pointer: bool


def _read(name: str) -> str:
    return files(__package__).joinpath("kernels", name).read_text(encoding="utf-8")


@cache
def source_of(module: str) -> str:
    """Give a kernel file with its headers in place, so that CuPy's cache sees their changes."""
    body = re.sub(r'#include "(\S+)"', lambda match: _read(match[1]), _read(f"{module}.cu"))
    constants = "".join(f"#define {name} {value!r}\n" for name, value in CONSTANTS.items())
    return f"{constants}{_read('common.cuh')}{body}"


@cache
def declarations(module: str) -> dict[str, list[Parameter]]:
    """Read each kernel's parameters from its source."""
    source = source_of(module).replace("\\\n", " ")
    macros = dict(re.findall(r"^#define (\w+) (.*)", source, re.MULTILINE))
    kernels = {}
    for name, listed in re.findall(r"^\w*KERNEL (\w+)\((.*?)\)", source, re.MULTILINE | re.DOTALL):
        expanded = re.sub(r"\b[A-Z][A-Z_]+\b", lambda match: macros[match[0]], listed)
        words = (re.findall(r"\w+|\*", part.replace("const ", "")) for part in expanded.split(","))
        kernels[name] = [Parameter(part[-1], DTYPES[part[0]], "*" in part) for part in words]
    return kernels


@cache
def _function(module: str, name: str, _device: int) -> Any:
    with nullcontext() if is_compiled(module) else compiling(f"GPU kernels ({module})"):
        function = _module(module).get_function(name)
    note_compiled(module)
    return function


@cache
def _module(module: str) -> Any:
    return cp.RawModule(code=source_of(module), options=OPTIONS)


def resident_blocks() -> int:
    """Give a count of blocks that fills the current device."""
    return BLOCKS_PER_PROCESSOR * _processors(cp.cuda.runtime.getDevice())


@cache
def _processors(device: int) -> int:
    runtime = cp.cuda.runtime
    return int(runtime.deviceGetAttribute(runtime.cudaDevAttrMultiProcessorCount, device))


class Call:
    """A kernel, named "file.function", with checked arguments, to launch any number of times."""

    def __init__(self, kernel: str, threads: int, *arguments: Any) -> None:
        self.kernel, self.blocks = kernel, -(-int(threads) // BLOCK)
        self.module, self.name = kernel.split(".")
        self.parameters = declarations(self.module)[self.name]
        self.device = cp.cuda.runtime.getDevice()
        if len(arguments) != len(self.parameters):
            raise TypeError(
                f"{kernel} takes {len(self.parameters)} arguments; got {len(arguments)}."
            )
        if not 0 <= self.blocks <= MAX_BLOCKS:
            raise ValueError(f"{kernel} cannot run on {threads:,} threads.")
        self.arguments = {
            parameter.name: _checked(kernel, parameter, argument, self.device)
            for parameter, argument in zip(self.parameters, arguments, strict=True)
        }

    def __call__(self, **numbers: int) -> None:
        """Launch on the current stream, with new values for some of the numbers."""
        for name, number in numbers.items():
            self.arguments[name] = type(self.arguments[name])(number)
        if self.blocks:
            function = _function(self.module, self.name, self.device)
            function((self.blocks,), (BLOCK,), tuple(self.arguments.values()))


def launch(kernel: str, threads: int, *arguments: Any) -> None:
    """Run `kernel`, named "file.function", on at least `threads` threads of the current stream."""
    Call(kernel, threads, *arguments)()


def _checked(kernel: str, parameter: Parameter, argument: Any, device: int) -> Any:
    dtype = parameter.dtype
    if not parameter.is_pointer:
        if isinstance(argument, Integral):
            return dtype(int(argument))  # This raises on overflow.
        if isinstance(argument, Real) and issubclass(dtype, np.floating):
            return dtype(float(argument))
        need, found = f"a {dtype.__name__} number", type(argument).__name__
    elif argument is None:
        return None
    elif not isinstance(argument, cp.ndarray):
        need, found = "a CuPy array", type(argument).__name__
    elif argument.dtype != dtype:
        need, found = f"of dtype {dtype.__name__}", str(argument.dtype)
    elif not argument.flags.c_contiguous:
        need, found = "C-contiguous", f"strides {argument.strides}"
    elif argument.size and argument.data.device_id != device:
        need, found = f"on device {device}", f"device {argument.data.device_id}"
    else:
        return argument
    raise TypeError(f"{kernel} needs {parameter.name} to be {need}; got {found}.")
