"""The fits that the speed benchmark times. Each is set up untimed, and then gives labels."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any, TypeAlias

import numpy as np

import gpu_lgbqpc
from gpu_lgbqpc.core.arrays import Indices, Reals

PENALTY, NEIGHBORS = 0.02, 8
GRAPH_NEIGHBORS = 15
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


def faiss_kmeans(X: Reals, count: int) -> Run:
    """At its defaults, which train on at most 256 rows for each cluster."""
    kmeans, rows = import_module("faiss").Kmeans, np.ascontiguousarray(X, np.float32)

    def run() -> Indices:
        model = kmeans(rows.shape[1], count)
        model.train(rows)
        return np.asarray(model.assign(rows)[1])

    return run


def evoc(X: Reals, _count: int) -> Run:
    estimator = import_module("evoc").EVoC
    return lambda: estimator().fit_predict(X)


def leiden(X: Reals, _count: int) -> Run:
    """As scanpy does: 50 components, approximate neighbours, and two rounds of igraph's Leiden."""
    from sklearn.decomposition import PCA

    igraph, search = import_module("igraph"), import_module("pynndescent").NNDescent

    def run() -> Indices:
        reduced = PCA(min(50, X.shape[1]), random_state=0).fit_transform(X)
        found = search(reduced, n_neighbors=GRAPH_NEIGHBORS + 1).neighbor_graph[0][:, 1:]
        edges = np.column_stack([np.arange(len(X)).repeat(GRAPH_NEIGHBORS), found.ravel()])
        graph = igraph.Graph(len(X), edges).simplify()
        return np.array(graph.community_leiden("modularity", n_iterations=2).membership)

    return run


def umap_and_hdbscan(X: Reals, _count: int) -> Run:
    """With BERTopic's settings for UMAP, but for the metric."""
    umap, hdbscan = import_module("umap").UMAP, import_module("fast_hdbscan").HDBSCAN

    def run() -> Indices | None:
        reduced = umap(GRAPH_NEIGHBORS, 5, min_dist=0.0).fit_transform(X)
        size = max(10, len(X) // 500)
        return np.asarray(hdbscan(min_cluster_size=size, min_samples=10).fit_predict(reduced))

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
    "faiss": faiss_kmeans,
    "TruncatedSVD, KMeans": svd_and_kmeans,
    "EVoC": evoc,
    "Leiden": leiden,
    "UMAP, HDBSCAN": umap_and_hdbscan,
    "Lumbermark": partial(peer, "lumbermark", "Lumbermark"),
    "Genie": partial(peer, "genieclust", "Genie"),
    "fast_hdbscan": partial(peer, "fast_hdbscan", "HDBSCAN"),
}
OURS = ("AutoLGBQPC, no count", "AutoLGBQPC")
EVERYWHERE = (*OURS, "LGBQPC", "KMeans", "faiss", "Lumbermark", "Genie", "fast_hdbscan")
ON_WIDE_DATA = (*OURS, "KMeans", "faiss", "EVoC", "Leiden", "UMAP, HDBSCAN")
ON_LARGE_DATA = (OURS[0], "KMeans", "faiss")
ON_SPARSE_DATA = (*OURS, "TruncatedSVD, KMeans")
EXTRA = {
    "rings-60k": ("LGBQPC, NumPy",),
    "rings-1m": ("sweep of 620",),
    "blobs-200k-16d": ("LGBQPC, penalty 0", "brute neighbours, penalty 0"),
    "blobs-60k-128d": ("brute neighbours",),
}
