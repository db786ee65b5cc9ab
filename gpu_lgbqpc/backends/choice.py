"""Finding a back end by name, and the one that "auto" picks."""

import warnings
from functools import cache
from typing import cast

import cpu_fallback
from gpu_lgbqpc.backends import gpu
from gpu_lgbqpc.backends.protocols import Backend

BACKENDS = ("cuda", "numba", "numpy")
NAMES = ("auto", *BACKENDS)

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
        return _import_backend(name)
    except ImportError as error:
        raise BackendUnavailableError(
            f"backend={name!r} cannot run: {error}. Run `pip install --upgrade numba`, "
            "or use backend='numpy'."
        ) from error


def _import_backend(name: str) -> Backend:
    """CuPy and Numba are slow to import, so each back end loads when it is first asked for."""
    if name == "cuda":
        from gpu_lgbqpc import cuda

        return cast(Backend, cuda)
    if name == "numba":
        from cpu_fallback import compiled

        return cast(Backend, compiled)
    return cast(Backend, cpu_fallback)


def usable_for_model(name: str) -> str:
    """Name the back end for a fitted model, which may have moved to a machine with no GPU."""
    if name == "cuda" and (problem := gpu.problem()):
        message = "This model has backend='cuda', and will use the CPU with the same result."
        warnings.warn(f"{message} {problem}", stacklevel=4)
        return "auto"
    return name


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
    from gpu_lgbqpc.cuda.memory import available_bytes

    # Twice the estimate leaves room for a tree of unusually many balls.
    return 2 * bytes_needed(get_backend("cuda"), shape) <= available_bytes()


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
            from cpu_fallback import compiled
        except ImportError:
            return get_backend("numpy")
        if _work_requested > COMPILE_WORTHY_JOB or compiled.is_ready():
            return get_backend("numba")
    return get_backend("numpy")
