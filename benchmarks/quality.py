"""AutoLGBQPC's ARI with default settings, beside the peers' recorded scores."""

import argparse
import warnings
from collections.abc import Iterator

import numpy as np

from benchmarks.data import WORKLOADS, dataset_files, load_dataset, read_rows
from benchmarks.hard_inputs import HARD_INPUTS
from benchmarks.report import table
from cpu_fallback.arrays import Floats, Indices, Reals
from gpu_lgbqpc import AutoLGBQPC
from gpu_lgbqpc.datasets import rings
from gpu_lgbqpc.model.scores import score

OURS = ("count given", "count not given")
PEERS = ("kmeans", "genie", "lumbermark", "hdbscan", "plscan")
REAL_PEERS = ("kmeans", "leiden", "hdbscan", "evoc")
NULL_TRIALS, SEEDS = 400, 5
FITTED_SHARE = 0.8
NOISE_THRESHOLD = 4


def fit(X: Reals, count: int | None = None, noise_threshold: float | None = None) -> AutoLGBQPC:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The rows form one cloud")
        return AutoLGBQPC(count, backend="numba", noise_threshold=noise_threshold).fit(X)


def true_count(truth: Indices) -> int:
    return len(np.unique(truth[truth >= 0]))


def both_scores(X: Reals, truth: Indices) -> list[float]:
    """Give the ARI with and without the true count."""
    return [score(truth, fit(X, count).labels_).ari for count in (true_count(truth), None)]


def group_scores(group: str) -> dict[str, list[float]]:
    """Give each set's two scores, followed by its peers'. NaN where a peer could not run."""
    file, names = ("real/peers.csv", REAL_PEERS) if group == "real" else ("peers.csv", PEERS)
    peers = {
        row["dataset"]: [float(row[name] or "nan") for name in names]
        for row in read_rows(f"datasets/{file}")
    }
    return {
        path.stem: both_scores(*load_dataset(path)) + peers.get(path.stem, [])
        for path in dataset_files(group)
    }


def held_out_scores(X: Reals, truth: Indices) -> list[float]:
    """Fit a shuffled share of the rows. Give the clusters found, and its ARI and the others'."""
    order = np.random.default_rng(0).permutation(len(X))
    fitted, new = np.split(order, [round(FITTED_SHARE * len(X))])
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


def noise_shares(X: Reals, truth: Indices) -> list[float]:
    """Give the percentage of the background, and of the clusters' rows, that is called noise."""
    is_noise = fit(X, noise_threshold=NOISE_THRESHOLD).labels_ == -1
    return [100 * is_noise[rows].mean() for rows in (truth < 0, truth >= 0)]


def show_means(each: bool) -> None:
    real = group_scores("real")
    rows = [[name, *found] for name, found in real.items()]
    rows.append(["mean", *np.nanmean(list(real.values()), axis=0)])
    print(table(["real set", *OURS, *REAL_PEERS], rows), end="\n\n")
    groups = {group: group_scores(group) for group in ("paper", "suite")}
    if each:
        rows = [[name, *found] for group in groups.values() for name, found in group.items()]
        print(table(["set", *OURS, *PEERS], rows), end="\n\n")
    means = ([group, *np.mean(list(found.values()), axis=0)] for group, found in groups.items())
    print(table(["mean ARI", *OURS, *PEERS], means), end="\n\n")


def show_held_out() -> None:
    found = {path.stem: held_out_scores(*load_dataset(path)) for path in dataset_files("real")}
    rows = [[name, *scores] for name, scores in found.items()]
    rows.append(["mean", "", *np.mean(list(found.values()), axis=0)[1:]])
    print(table(["real set", "clusters", "fitted 80%", "other 20%"], rows), end="\n\n")


def show_large() -> None:
    large = group_scores("large") | {name: both_scores(*make()) for name, make in WORKLOADS.items()}
    seeds = [both_scores(*rings(60_000, seed)) for seed in range(1, 11)]
    large["rings-60k, worst of ten other seeds"] = np.min(seeds, axis=0).tolist()
    print(table(["ARI", *OURS], ([name, *found] for name, found in large.items())), end="\n\n")


def show_hard() -> None:
    rows = (
        [name, hard.least_ari, *np.min([both_scores(*hard.at(s)) for s in range(SEEDS)], axis=0)]
        for name, hard in HARD_INPUTS.items()
    )
    print(table([f"worst of {SEEDS} seeds", "needed", *OURS], rows), end="\n\n")
    shares = np.array([noise_shares(*HARD_INPUTS["heavy_background"].at(s)) for s in range(SEEDS)])
    print(
        f"With noise_threshold={NOISE_THRESHOLD}, noise is at least {shares[:, 0].min():.1f}% of "
        f"the heavy background and at most {shares[:, 1].max():.1f}% of its blobs.\n"
    )


def show_clouds() -> None:
    alarms = sum(fit(X).n_clusters_ > 1 for X in single_clouds(NULL_TRIALS))
    print(f"Single clouds given several clusters: {alarms} of {NULL_TRIALS}")


def main() -> None:
    parts = {"held-out": show_held_out, "large": show_large, "hard": show_hard}
    parts["clouds"] = show_clouds
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", action="store_true", help="also list every small set")
    parser.add_argument("--only", nargs="+", choices=["means", *parts], help="the tables to make")
    options = parser.parse_args()
    for name, show in ({"means": lambda: show_means(options.each)} | parts).items():
        if name in (options.only or [name]):
            show()


if __name__ == "__main__":
    main()
