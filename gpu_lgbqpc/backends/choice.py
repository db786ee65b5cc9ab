"""Finding a back end by name, and the one that "auto" picks."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import cast

import cpu_fallback
from gpu_lgbqpc.backends import gpu
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.backends.readiness import is_numba_ready, note_slow_job
from gpu_lgbqpc.cuda.cache import is_warm, stored_break_even
from gpu_lgbqpc.progress import announce

BACKENDS = ("cuda", "numba", "numpy")
NAMES = ("auto", *BACKENDS)
ENGINES = ("auto", "cugraph", "kernel")

# Job sizes, in the units of `job_size`. NumPy finishes a small job before Numba has loaded, and a
# job of the second size in about the time that Numba takes to compile.
SMALL_JOB = 50_000
COMPILE_WORTHY_JOB = 8_000_000
# Until `lgbqpc check --benchmark` has measured it, this projection stands for the size at which
# a GPU overtakes Numba.
GPU_WORTHY_JOB = 2_000_000
# The GPU's kernels take about as long to compile as NumPy and Numba take over this much work.
WORK_OF_A_COLD_CACHE = {"numpy": 10_000_000, "numba": 400_000_000}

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


def backend_for_engine(name: str, geodesic: str) -> str:
    """Check an estimator's two options, and name the back end that they ask for together."""
    if not isinstance(geodesic, str) or geodesic not in ENGINES:
        raise ValueError(
            f"geodesic must be one of {', '.join(map(repr, ENGINES))}; got {geodesic!r}."
        )
    if geodesic != "cugraph":
        return name
    if check_backend_name(name) not in ("auto", "cuda"):
        raise ValueError(
            f"geodesic='cugraph' runs on a GPU, and backend={name!r} does not. "
            "Use backend='cuda', or geodesic='auto'."
        )
    if problem := gpu.problem():
        raise BackendUnavailableError(
            f"geodesic='cugraph' cannot run. {problem} Or use geodesic='auto'."
        )
    from gpu_lgbqpc.cuda import sssp

    sssp.require()
    return "cuda"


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
        from gpu_lgbqpc.cuda import backend

        return cast(Backend, backend)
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
    is_automatic: bool = False,
) -> Backend:
    """Resolve `name` for the work of so many `fits` of a matrix. All give the same labels.

    `resident` is the shape of what is in memory at a time, if that is not the whole matrix.
    """
    if check_backend_name(name) != "auto":
        return get_backend(name)
    is_ready = partial(is_numba_ready, shape[1], is_automatic)
    if on_device or (_is_worth_a_gpu(job_size(shape), fits, is_ready) and gpu.may_be_present()):
        if problem := gpu.problem():
            _warn_once(problem)
        elif on_device or _fits_on_gpu(resident or shape):
            return get_backend("cuda")
    return _fastest_on_host(int(job_size(shape) * fits), is_ready)


def prepare_host_steps(shape: tuple[int, ...]) -> None:
    """On a GPU, `AutoLGBQPC` merges on the host, and slowly until Numba has compiled that."""
    if job_size(shape) > SMALL_JOB and not is_numba_ready(shape[1], True):
        _ask_for_compiler()


def _ask_for_compiler() -> None:
    if note_slow_job():
        announce("compiling for this CPU in the background, so that later runs are faster")


def _is_worth_a_gpu(size: int, fits: float, is_ready: Callable[[], bool]) -> bool:
    """With a cold cache, wait until this process has enough work to pay for the compilation."""
    if size * min(fits, 1) <= SMALL_JOB:
        return False
    if (measured := stored_break_even()) is not None:
        return size * min(fits, 1) >= measured
    if size * min(fits, 1) < GPU_WORTHY_JOB:
        return False
    if is_warm():
        return True
    rival = "numba" if is_ready() else "numpy"
    return _work_requested + size * fits >= WORK_OF_A_COLD_CACHE[rival]


def _fits_on_gpu(shape: tuple[int, ...]) -> bool:
    from gpu_lgbqpc.cuda.memory import available_bytes

    # Twice the estimate leaves room for a tree of unusually many balls.
    return 2 * bytes_needed(get_backend("cuda"), shape) <= available_bytes()


@cache
def _warn_once(problem: str) -> None:
    if gpu.driver_sees_a_gpu():
        warnings.warn(f"A GPU is present and unusable, so the CPU is used. {problem}", stacklevel=2)


def _fastest_on_host(work: int, is_ready: Callable[[], bool]) -> Backend:
    """Take Numba once it is compiled, or once this process has enough work to pay for that."""
    global _work_requested  # noqa: PLW0603
    _work_requested += work
    if _work_requested <= SMALL_JOB:
        return get_backend("numpy")
    if is_ready() or _work_requested > COMPILE_WORTHY_JOB:
        with suppress(BackendUnavailableError):
            backend = get_backend("numba")
            if not is_ready():
                announce("compiling for this CPU, once. This takes up to a minute")
            return backend
    elif work > SMALL_JOB:
        _ask_for_compiler()
    return get_backend("numpy")
