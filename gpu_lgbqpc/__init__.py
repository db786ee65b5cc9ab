"""LGBQPC: local granular-ball quality peaks clustering, on CUDA or the CPU.

The names in `__all__` and the module `plot` are the public interface. They load on first use, so
that the command line starts without scikit-learn.
"""

from typing import TYPE_CHECKING, Any

from gpu_lgbqpc.version import __version__ as __version__

if TYPE_CHECKING:
    from gpu_lgbqpc.auto import AutoLGBQPC
    from gpu_lgbqpc.estimator import LGBQPC
    from gpu_lgbqpc.explain.coordinates import embed_2d
    from gpu_lgbqpc.explain.table import describe_clusters
    from gpu_lgbqpc.functions import granular_balls, sweep
    from gpu_lgbqpc.model.matching import match_clusters
    from gpu_lgbqpc.model_file import load
    from gpu_lgbqpc.plot.report import report

__all__ = [
    "LGBQPC",
    "AutoLGBQPC",
    "describe_clusters",
    "embed_2d",
    "granular_balls",
    "load",
    "match_clusters",
    "report",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name == "plot":
        import gpu_lgbqpc.plot

        return gpu_lgbqpc.plot
    if name == "report":
        from gpu_lgbqpc.plot.report import report

        return report
    if name == "describe_clusters":
        from gpu_lgbqpc.explain.table import describe_clusters

        return describe_clusters
    if name == "embed_2d":
        from gpu_lgbqpc.explain.coordinates import embed_2d

        return embed_2d
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from gpu_lgbqpc.auto import AutoLGBQPC
    from gpu_lgbqpc.estimator import LGBQPC
    from gpu_lgbqpc.functions import granular_balls, sweep
    from gpu_lgbqpc.model.matching import match_clusters
    from gpu_lgbqpc.model_file import load

    public = LGBQPC, AutoLGBQPC, granular_balls, load, match_clusters, sweep
    return next(each for each in public if each.__name__ == name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
