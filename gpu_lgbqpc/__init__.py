"""LGBQPC: local granular-ball quality peaks clustering, on CUDA or the CPU.

The names in `__all__` and the module `plot` are the public interface. They load on first use, so
that the command line starts without scikit-learn.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gpu_lgbqpc.auto import AutoLGBQPC
    from gpu_lgbqpc.estimator import LGBQPC
    from gpu_lgbqpc.functions import granular_balls, sweep
    from gpu_lgbqpc.model_file import load

__version__ = "0.2.0"
__all__ = ["LGBQPC", "AutoLGBQPC", "granular_balls", "load", "sweep"]

_MODULES = {
    "AutoLGBQPC": "auto",
    "LGBQPC": "estimator",
    "granular_balls": "functions",
    "load": "model_file",
    "sweep": "functions",
}


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module(f"{__name__}.plot")
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
