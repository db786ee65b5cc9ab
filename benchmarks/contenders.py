"""The fits that the speed benchmark times. Each is set up untimed, and then gives labels."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any, TypeAlias

import numpy as np

import gpu_lgbqpc
from cpu_fallback.arrays import Indices, Reals

PENALTY, NEIGHBORS = 0.02, 8
Run: TypeAlias = Callable[[], Indices | None]


def lgbqpc(X: Reals, count: int, backend: str = "numba", penalty: float = PENALTY) -> Run:
    model = partial(
        gpu_lgbqpc.LGBQPC, count, penalty=penalty, n_neighbors=NEIGHBORS, backend=backend
    )
    return lambda: model().fit_predict(X)


def auto(X: Reals, count: int | None) -> Run:
    return lambda: gpu_lgbqpc.AutoLGBQPC(count, backend="numba").fit_predict(X)


def paper_sweep(X: Reals, count: int) -> Run:
    def run() -> None:
        for _ in gpu_lgbqpc.sweep(X, count, np.arange(31) / 100, range(1, 21), backend="numba"):
            pass

    return run


def brute_neighbors(X: Reals, _count: int, penalty: float = PENALTY) -> Run:
    from sklearn.neighbors import NearestNeighbors

    centers = gpu_lgbqpc.granular_balls(X, penalty, backend="numba").centers

    def run() -> None:
        NearestNeighbors(n_neighbors=min(NEIGHBORS, len(centers)), algorithm="brute").fit(
            centers
        ).kneighbors(centers)

    return run


def peer(module: str, name: str, X: Reals, count: int, **options: Any) -> Run:
    estimator = getattr(import_module(module), name)
    options = options if name == "HDBSCAN" else {"n_clusters": count, **options}
    return lambda: estimator(**options).fit_predict(X)


def svd_and_kmeans(X: Any, count: int) -> Run:
    from sklearn.decomposition import TruncatedSVD

    def run() -> Indices | None:
        reduced = TruncatedSVD(50, random_state=0).fit_transform(X)
        return CONTENDERS["KMeans"](reduced, count)()

    return run


CONTENDERS: dict[str, Callable[[Reals, int], Run]] = {
    "LGBQPC": lgbqpc,
    "AutoLGBQPC": auto,
    "AutoLGBQPC, no count": lambda X, _: auto(X, None),
    "LGBQPC, NumPy": partial(lgbqpc, backend="numpy"),
    "LGBQPC, penalty 0": partial(lgbqpc, penalty=0.0),
    "sweep of 620": paper_sweep,
    "brute neighbours": brute_neighbors,
    "brute neighbours, penalty 0": partial(brute_neighbors, penalty=0.0),
    "KMeans": partial(peer, "sklearn.cluster", "KMeans", n_init=1, random_state=0),
    "TruncatedSVD, KMeans": svd_and_kmeans,
    "Lumbermark": partial(peer, "lumbermark", "Lumbermark"),
    "Genie": partial(peer, "genieclust", "Genie"),
    "fast_hdbscan": partial(peer, "fast_hdbscan", "HDBSCAN"),
}
EVERYWHERE = (
    "LGBQPC",
    "AutoLGBQPC",
    "AutoLGBQPC, no count",
    "KMeans",
    "Lumbermark",
    "Genie",
    "fast_hdbscan",
)
ON_WIDE_DATA = ("AutoLGBQPC", "AutoLGBQPC, no count", "KMeans")
ON_SPARSE_DATA = ("AutoLGBQPC", "AutoLGBQPC, no count", "TruncatedSVD, KMeans")
EXTRA = {
    "rings-60k": ("LGBQPC, NumPy",),
    "rings-1m": ("sweep of 620",),
    "blobs-200k-16d": ("LGBQPC, penalty 0", "brute neighbours, penalty 0"),
    "blobs-60k-128d": ("brute neighbours",),
}
