"""AutoLGBQPC's ARI with default settings, beside the peers' recorded scores."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.cluster import KMeans

from benchmarks import levels, robustness
from benchmarks.data import REAL, WORKLOADS, dataset_files, load_dataset, read_rows, real_files
from benchmarks.fitting import both_scores, fit, level_scores, true_count
from benchmarks.report import table
from gpu_lgbqpc.core.arrays import Floats, Indices
from gpu_lgbqpc.datasets import rings
from gpu_lgbqpc.model.scores import score

OURS = ("count given", "count not given", "best of five levels")
PEERS = ("kmeans", "genie", "lumbermark", "hdbscan", "plscan")
REAL_PEERS = ("kmeans", "leiden", "hdbscan", "evoc")
NULL_TRIALS = 400
FITTED_SHARE = 0.8


def group_scores(group: str) -> dict[str, list[float]]:
    """Give each set's three scores, followed by its peers'. NaN where a peer could not run."""
    file, names = (f"{group}/peers.csv", REAL_PEERS) if group in REAL else ("peers.csv", PEERS)
    peers = {
        row["dataset"]: [float(row[name] or "nan") for name in names]
        for row in read_rows(f"datasets/{file}")
    }
    return {
        path.stem: level_scores(*load_dataset(path)) + peers.get(path.stem, [])
        for path in dataset_files(group)
    }


def real_scores() -> dict[str, list[float]]:
    return dict(sorted(item for group in REAL for item in group_scores(group).items()))


def held_out_scores(X: Any, truth: Indices) -> list[float]:
    """Fit a shuffled share of the rows. Give the clusters found, and its ARI and the others'."""
    order = np.random.default_rng(0).permutation(len(truth))
    fitted, new = np.split(order, [round(FITTED_SHARE * len(truth))])
    model = fit(X[fitted])
    pairs = (truth[fitted], model.labels_), (truth[new], model.predict(X[new]))
    return [model.n_clusters_, *(score(*pair).ari for pair in pairs)]


def single_clouds(trials: int) -> Iterator[Floats]:
    """Yield Gaussian and uniform clouds, a third of them stretched."""
    rng = np.random.default_rng(2024)
    for trial in range(trials):
        shape = int(10 ** rng.uniform(2, 5)), int(rng.choice([1, 2, 2, 3, 5, 10, 30]))
        X = rng.random(shape) if trial % 2 else rng.normal(size=shape)
        yield X * np.exp(rng.normal(size=shape[1])) if trial % 3 == 0 else X


def show_means(each: bool) -> None:
    real = real_scores()
    rows = [[name, *found] for name, found in real.items()]
    rows.append(["mean", *np.nanmean(list(real.values()), axis=0)])
    print(table(["real set", *OURS, *REAL_PEERS], rows), end="\n\n")
    groups = {group: group_scores(group) for group in ("paper", "suite")}
    if each:
        rows = [[name, *found] for group in groups.values() for name, found in group.items()]
        print(table(["set", *OURS, *PEERS], rows), end="\n\n")
    means = ([group, *np.mean(list(found.values()), axis=0)] for group, found in groups.items())
    print(table(["mean ARI", *OURS, *PEERS], means), end="\n\n")


def show_folder(folder: Path) -> None:
    """Score one's own sets, beside k-means with the true count."""
    rows = []
    for path in sorted(folder.glob("*.npz")):
        X, truth = load_dataset(path)
        kmeans = KMeans(true_count(truth), n_init=1, random_state=0).fit_predict(X)
        rows.append([path.stem, *level_scores(X, truth), score(truth, kmeans).ari])
    if not rows:
        raise SystemExit(f"{folder} has no .npz file. Save each set as np.savez(file, X=X, y=y).")
    print(table(["set", *OURS, "kmeans"], rows))


def show_held_out() -> None:
    found = {name: held_out_scores(*load_dataset(path)) for name, path in real_files().items()}
    rows = [[name, *scores] for name, scores in found.items()]
    rows.append(["mean", "", *np.mean(list(found.values()), axis=0)[1:]])
    print(table(["real set", "clusters", "fitted 80%", "other 20%"], rows), end="\n\n")


def show_large() -> None:
    large = group_scores("large") | {name: both_scores(*make()) for name, make in WORKLOADS.items()}
    seeds = [both_scores(*rings(60_000, seed)) for seed in range(1, 11)]
    large["rings-60k, worst of ten other seeds"] = np.min(seeds, axis=0).tolist()
    print(
        table(["ARI", *OURS[:2]], ([name, *found[:2]] for name, found in large.items())), end="\n\n"
    )


def show_clouds() -> None:
    alarms = sum(fit(X).n_clusters_ > 1 for X in single_clouds(NULL_TRIALS))
    print(f"Single clouds given several clusters: {alarms} of {NULL_TRIALS}")


def main() -> None:
    parts = {"held-out": show_held_out, "large": show_large, "clouds": show_clouds}
    parts |= {"dirt": robustness.show_dirt, "hard": robustness.show_hard}
    parts |= {"levels": levels.show_real_levels, "nested": levels.show_nested}
    parts["small"] = levels.show_small_tables
    parts["recall"] = robustness.show_recall
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", action="store_true", help="also list every small set")
    parser.add_argument("--only", nargs="+", choices=["means", *parts], help="the tables to make")
    parser.add_argument("--folder", type=Path, help="score only the .npz files here, with X and y")
    options = parser.parse_args()
    if options.folder:
        show_folder(options.folder)
        return
    for name, show in ({"means": lambda: show_means(options.each)} | parts).items():
        if name in (options.only or [name]):
            show()


if __name__ == "__main__":
    main()
