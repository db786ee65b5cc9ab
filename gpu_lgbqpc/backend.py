"""Finding a back end by name, and the one that "auto" picks."""

from importlib import import_module

from gpu_lgbqpc.protocols import Backend

MODULES = {"numpy": "cpu_fallback", "numba": "cpu_fallback.compiled"}
NAMES = ("auto", *MODULES)

# Job sizes, in the units of `job_size`. NumPy finishes a small job before Numba has loaded, and a
# job of the second size in about the time that Numba takes to compile.
SMALL_JOB = 50_000
COMPILE_WORTHY_JOB = 10_000_000

_work_requested = 0


def job_size(shape: tuple[int, ...]) -> int:
    """Estimate the work of a fit."""
    return shape[0] * (shape[1] + 8)


def get_backend(name: str) -> Backend:
    """Give the named back end, or raise an error that says what it lacks."""
    if name not in MODULES:
        raise ValueError(f"backend must be one of {', '.join(map(repr, NAMES))}; got {name!r}.")
    try:
        return import_module(MODULES[name])  # type: ignore[return-value]
    except ImportError as error:
        raise ImportError(
            f"backend={name!r} cannot start: {error}. Run `pip install --upgrade numba`, "
            "or use backend='numpy'."
        ) from error


def choose_backend(name: str, work: int) -> Backend:
    """Resolve `name` for a job of `work` units. Every choice gives the same labels."""
    return _fastest_on_host(work) if name == "auto" else get_backend(name)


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
