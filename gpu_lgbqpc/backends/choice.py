"""Finding a back end by name, and the one that "auto" picks."""

import warnings
from collections.abc import Callable
from functools import cache, partial
from importlib.util import find_spec
from typing import cast

import numpy as np

import cpu_fallback
from gpu_lgbqpc.backends import gpu
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.backends.readiness import is_numba_ready, note_slow_job
from gpu_lgbqpc.core.arithmetic import EXACT_FEATURES, MAX_INDEX_FEATURES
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
# And importing CuPy and starting CUDA take about as long as this much.
WORK_OF_STARTING = {"numpy": 1_000_000, "numba": 40_000_000}
# What a graph takes for each of its points. Unless groups are many, it has up to this many of
# them, for projected rows and for others.
BYTES_PER_POINT, PROJECTED_POINTS, OTHER_POINTS = 4000, 100_000, 2**15

_work_requested = 0


class BackendUnavailableError(ImportError, RuntimeError):
    """A back end that was asked for by name cannot run here."""


def job_size(shape: tuple[int, ...]) -> int:
    """Estimate the work of a fit."""
    return shape[0] * (shape[1] + 8)


def kind_of(shape: tuple[int, ...]) -> str:
    """Name the kind of data. Each takes another path, and pays for a GPU from another size."""
    if shape[1] <= EXACT_FEATURES:
        return "flat"
    return "narrow" if shape[1] <= MAX_INDEX_FEATURES else "wide"


def bytes_needed(backend: Backend, shape: tuple[int, ...], is_automatic: bool = False) -> int:
    """Estimate the memory of a fit, beside X itself."""
    has_graph = is_automatic and kind_of(shape) != "flat"
    usual = PROJECTED_POINTS if shape[1] == MAX_INDEX_FEATURES else OTHER_POINTS
    graph = BYTES_PER_POINT * min(shape[0], usual) * has_graph
    return shape[0] * (8 * shape[1] + 16) * backend.working_copies + graph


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
        return _tried_numba()
    return cast(Backend, cpu_fallback)


@cache
def _tried_numba() -> Backend:
    """The kernels lean on Numba's insides, so a new release of it may break them in any way."""
    try:
        from cpu_fallback import compiled

        compiled.load_rows(np.zeros((1, 1))).bounds()
    except ImportError:
        raise
    except Exception as error:
        raise ImportError(f"a trial kernel failed ({gpu.briefly(error)})") from error
    return cast(Backend, compiled)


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
    if on_device or (_is_worth_a_gpu(shape, fits, is_ready) and gpu.may_be_present()):
        if problem := gpu.problem():
            _warn_once(problem)
        elif on_device or _fits_on_gpu(resident or shape, is_automatic):
            return get_backend("cuda")
    return _fastest_on_host(int(job_size(shape) * fits), is_ready)


def prepare_host_steps(shape: tuple[int, ...]) -> None:
    """On a GPU, `AutoLGBQPC` merges on the host, and slowly until Numba has compiled that."""
    if job_size(shape) > SMALL_JOB and not is_numba_ready(shape[1], True):
        _ask_for_compiler()


def _ask_for_compiler() -> None:
    if note_slow_job():
        announce("compiling for this CPU in the background, so that later runs are faster")


def _is_worth_a_gpu(shape: tuple[int, ...], fits: float, is_ready: Callable[[], bool]) -> bool:
    """Wait until this process has enough work to pay for CUDA's start, and for any compilation."""
    size, measured = job_size(shape), stored_break_even(kind_of(shape))
    if size * min(fits, 1) <= SMALL_JOB or size * min(fits, 1) < (measured or GPU_WORTHY_JOB):
        return False
    is_compiled = measured is not None or is_warm()
    if is_compiled and gpu.is_started():
        return True
    cost = WORK_OF_STARTING if is_compiled else WORK_OF_A_COLD_CACHE
    return _work_requested + size * fits >= cost["numba" if is_ready() else "numpy"]


def _fits_on_gpu(shape: tuple[int, ...], is_automatic: bool) -> bool:
    from gpu_lgbqpc.cuda.memory import available_bytes

    # Twice the estimate leaves room for a tree of unusually many balls.
    return 2 * bytes_needed(get_backend("cuda"), shape, is_automatic) <= available_bytes()


@cache
def _warn_once(problem: str) -> None:
    if gpu.driver_sees_a_gpu():
        warnings.warn(f"A GPU is present and unusable, so the CPU is used. {problem}", stacklevel=2)


@cache
def _numba_works() -> bool:
    try:
        get_backend("numba")
    except BackendUnavailableError as error:
        if find_spec("numba"):
            warnings.warn(f"NumPy is used, which is slower. {error}", stacklevel=2)
        return False
    return True


def _fastest_on_host(work: int, is_ready: Callable[[], bool]) -> Backend:
    """Take Numba once it is compiled, or once this process has enough work to pay for that."""
    global _work_requested  # noqa: PLW0603
    _work_requested += work
    if _work_requested <= SMALL_JOB:
        return get_backend("numpy")
    if is_ready() or _work_requested > COMPILE_WORTHY_JOB:
        if not is_ready() and find_spec("numba"):
            announce("compiling for this CPU, once. This takes up to a minute")
        if _numba_works():
            return get_backend("numba")
    elif work > SMALL_JOB:
        _ask_for_compiler()
    return get_backend("numpy")
