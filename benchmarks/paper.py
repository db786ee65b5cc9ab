"""The paper's table: LGBQPC's best scores over its grid, chosen with the true labels."""

from pathlib import Path

import numpy as np

from benchmarks.data import load_dataset, paper_files, paper_number, published_scores
from benchmarks.report import table, table_row
from gpu_lgbqpc import sweep
from gpu_lgbqpc.core.arrays import Floats, Int64s
from gpu_lgbqpc.model.scores import score


def grid_for(path: Path) -> tuple[Floats, Int64s]:
    """Give the paper's penalties and neighbour counts."""
    if path.parent.name == "large":
        return np.arange(41) / 200, np.arange(1, 31)
    return np.arange(31) / 100, np.arange(1, 21)


def grid_scores(path: Path) -> Floats:
    """Score every setting; shape (penalties, neighbour counts, 2), NMI then ARI."""
    (X, truth), (penalties, counts) = load_dataset(path), grid_for(path)
    results = sweep(X, truth.max() + 1, penalties, counts, backend="numba")
    scores = [score(truth, labels) for _, _, labels in results]
    return np.reshape(scores, (len(penalties), len(counts), 2))


def main() -> None:
    files = paper_files()
    print(table(["set", "NMI", "published", "ARI", "published", "penalty", "k"]))
    small = []
    for path in files:
        scores, (penalties, counts) = grid_scores(path), grid_for(path)
        nmi, ari = scores.max(axis=(0, 1))
        ((their_nmi, their_ari),) = published_scores([paper_number(path)])["LGBQPC"]
        row, column = np.unravel_index(scores[..., 0].argmax(), scores.shape[:2])
        figures = [nmi, their_nmi, ari, their_ari]
        print(table_row([path.stem, *figures, f"{penalties[row]:g}", counts[column]]), flush=True)
        if path.parent.name == "paper":
            small.append(figures)
    print(table_row(["mean of D1-D38", *np.mean(small, axis=0), "", ""]))


if __name__ == "__main__":
    main()
