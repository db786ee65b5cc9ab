"""How well metrics, sparse input, weights and soft membership work, as ARI x 100."""

import argparse
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from benchmarks.data import WORKLOADS, dataset_files, load_dataset
from benchmarks.fitting import true_count
from benchmarks.report import table
from gpu_lgbqpc import AutoLGBQPC
from gpu_lgbqpc.core.arrays import Floats, Indices, Int64s, Reals
from gpu_lgbqpc.inputs.sphere import from_sphere, to_sphere
from gpu_lgbqpc.model.scores import score

SEEDS = 5
MAX_WEIGHT = 5
# In degrees: around both poles, on and beside the date line, and elsewhere.
LATITUDES = 90, 84, -89.5, 0, -17, 65, 51.5, 35
LONGITUDES = 0, 100, -40, 180, -179.7, 179.5, 0, 139


def directions(
    rng: Generator, n_rows: int, n_features: int, count: int = 8
) -> tuple[Floats, Int64s]:
    """Draw groups that differ only in direction, with lengths from 0.01 to 100."""
    truth, angles = rng.integers(count, size=n_rows), np.arange(count) * (2 * np.pi / count)
    centers = rng.normal(size=(count, n_features))
    centers[:, :2] = 3 * np.c_[np.cos(angles), np.sin(angles)]
    X = centers[truth] + 0.2 * rng.normal(size=(n_rows, n_features))
    return X * (10 ** rng.uniform(-2, 2, n_rows) / np.linalg.norm(X, axis=1))[:, None], truth


def places(rng: Generator, n_rows: int) -> tuple[Floats, Int64s]:
    """Draw rows within a degree or two of each place, in radians."""
    truth = rng.integers(len(LATITUDES), size=n_rows)
    centers = to_sphere(np.radians(np.column_stack([LATITUDES, LONGITUDES])))
    points = centers[truth] + 0.01 * rng.normal(size=(n_rows, 3))
    return from_sphere(points), truth


def scores_of(data: tuple[Reals, Indices], metric: str) -> list[float]:
    X, truth = data
    models = (
        AutoLGBQPC(count, metric=metric, backend="numba") for count in (true_count(truth), None)
    )
    return [score(truth, model.fit_predict(X)).ari for model in models]


def show_metrics() -> None:
    cases: dict[str, Any] = {
        f"directions, {n_rows:,} x {width}": (
            partial(directions, n_rows=n_rows, n_features=width),
            "cosine",
        )
        for n_rows, width in ((2000, 2), (20_000, 3), (20_000, 16), (20_000, 384))
    }
    cases |= {f"places, {n:,}": (partial(places, n_rows=n), "haversine") for n in (2000, 200_000)}
    rows = (
        [
            name,
            *np.min([scores_of(make(np.random.default_rng(s)), metric) for s in range(SEEDS)], 0),
        ]
        for name, (make, metric) in cases.items()
    )
    print(table([f"worst of {SEEDS} seeds", "count given", "count not given"], rows), end="\n\n")


def show_weights() -> None:
    rows = []
    for name, make in WORKLOADS.items():
        X = make()[0]
        weights = np.random.default_rng(0).integers(MAX_WEIGHT, size=len(X))
        weighted = AutoLGBQPC(backend="numba").fit_predict(X, sample_weight=weights)
        repeated = AutoLGBQPC(backend="numba").fit_predict(X.repeat(weights, axis=0))
        rows.append([name, f"{np.count_nonzero(weighted.repeat(weights) != repeated):,}"])
    print(table(["workload", "rows labelled otherwise than when repeated"], rows), end="\n\n")


def strong_half_scores(X: Reals, truth: Indices) -> list[float]:
    """Score all rows, and the half with the highest probabilities."""
    model = AutoLGBQPC(true_count(truth), backend="numba").fit(X)
    strong = np.argsort(-model.probabilities_, kind="stable")[: len(X) // 2]
    return [score(truth[rows], model.labels_[rows]).ari for rows in (slice(None), strong)]


def show_probabilities() -> None:
    found = {path.stem: strong_half_scores(*load_dataset(path)) for path in dataset_files("real")}
    rows = [[name, *scores] for name, scores in found.items()]
    rows.append(["mean", *np.mean(list(found.values()), axis=0)])
    print(table(["real set", "all rows", "the stronger half"], rows), end="\n\n")


def main() -> None:
    parts = {"metrics": show_metrics, "weights": show_weights, "probabilities": show_probabilities}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, help="the tables to make")
    for name in parser.parse_args().only or parts:
        parts[name]()


if __name__ == "__main__":
    main()
