"""Compiling the kernels with NVIDIA's own compiler, which needs no GPU."""

import re
from pathlib import Path
from typing import NamedTuple

from tests.support import ROOT

ARCHITECTURES = (60, 61, 70, 75, 80, 86, 89, 90, 100, 120, 121)
MODULES = sorted(path.stem for path in Path(ROOT, "gpu_lgbqpc/cuda/kernels").glob("*.cu"))
# What CuPy adds to a RawModule's options.
CUPY_OPTIONS = ("-ftz=true", "--device-as-default-execution-space")


class Usage(NamedTuple):
    registers: int
    spilled_bytes: int
    stack_bytes: int


def supported():
    """List the architectures that this NVRTC has. CUDA 13 dropped those before sm_75."""
    from cupy.cuda import nvrtc

    return [sm for sm in ARCHITECTURES if sm in nvrtc.getSupportedArchs()]


def compile_source(source, target, *extra):
    """Give the compiler's log and, for a `compute_` target, the PTX."""
    from cupy.cuda import nvrtc

    from gpu_lgbqpc.cuda.launch import OPTIONS

    program = nvrtc.createProgram(source, "kernels.cu", [], [])
    try:
        nvrtc.compileProgram(program, [*OPTIONS, *CUPY_OPTIONS, f"-arch={target}", *extra])
        return nvrtc.getProgramLog(program), nvrtc.getPTX(program).decode()
    except nvrtc.NVRTCError:
        raise AssertionError(nvrtc.getProgramLog(program)) from None
    finally:
        nvrtc.destroyProgram(program)


def resources(module, sm):
    """Compile a kernel file to machine code, and give each kernel's usage."""
    from gpu_lgbqpc.cuda.launch import source_of

    log, _ = compile_source(source_of(module), f"sm_{sm}", "--ptxas-options=-v")
    assert "warning" not in log.replace("warning: Architectures prior", ""), log
    pattern = (
        r"entry function '(\w+)'.*?(\d+) bytes stack frame, (\d+) bytes spill.*?Used (\d+) reg"
    )
    found = re.findall(pattern, log, re.DOTALL)
    return {
        name: Usage(int(used), int(spilled), int(stack)) for name, stack, spilled, used in found
    }
