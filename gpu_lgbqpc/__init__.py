"""LGBQPC: local granular-ball quality peaks clustering, on CUDA or the CPU.

The names in `__all__` are the public interface. They load on first use, so that the command line
starts without scikit-learn.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gpu_lgbqpc.auto import AutoLGBQPC
    from gpu_lgbqpc.estimator import LGBQPC
    from gpu_lgbqpc.functions import granular_balls, sweep

__version__ = "0.1.0"
__all__ = ["LGBQPC", "AutoLGBQPC", "granular_balls", "sweep"]

_MODULES = {
    "AutoLGBQPC": "auto",
    "LGBQPC": "estimator",
    "granular_balls": "functions",
    "sweep": "functions",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
