"""The paper's main table: LGBQPC and four baselines measured, and the other algorithms quoted."""

import math
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.cluster import DBSCAN, KMeans, SpectralClustering

from benchmarks.data import dataset_files, load_dataset, paper_number, published_scores
from benchmarks.report import table
from benchmarks.study.ablations import grid_of
from benchmarks.study.store import Store
from benchmarks.study.variants import density_peaks
from gpu_lgbqpc.balls.result import Balls
from gpu_lgbqpc.core.arrays import Floats, Indices, Int32s, Int64s, Reals
from gpu_lgbqpc.model.scores import score

SEEDS = 10
ROWS_PER_BLOCK = 500
# A score counts as reproduced within this many points.
CLOSE = 0.5


def _distance_blocks(X: Reals) -> Iterator[Floats]:
    return (
        cdist(X[begin : begin + ROWS_PER_BLOCK], X) for begin in range(0, len(X), ROWS_PER_BLOCK)
    )


def _diameter(X: Reals) -> float:
    return max(block.max() for block in _distance_blocks(X))


def kmeans(X: Reals, count: int) -> Iterator[Indices]:
    return (KMeans(count, n_init=1, random_state=seed).fit_predict(X) for seed in range(SEEDS))


def spectral(X: Reals, count: int) -> Iterator[Indices]:
    k = int(math.log2(len(X))) + 1
    # Factorising the graph of many rows in many dimensions fills it in.
    solver = "lobpcg" if len(X) * X.shape[1] > 100_000 else "arpack"
    model = SpectralClustering(
        count, affinity="nearest_neighbors", n_neighbors=k + 1, eigen_solver=solver, random_state=0
    )
    with warnings.catch_warnings(
        action="ignore"
    ):  # The graph of separate clusters is not connected.
        labels = model.fit_predict(X)
    yield labels


def dbscan(X: Reals, _count: int) -> Iterator[Int64s]:
    """Radii of 0.01 to 0.3 diameters, and 2d rows for a core point. Noise counts as one group."""
    diameter = _diameter(X)
    for step in range(1, 31):
        yield DBSCAN(diameter * step / 100, min_samples=2 * X.shape[1]).fit_predict(X)


def dpc(X: Reals, count: int) -> Iterator[Int32s]:
    """Density peaks with the cut-off kernel, at 0.02 to 0.5 diameters. Each row is a ball."""
    cutoffs = _diameter(X) * np.arange(1, 26) / 50
    within = [
        np.searchsorted(row, cutoffs)
        for block in _distance_blocks(X)
        for row in np.sort(block, axis=1)
    ]
    zeros, ones = np.zeros(len(X)), np.ones(len(X), np.int64)
    rows = Balls(np.ascontiguousarray(X), zeros, zeros, ones, ones, 0.0, np.arange(len(X)))
    for counts in np.transpose(within):
        yield density_peaks(rows, np.maximum(counts - 1.0, 1e-9), count)


# Each with the way that its runs are summed up: the mean over seeds, or the best of a grid.
MEASURED: dict[str, tuple[Callable[[Reals, int], Iterator[Indices]], Callable[..., Floats]]] = {
    "kmeans++": (kmeans, np.mean),
    "SC": (spectral, np.mean),
    "DBSCAN": (dbscan, np.max),
    "DPC": (dpc, np.max),
}


def measure(name: str, path: Path) -> Floats:
    """Give a baseline's NMI and ARI on one set."""
    (X, truth), (method, summary) = load_dataset(path), MEASURED[name]
    return summary([score(truth, labels) for labels in method(X, truth.max() + 1)], axis=0)


def measured_scores(store: Store) -> dict[str, Floats]:
    """Give each measured algorithm's scores on D1-D38; shape (sets, 2)."""
    files = dataset_files("paper")
    found = {
        name: np.array([store.result(name, path, partial(measure, name)) for path in files])
        for name in MEASURED
    }
    return found | {
        "LGBQPC": np.array([grid_of(store, "LGBQPC", path).max(axis=(0, 1)) for path in files])
    }


def run(store: Store) -> str:
    numbers = [paper_number(path) for path in dataset_files("paper")]
    measured, published = measured_scores(store), published_scores(numbers)
    for at, metric in enumerate(("NMI", "ARI")):
        columns = {f"{name}, quoted": scores[:, at] for name, scores in published.items()}
        columns |= {f"{name}, measured": scores[:, at] for name, scores in measured.items()}
        names = sorted(columns)
        rows = zip(numbers, *(columns[name] for name in names), strict=True)
        store.write_text(f"baselines_{metric.lower()}.md", table([metric, *names], rows) + "\n")

    means, misses = [], []
    for name, theirs in published.items():
        nmi, ari = measured[name].mean(axis=0) if name in measured else ("quoted only", "")
        means.append([name, nmi, theirs[:, 0].mean(), ari, theirs[:, 1].mean()])
    for name, ours in measured.items():
        off = np.flatnonzero((np.abs(ours - published[name]) > CLOSE).any(axis=1))
        listed = (
            f"{numbers[at]} ({', '.join(f'{gap:+.1f}' for gap in ours[at] - published[name][at])})"
            for at in off
        )
        equal = np.count_nonzero(np.abs(ours[:, 0] - published[name][:, 0]) <= 0.00501)
        misses.append([name, equal, "; ".join(listed) or "none"])
    return "\n\n".join(
        [
            table(["mean of D1-D38", "NMI", "published", "ARI", "published"], means),
            table(
                [
                    "algorithm",
                    "sets with the published NMI",
                    f"misses by over {CLOSE}: measured less published (NMI, ARI)",
                ],
                misses,
            ),
        ]
    )
