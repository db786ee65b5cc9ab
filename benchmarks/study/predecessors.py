"""GBDPC, on plain balls and on GB-POJG's, over D1-D38."""

from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from benchmarks.data import dataset_files, load_dataset, paper_number, published_scores
from benchmarks.report import table
from benchmarks.study.store import Store
from benchmarks.study.variants import density_peaks, gb_pojg, gbdpc_density, plain_balls
from gpu_lgbqpc.balls.result import Balls
from gpu_lgbqpc.model.scores import score

# The paper gives no grid for GB-POJG.
GAMMAS, DELTAS = (0, 1, 2, 5, 10, 20, 50), np.arange(1, 11) / 10


def _measure(path: Path) -> ArrayLike:
    X, truth = load_dataset(path)
    count = int(truth.max()) + 1

    def result(balls: Balls) -> list[float]:
        return [*score(truth, density_peaks(balls, gbdpc_density(balls), count)), len(balls)]

    grid = np.array(
        [result(gb_pojg(X, gamma, delta, count)) for gamma, delta in product(GAMMAS, DELTAS)]
    )
    return [result(plain_balls(X, count)), grid.mean(axis=0), grid[grid[:, 0].argmax()]]


def run(store: Store) -> str:
    files = dataset_files("paper")
    numbers = [paper_number(path) for path in files]
    found, quoted = (
        np.array([store.result("predecessors", path, _measure) for path in files]),
        published_scores(numbers)["GBDPC"],
    )
    names = [
        "on balls of at most sqrt(n) rows",
        "on GB-POJG's balls, mean of 70 settings",
        "on GB-POJG's balls, best of 70 settings",
    ]
    by_set = zip(numbers, quoted[:, 0], *found[..., 0].T, strict=True)
    store.write_text("predecessors_by_set.md", table(["NMI", "published", *names], by_set) + "\n")
    rows = [
        [name, nmi, ari, round(balls)]
        for name, (nmi, ari, balls) in zip(names, found.mean(axis=0), strict=True)
    ]
    return table(["GBDPC", "NMI", "ARI", "balls"], [["published", *quoted.mean(axis=0), ""], *rows])
