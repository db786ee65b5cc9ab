"""Fit the high-dimensional score, and score each family of real sets with that family left out.

The score is a logistic regression on the splits of labelled sets. Each real set also counts as a
sample of its rows and as a sample of its classes. Gaussian mixtures and the small tables among the
shapes are two more families.
"""

import argparse
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.linear_model import LogisticRegression

from benchmarks.data import dataset_files, load_dataset, real_files
from benchmarks.fitting import in_parallel, level_scores, metric_for
from benchmarks.hard_inputs import Labelled
from benchmarks.report import table
from gpu_lgbqpc.core.arrays import Floats, Indices
from gpu_lgbqpc.hierarchy.basins import find_peaks
from gpu_lgbqpc.hierarchy.cover.contraction import contract_clumps
from gpu_lgbqpc.hierarchy.cover.resolution import cover_with_balls
from gpu_lgbqpc.hierarchy.graph import neighbor_graph
from gpu_lgbqpc.hierarchy.linkage import link_basins, sum_by_node
from gpu_lgbqpc.hierarchy.options import FitOptions
from gpu_lgbqpc.hierarchy.parameters import DEFAULTS, Parameters
from gpu_lgbqpc.hierarchy.selection.score import regression_statistics
from gpu_lgbqpc.hierarchy.selection.sides import judge_sides
from gpu_lgbqpc.hierarchy.selection.splits import describe_splits
from gpu_lgbqpc.inputs.embedding import InputSpec
from gpu_lgbqpc.jobs.memory import memory_job
from gpu_lgbqpc.progress import Progress

COEFFICIENTS = (
    "intercept",
    "cut_slope",
    "explained_slope",
    "fraction_slope",
    "size_slope",
    "crowding_slope",
)
# The pairs across a split belong together all or none, far more often than the regression's
# hedged estimates say. Its log-odds are multiplied by this.
SHARPENING = 2
# A split weighs its pairs, as a share of the true pairs, within these limits.
MIN_WEIGHT, MAX_WEIGHT = 2e-4, 0.1
SAMPLED_ROWS, MIXTURES = 8000, 40


class Examples(NamedTuple):
    """The splits of one set."""

    statistics: Floats  # (splits, 5)
    together: Floats  # The share of the pairs across each that have one label.
    weight: Floats  # They sum to 1.


def examples_of(X: Any, truth: Indices) -> Examples | None:
    """Give None for flat data, which has its own score."""
    points, p = memory_job(X, "numba", InputSpec(metric_for(X))).embed(), DEFAULTS
    backend, options = points.backend, FitOptions().given(points.embedding)
    cover = cover_with_balls(points, options, Progress())
    top = contract_clumps(backend, cover, options)[-1]
    graph = neighbor_graph(backend, cover, top, options)
    if not graph.geometry.is_high_dimensional:
        return None
    basins = find_peaks(backend, graph, options)[1]
    splits = describe_splits(backend, link_basins(backend, graph, basins), graph, basins, p)
    basin_of_row, is_scored = (
        basins.labels[top.contraction.point_of[cover.balls.membership]],
        truth >= 0,
    )
    classes = np.unique(truth[is_scored], return_inverse=True)[1]
    by_basin = np.zeros((len(basins.peaks), classes.max() + 1))
    np.add.at(by_basin, (basin_of_row[is_scored], classes), 1)
    by_node = sum_by_node(backend, splits.tree, by_basin)
    first, second = splits.sides(by_node)
    pairs = first.sum(axis=1) * second.sum(axis=1)
    weight = np.minimum(pairs / (np.square(by_node[-1]).sum() / 2), MAX_WEIGHT)
    some = weight > MIN_WEIGHT
    statistics = regression_statistics(
        splits, judge_sides(backend, graph, basins, splits, options), p
    )
    together = (first * second).sum(axis=1)[some] / pairs[some]
    return Examples(statistics.T[some], together, weight[some] / weight[some].sum())


