"""Compiling CUDA source for the host with g++."""

import hashlib
import os
import platform
import re
import subprocess
import tempfile
from functools import cache
from pathlib import Path

NATIVE = Path(__file__).parent / "native"
CACHE = Path(__file__).parent / "__pycache__" / "kernels"
RUNTIME_SOURCES = '#include "scheduler.cpp"\n#include "checker.cpp"\n'
FLAGS = ("-std=c++17", "-w", "-fPIC", "-fno-strict-aliasing", "-fno-gnu-unique", f"-I{NATIVE}")
CHECK_FLAGS = (
    "-fsanitize=thread,bounds-strict",
    "--param=tsan-distinguish-volatile=1",
    "--param=tsan-instrument-func-entry-exit=0",
)
# As on a GPU, a * b + c fuses unless the kernel's options forbid it.
FUSE_FLAGS = ("-ffp-contract=fast", *["-mfma"] * (platform.machine() == "x86_64"))
CAN_FLUSH = platform.machine() == "x86_64"
# CuPy compiles with -ftz=true, which takes subnormal float32 for 0 and leaves float64 alone. The
# CPU's switch covers both, so it is thrown around each such instruction. That is slow, so unchecked
# raw kernels get it for their conversions only.
CONVERSIONS = r"v?cvt(?:ss2sd|sd2ss|ps2pd|pd2ps)\w*"
ARITHMETIC = (
    r"v?(?:add|sub|mul|div|min|max|sqrt|u?comi|cmp\w*|fn?m\w+)[sp]s|call\s+f(?:ma|min|max)f"
)
SWITCHES = ".section .rodata\n.Lflushing: .long 0x9fc0\n.Lexact: .long 0x1f80\n"


def flushing(assembly, instructions):
    wrapped = r"\tldmxcsr .Lflushing(%rip)\n\g<0>\n\tldmxcsr .Lexact(%rip)"
    return re.sub(rf"^\t(?:{instructions})\b.*", wrapped, assembly, flags=re.MULTILINE) + SWITCHES


@cache
def _native_digest():
    files = sorted(path for path in NATIVE.rglob("*") if path.is_file())
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def shared_library(source, flags, flushed=None):
    """Give the path of `source` compiled, from the cache if it is there."""
    key = hashlib.sha256(repr((_native_digest(), source, flags, flushed)).encode()).hexdigest()
    library = CACHE / f"{key[:32]}.so"
    if not library.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=CACHE) as folder:
            assembly, linked = Path(folder, "unit.s"), Path(folder, "unit.so")
            # Linking apart keeps the sanitisers' libraries out.
            _run_compiler(*FLAGS, *flags, "-S", "-xc++", "-", "-o", assembly, source=source)
            if flushed and CAN_FLUSH:
                assembly.write_text(flushing(assembly.read_text(), flushed))
            _run_compiler("-shared", assembly, "-o", linked, "-ldl")
            linked.replace(library)
    return library


def _run_compiler(*arguments, source=""):
    command = [os.environ.get("CXX", "g++"), *arguments]
    done = subprocess.run(command, input=source, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"The host compiler failed:\n{done.stderr[:4000]}")


def runtime_library():
    return shared_library(RUNTIME_SOURCES, ("-O2", "-fno-semantic-interposition"))


def with_entry_points(source, name_expressions=()):
    """Add `simt_kernel_NAME(void**)` for each kernel. Also give the templates' names."""
    dynamic = r"extern\s+__shared__\s+([\w: ]+?)\s+(\w+)\[\];"
    source = re.sub(dynamic, r"\1* \2 = (\1*)simt_dynamic_shared;", source)
    plain = re.findall(
        r'(?:^\w*KERNEL|extern "C"\s+__global__\s+void)\s+(?!__)(\w+)\s*\(', source, re.MULTILINE
    )
    lowered = {expression: f"template{at}" for at, expression in enumerate(name_expressions)}
    entries = "".join(
        f'\nextern "C" void simt_kernel_{name}(void** values) {{ simt_call(&{kernel}, values); }}'
        for kernel, name in ({name: name for name in plain} | lowered).items()
    )
    return f'#include "device.h"\n{source}{entries}\n', lowered


def kernel_library(source, options, is_raw, checked):
    """Compile the result of `with_entry_points`, given the options meant for NVRTC."""
    flags = [option for option in options if option[:2] in ("-I", "-D")]
    flags += ["-O2" if is_raw and not checked else "-O1", *CHECK_FLAGS * checked]
    flags += FUSE_FLAGS if is_raw and "--fmad=false" not in options else ["-ffp-contract=off"]
    return shared_library(
        source,
        tuple(flags),
        f"{CONVERSIONS}|{ARITHMETIC}" if checked or not is_raw else CONVERSIONS,
    )
