"""LGBQPC: local granular-ball quality peaks clustering, on CUDA or the CPU.

The names in `__all__` and the module `plot` are the public interface. They load on first use, so
that the command line starts without scikit-learn.
"""

from typing import TYPE_CHECKING, Any

from gpu_lgbqpc.version import __version__ as __version__

if TYPE_CHECKING:
    from gpu_lgbqpc.auto import AutoLGBQPC
    from gpu_lgbqpc.estimator import LGBQPC
    from gpu_lgbqpc.functions import granular_balls, sweep
    from gpu_lgbqpc.model_file import load

__all__ = ["LGBQPC", "AutoLGBQPC", "granular_balls", "load", "sweep"]


def __getattr__(name: str) -> Any:
    if name == "plot":
        import gpu_lgbqpc.plot

        return gpu_lgbqpc.plot
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from gpu_lgbqpc.auto import AutoLGBQPC
    from gpu_lgbqpc.estimator import LGBQPC
    from gpu_lgbqpc.functions import granular_balls, sweep
    from gpu_lgbqpc.model_file import load

    public = LGBQPC, AutoLGBQPC, granular_balls, load, sweep
    return public[__all__.index(name)]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
