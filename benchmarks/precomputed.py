"""A precomputed graph of 15 neighbours beside the features, on the dense real sets."""

from unittest.mock import patch

import numpy as np
from scipy.sparse import issparse
from sklearn.neighbors import kneighbors_graph

from benchmarks.data import load_dataset, real_files
from benchmarks.fitting import both_scores, in_parallel, true_count
from benchmarks.report import table
from benchmarks.robustness import DIRTY_ROWS
from gpu_lgbqpc import AutoLGBQPC
from gpu_lgbqpc.hierarchy.cover import resolution
from gpu_lgbqpc.model.scores import score

STRETCHES = 1, 1.5, 2, 3, 4


def scores_of(name: str) -> list[float]:
    """Score the features and the graph, with the count and without, and then each stretch."""
    X, truth = load_dataset(real_files()[name])
    some = np.random.default_rng(0).permutation(len(X))[:DIRTY_ROWS]
    X, truth = X[some].astype(np.float32), truth[some]
    graph = kneighbors_graph(X, 15, mode="distance")

    def of_graph(count: int | None = None) -> float:
        model = AutoLGBQPC(count, metric="precomputed", backend="numba")
        return score(truth, model.fit_predict(graph)).ari

    found = [*both_scores(X, truth), of_graph(true_count(truth)), of_graph()]
    for stretch in STRETCHES:
        with patch.object(resolution, "PATH_STRETCH", stretch):
            found.append(of_graph())
    return found


def main() -> None:
    names = [name for name, path in real_files().items() if not issparse(load_dataset(path)[0])]
    own, by_stretch = np.hsplit(np.array(in_parallel(scores_of, names)), [4])
    header = ["set", "features, count given", "no count", "graph, count given", "no count"]
    rows = [[name, *each] for name, each in zip(names, own, strict=True)]
    print(table(header, [*rows, ["mean", *own.mean(axis=0)]]))
    families = np.array([name.partition("_")[0] for name in names])
    chosen = [by_stretch[families != each].mean(axis=0).argmax() for each in families]
    left_out = by_stretch[np.arange(len(names)), chosen].mean()
    print(f"\nWith the paths' stretch chosen on the other families of sets: {left_out:.1f}")


if __name__ == "__main__":
    main()
