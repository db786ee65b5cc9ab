"""The one way to launch a kernel.

CuPy passes arguments unchecked, ignores strides, and runs one block for an empty grid. So every
call is checked here against the kernel's own declaration.
"""

import re
from functools import cache
from importlib.resources import files
from numbers import Integral, Real
from typing import Any, NamedTuple

import cupy as cp
import numpy as np

BLOCK, WARP = 256, 32
MOST_BLOCKS = 2**31 - 1
OPTIONS = ("--std=c++17", "--fmad=false")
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
    return f"#define BLOCK {BLOCK}\n{_read('common.cuh')}{body}"


@cache
def declarations(module: str) -> dict[str, list[Parameter]]:
    """Read each kernel's parameters from its source."""
    source = source_of(module).replace("\\\n", " ")
    macros = dict(re.findall(r"^#define (\w+) (.*)", source, re.MULTILINE))
    kernels = {}
    for name, listed in re.findall(r"^\w*KERNEL (\w+)\((.*?)\)", source, re.MULTILINE | re.DOTALL):
        expanded = re.sub(r"\b[A-Z]{2,}\b", lambda match: macros[match[0]], listed)
        words = (re.findall(r"\w+|\*", part.replace("const ", "")) for part in expanded.split(","))
        kernels[name] = [Parameter(part[-1], DTYPES[part[0]], "*" in part) for part in words]
    return kernels


@cache
def _function(module: str, name: str, _device: int) -> Any:
    return _module(module).get_function(name)


@cache
def _module(module: str) -> Any:
    return cp.RawModule(code=source_of(module), options=OPTIONS)


def launch(kernel: str, threads: int, *arguments: Any) -> None:
    """Run `kernel`, named "file.function", on at least `threads` threads of the current stream."""
    module, name = kernel.split(".")
    parameters, device = declarations(module)[name], cp.cuda.runtime.getDevice()
    if len(arguments) != len(parameters):
        raise TypeError(f"{kernel} takes {len(parameters)} arguments; got {len(arguments)}.")
    checked = tuple(
        _checked(kernel, parameter, argument, device)
        for parameter, argument in zip(parameters, arguments, strict=True)
    )
    blocks = -(-threads // BLOCK)
    if not 0 <= blocks <= MOST_BLOCKS:
        raise ValueError(f"{kernel} cannot run on {threads:,} threads.")
    if blocks:
        _function(module, name, device)((blocks,), (BLOCK,), checked)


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
