"""AutoLGBQPC on data with groups at several depths, and on small tables.

`benchmarks.quality` prints these tables.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import issparse
from sklearn.cluster import AgglomerativeClustering
from sklearn.preprocessing import normalize

from benchmarks.data import dataset_files, load_dataset, read_rows, real_files
from benchmarks.fitting import both_scores, fit, in_parallel, labels_by_level, true_count
from benchmarks.hard_inputs import Labelled
from benchmarks.nested_inputs import NESTED_INPUTS
from benchmarks.report import table
from benchmarks.robustness import SEEDS
from gpu_lgbqpc.core.arrays import Indices
from gpu_lgbqpc.hierarchy.parameters import DEFAULTS, Parameters
from gpu_lgbqpc.model.scores import score

PEERS = "kmeans", "leiden", "average_linkage", "components", "hdbscan"
SMALL_CLASSES, SMALL_SIZE, SMALL_DRAWS = 4, 10, 3


class LevelScores(NamedTuple):
    given: float
    not_given: float
    best_level: float


def scores_at_levels(X: Any, truth: Indices, levels: list[Indices]) -> LevelScores:
    found = [score(truth, labels).ari for labels in levels]
    return LevelScores(score(truth, fit(X, true_count(truth)).labels_).ari, found[0], max(found))


def scores_of_set(path: Path, parameters: Parameters = DEFAULTS) -> dict[str, LevelScores]:
    """Score a set against each of its true levels, `y` and perhaps `y_coarse`."""
    X = load_dataset(path)[0]
    levels = labels_by_level(X, parameters)
    with np.load(path) as file:
        truths = {name: file[name] for name in ("y", "y_coarse") if name in file}
    return {name: scores_at_levels(X, truth, levels) for name, truth in truths.items()}


def real_level_scores() -> dict[str, dict[str, LevelScores]]:
    """Give the scores of "real-levels", by true level and then by set."""
    found = {path.stem: scores_of_set(path) for path in dataset_files("real-levels")}
    return {
        level: {name: each[level] for name, each in found.items() if level in each}
        for level in ("y", "y_coarse")
    }


def show_real_levels() -> None:
    peers = {
        (row["dataset"], row["level"]): row for row in read_rows("datasets/real-levels/peers.csv")
    }
    for level, found in real_level_scores().items():
        rows: list[list[Any]] = []
        for name, scores in found.items():
            theirs = peers[name, level]
            rows.append([name, theirs["classes"], *scores, *(theirs[peer] for peer in PEERS)])
        rows.append(["mean", "", *np.mean(list(found.values()), axis=0), *[""] * len(PEERS)])
        header = [level, "classes", "count given", "no count", "best level", *PEERS]
        print(table(header, rows), end="\n\n")


def nested_score(name: str, seed: int, cousin: int | None = None) -> float:
    """Give the lower of the ARI with the true count and that of the best level."""
    X, truth = NESTED_INPUTS[name].at(seed, cousin)
    found = scores_at_levels(X, truth, labels_by_level(X))
    return min(found.given, found.best_level)


def show_nested() -> None:
    rows = []
    for name, nested in NESTED_INPUTS.items():
        seeds = in_parallel(nested_score, [name] * SEEDS, range(SEEDS))
        cousins = in_parallel(nested_score, [name] * 2, [SEEDS, SEEDS + 1], [0, 1])
        n_right = sum(each >= nested.min_ari for each in seeds)
        rows.append([name, nested.min_ari, min(seeds), n_right, *cousins])
    header = ["input", "needed", f"worst of {SEEDS} seeds", "right seeds", "cousin 1", "cousin 2"]
    print(table(header, rows), end="\n\n")


def small_tables(X: Any, truth: Indices) -> Iterator[Labelled]:
    """Yield tables of ten rows from each of four classes, if the set has as many."""
    classes = np.flatnonzero(np.bincount(truth[truth >= 0]) >= SMALL_SIZE)
    for seed in range(SMALL_DRAWS if len(classes) >= SMALL_CLASSES else 0):
        rng = np.random.default_rng(seed)
        chosen = rng.choice(classes, SMALL_CLASSES, replace=False)
        members = (np.flatnonzero(truth == each) for each in chosen)
        rows = np.concatenate([rng.choice(each, SMALL_SIZE, replace=False) for each in members])
        yield X[rows], truth[rows]


def small_table_scores() -> list[float]:
    """Give the mean ARI with the count and without it, and that of Ward's method with it."""
    found = []
    for path in real_files().values():
        for X, truth in small_tables(*load_dataset(path)):
            rows = normalize(X).toarray() if issparse(X) else X.astype(np.float64)
            ward = AgglomerativeClustering(SMALL_CLASSES).fit_predict(rows)
            found.append([*both_scores(X, truth), score(truth, ward).ari])
    return list(np.mean(found, axis=0))


def show_small_tables() -> None:
    header = ["40 rows", "count given", "no count", "Ward, count given"]
    print(table(header, [["mean ARI", *small_table_scores()]]), end="\n\n")