def _with_samples(X: Any, truth: Indices) -> Iterator[Labelled]:
    rng, classes = np.random.default_rng(1), np.unique(truth[truth >= 0])
    yield X, truth
    rows = rng.permutation(len(truth))[: min(SAMPLED_ROWS, len(truth) // 2)]
    yield X[rows], truth[rows]
    kept, rows = rng.permutation(classes)[: max(3, len(classes) // 2)], rng.permutation(len(truth))
    rows = rows[np.isin(truth[rows], kept)][:SAMPLED_ROWS]
    yield X[rows], truth[rows]


def mixture(seed: int) -> Labelled:
    """Give 2 to 60 Gaussian groups, each 4 to 9 deviations from its nearest."""
    rng = np.random.default_rng(seed)
    n_features, count = rng.choice([4, 6, 10, 20, 50, 128]), int(2 * 30 ** rng.random())
    n_rows = int(np.exp(rng.uniform(np.log(max(500, 40 * count)), np.log(20_000))))
    truth = rng.choice(count, n_rows, p=rng.dirichlet(np.full(count, 3.0)))
    centers = rng.normal(size=(count, n_features))
    nearest = np.sort(np.linalg.norm(centers[:, None] - centers, axis=2))[:, 1]
    centers *= rng.uniform(4, 9) / np.median(nearest)
    spread = np.exp(rng.normal(size=centers.shape) * 0.3 * (seed % 2))
    return centers[truth] + rng.normal(size=(n_rows, n_features)) * spread[truth], truth


def family_of(name: str) -> str:
    return name.split("_")[0]


def _real_examples(name: str) -> list[Examples | None]:
    return [examples_of(*each) for each in _with_samples(*load_dataset(real_files()[name]))]


def gather_examples() -> list[tuple[str, Examples]]:
    """List each set's family and splits."""
    names = list(real_files())
    real = zip(names, in_parallel(_real_examples, names), strict=True)
    found = [(family_of(name), each) for name, some in real for each in some]
    found += [("mixture", examples_of(*mixture(seed))) for seed in range(MIXTURES)]
    shapes = (path for group in ("paper", "suite") for path in dataset_files(group))
    found += [("shape", examples_of(*load_dataset(path))) for path in shapes]
    return [(family, each) for family, each in found if each is not None]


def fit_score(examples: list[Examples]) -> Parameters:
    statistics, together, weight = map(np.concatenate, zip(*examples, strict=True))
    is_together = np.repeat([True, False], len(together))
    weights = np.concatenate([weight * together, weight * (1 - together)])
    model = LogisticRegression(C=1000, tol=1e-8, max_iter=1000)
    model.fit(np.vstack([statistics, statistics]), is_together, weights)
    found = np.append(model.intercept_, model.coef_) * SHARPENING / np.log(2)
    return replace(DEFAULTS, **dict(zip(COEFFICIENTS, found.round(2).tolist(), strict=True)))


def _scores_with(name: str, parameters: Parameters) -> list[float]:
    return level_scores(*load_dataset(real_files()[name]), parameters)


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    examples, names = gather_examples(), list(real_files())
    without = {
        left_out: fit_score([each for family, each in examples if family != left_out])
        for left_out in ["none", *dict.fromkeys(map(family_of, names))]
    }
    rows = (
        [family, *(f"{getattr(p, c):.2f}" for c in COEFFICIENTS)] for family, p in without.items()
    )
    print(table(["family left out", *COEFFICIENTS], rows), end="\n\n")
    scores = in_parallel(_scores_with, names, [without[family_of(name)] for name in names])
    by_set = [[name, *each] for name, each in zip(names, scores, strict=True)]
    header = ["with its family left out", "count given", "count not given", "best level"]
    print(table(header, [*by_set, ["mean", *np.mean(scores, axis=0)]]))
    costly = [name for name, each in zip(names, scores, strict=True) if each[1] - each[0] > 8]
    print(f"\nThe true count costs over 8 points on: {', '.join(costly) or 'none'}")


if __name__ == "__main__":
    main()
