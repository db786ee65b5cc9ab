"""AutoLGBQPC on dirty data and on the hard inputs, and the recall of its neighbour search.

`benchmarks.quality` prints these tables.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import issparse
from sklearn.metrics import roc_auc_score
from sklearn.neighbors import NearestNeighbors

from benchmarks import dirt
from benchmarks.data import load_dataset, real_files, real_set
from benchmarks.fitting import NOISE_THRESHOLD, fit, in_parallel, true_count
from benchmarks.hard_inputs import COUSINS, HARD_INPUTS, HardInput, Variant
from benchmarks.report import table
from gpu_lgbqpc.backends.choice import get_backend
from gpu_lgbqpc.core.arrays import Indices, Reals
from gpu_lgbqpc.model.scores import score
from gpu_lgbqpc.neighbors.knn import KnnGraph, refined

DIRTY_ROWS, SEEDS, RECALL_QUERIES = 8000, 5, 1000
MAX_NOISE_IN_CLUSTERS = 10


class DirtScores(NamedTuple):
    """Percentages. The first four are ARI on the original rows."""

    clean: float
    near_copies: float
    repeats: float
    strays: float
    worst_loss: float
    stray_auc: float
    strays_caught: float
    others_lost: float
    stability: float  # ARI between a fit and one on 1% fewer rows.


def dirt_scores(X: Reals, truth: Indices) -> DirtScores:
    some = np.random.default_rng(0).permutation(len(X))[:DIRTY_ROWS]
    X, truth = X[some].astype(np.float32), truth[some]
    labels, found = fit(X).labels_, []
    for change in dirt.CHANGES:
        dirty, scored = change(X, truth)
        model = fit(dirty)
        found.append(score(scored, model.labels_).ari)
    outlying, clean = model.outlier_scores_, score(truth, labels).ari
    is_noise, kept = outlying > NOISE_THRESHOLD, np.random.default_rng(0).random(len(X)) > 0.01
    return DirtScores._make(
        [
            *(clean, *found, max(clean - min(found), 0)),
            100 * roc_auc_score(np.arange(len(outlying)) >= len(X), outlying),
            *(100 * part.mean() for part in (is_noise[len(X) :], is_noise[: len(X)])),
            score(labels[kept], fit(X[kept]).labels_).ari,
        ]
    )


def _dirt_scores_of(name: str) -> DirtScores:
    return dirt_scores(*load_dataset(real_files()[name]))


class HardScores(NamedTuple):
    given: float
    not_given: float
    unscored_noise: float
    scored_noise: float

    def is_right_for(self, hard: HardInput) -> bool:
        is_found = min(self.given, self.not_given) >= hard.min_ari
        is_spared = not hard.min_noise or self.scored_noise < MAX_NOISE_IN_CLUSTERS
        return is_found and is_spared and self.unscored_noise >= hard.min_noise


def hard_scores(name: str, seed: int, variant: Variant | None = None) -> HardScores:
    hard = HARD_INPUTS[name]
    X, truth = hard.at(seed, variant)
    rows, own = (X, truth) if hard.fits_unscored else (X[truth >= 0], truth[truth >= 0])
    count = int(truth.max()) + 1 if hard.counts_unscored else true_count(truth)
    given, model = fit(rows, count), fit(rows)
    found = score(own, given.labels_).ari, score(own, model.labels_).ari
    if not hard.min_noise:
        return HardScores(*found, 0, 0)
    is_noise = model.score_outliers(X) > NOISE_THRESHOLD
    return HardScores(*found, 100 * is_noise[truth < 0].mean(), 100 * is_noise[truth >= 0].mean())


def recall(X: Reals) -> list[float]:
    """Give the percentage of true neighbours that are listed, before NN-descent and after it.

    Those are in the projection. The last figure is after it, for the neighbours in all features.
    """
    fitted, backend = fit(X)._result, get_backend("numba")
    assert fitted.landmarks is not None
    index = fitted.landmarks.load_index(backend)
    before = KnnGraph(index.points, index.own_neighbors(15), index)
    after, rows = refined(backend, before), np.empty((len(index.points), X.shape[1]), X.dtype)
    rows[fitted.landmarks.medoids[fitted.balls.membership]] = X
    rows = (
        after.points if fitted.embedding.is_identity else rows
    )  # Wide rows here are all landmarks.
    is_own = np.bincount(fitted.landmarks.balls)[fitted.landmarks.balls] == 1
    queries = np.flatnonzero(is_own)[:: len(rows) // RECALL_QUERIES]

    def found(graph: KnnGraph, points: Reals) -> float:
        true = NearestNeighbors(n_neighbors=16).fit(points).kneighbors(points[queries])[1][:, 1:]
        return 100 * (true[:, :, None] == graph.on_host.ball[queries, None]).any(axis=2).mean()

    return [found(before, before.points), found(after, after.points), found(after, rows)]


def show_dirt() -> None:
    names = [name for name, path in real_files().items() if not issparse(load_dataset(path)[0])]
    found = in_parallel(_dirt_scores_of, names)
    rows = [*([name, *each] for name, each in zip(names, found, strict=True))]
    header = [name.replace("_", " ") for name in DirtScores._fields]
    print(table(["set", *header], [*rows, ["mean", *np.mean(found, axis=0)]]), end="\n\n")


def show_hard() -> None:
    rows = []
    for name, hard in HARD_INPUTS.items():
        found = in_parallel(hard_scores, [name] * SEEDS, range(SEEDS))
        cousins = in_parallel(hard_scores, [name] * len(COUSINS), range(SEEDS, 99), COUSINS)
        right = (sum(each.is_right_for(hard) for each in some) for some in (found, cousins))
        rows.append([name, hard.min_ari, *np.min(found, axis=0)[:3], *right])
    header = "needed", "count given", "count not given", "noise found", "right seeds"
    print(table([f"worst of {SEEDS} seeds", *header, "right cousins"], rows), end="\n\n")


def show_recall() -> None:
    rows = ([name, *recall(real_set(name)[0])] for name in ("mnist", "stackoverflow", "z2yr"))
    print(table(["recall, %", "index", "refined", "refined, in all features"], rows), end="\n\n")
