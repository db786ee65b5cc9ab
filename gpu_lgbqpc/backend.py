"""Finding a back end by name, and the one that "auto" picks."""

import warnings
from functools import cache
from importlib import import_module
from typing import cast

from gpu_lgbqpc import gpu
from gpu_lgbqpc.protocols import Backend

MODULES = {"cuda": "gpu_lgbqpc.cuda", "numba": "cpu_fallback.compiled", "numpy": "cpu_fallback"}
NAMES = ("auto", *MODULES)

# Job sizes, in the units of `job_size`. NumPy finishes a small job before Numba has loaded, and a
# job of the second size in about the time that Numba takes to compile.
SMALL_JOB = 50_000
COMPILE_WORTHY_JOB = 10_000_000
# Below this, Numba is done in about the time that a fit's kernel launches are estimated to take.
GPU_WORTHY_JOB = 5_000_000

_work_requested = 0


class BackendUnavailableError(ImportError, RuntimeError):
    """A back end that was asked for by name cannot run here."""


def job_size(shape: tuple[int, ...]) -> int:
    """Estimate the work of a fit."""
    return shape[0] * (shape[1] + 8)


def bytes_needed(backend: Backend, shape: tuple[int, ...]) -> int:
    """Estimate the memory of a fit, beside X itself."""
    return shape[0] * (8 * shape[1] + 16) * backend.working_copies


def check_backend_name(name: str) -> str:
    if not isinstance(name, str) or name not in NAMES:
        raise ValueError(f"backend must be one of {', '.join(map(repr, NAMES))}; got {name!r}.")
    return name


def get_backend(name: str) -> Backend:
    """Give the named back end, or raise an error that says what it lacks."""
    if name == "cuda" and (problem := gpu.problem()):
        raise BackendUnavailableError(
            f"backend='cuda' cannot run. {problem} Or use backend='auto'."
        )
    try:
        return cast(Backend, import_module(MODULES[name]))
    except ImportError as error:
        raise BackendUnavailableError(
            f"backend={name!r} cannot run: {error}. Run `pip install --upgrade numba`, "
            "or use backend='numpy'."
        ) from error


def choose_backend(
    name: str,
    shape: tuple[int, ...],
    fits: float = 1,
    on_device: bool = False,
    resident: tuple[int, ...] | None = None,
) -> Backend:
    """Resolve `name` for the work of so many `fits` of a matrix. All give the same labels.

    `resident` is the shape of what is in memory at a time, if that is not the whole matrix.
    """
    if check_backend_name(name) != "auto":
        return get_backend(name)
    if on_device or job_size(shape) * min(fits, 1) >= GPU_WORTHY_JOB:
        if problem := gpu.problem():
            _warn_once(problem)
        elif on_device or _fits_on_gpu(resident or shape):
            return get_backend("cuda")
    return _fastest_on_host(int(job_size(shape) * fits))


def _fits_on_gpu(shape: tuple[int, ...]) -> bool:
    # Twice the estimate leaves room for a tree of unusually many balls.
    available = import_module("gpu_lgbqpc.cuda.memory").available_bytes()
    return bool(2 * bytes_needed(get_backend("cuda"), shape) <= available)


@cache
def _warn_once(problem: str) -> None:
    if gpu.driver_sees_a_gpu():
        warnings.warn(f"A GPU is present and unusable, so the CPU is used. {problem}", stacklevel=2)


def _fastest_on_host(work: int) -> Backend:
    """Take Numba once it is compiled, or once this process has enough work to pay for that."""
    global _work_requested  # noqa: PLW0603
    _work_requested += work
    if _work_requested > SMALL_JOB:
        try:
            compiled = import_module(MODULES["numba"])
        except ImportError:
            return get_backend("numpy")
        if _work_requested > COMPILE_WORTHY_JOB or compiled.is_ready():
            return get_backend("numba")
    return get_backend("numpy")
