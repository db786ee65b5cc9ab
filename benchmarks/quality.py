"""AutoLGBQPC's ARI with default settings, beside the peers' recorded scores."""

import argparse

import numpy as np

from benchmarks.data import WORKLOADS, dataset_files, load_dataset, read_rows
from benchmarks.report import table
from cpu_fallback.records import Array
from gpu_lgbqpc import AutoLGBQPC
from gpu_lgbqpc.datasets import rings
from gpu_lgbqpc.scores import score

PEERS = ("kmeans", "genie", "lumbermark", "hdbscan", "plscan")
COLUMNS = ("count given", "count not given", *PEERS)
NULL_TRIALS = 400


def both_scores(X: Array, truth: Array) -> list[float]:
    """Give the ARI with and without the true count."""
    models = (AutoLGBQPC(count, backend="numba") for count in (truth.max() + 1, None))
    return [score(truth, model.fit_predict(X)).ari for model in models]


def group_scores(group: str) -> dict[str, list[float]]:
    peers = {
        row["dataset"]: [float(row[name]) for name in PEERS]
        for row in read_rows("datasets/peers.csv")
    }
    return {
        path.stem: both_scores(*load_dataset(path)) + peers.get(path.stem, [])
        for path in dataset_files(group)
    }


def false_alarms(trials: int) -> int:
    """Count the single Gaussian or uniform clouds that are given more than one cluster."""
    rng, alarms = np.random.default_rng(2024), 0
    for trial in range(trials):
        shape = int(10 ** rng.uniform(2, 5)), int(rng.choice([1, 2, 2, 3, 5, 10, 30]))
        X = rng.random(shape) if trial % 2 else rng.normal(size=shape)
        alarms += AutoLGBQPC(backend="numba").fit(X).n_clusters_ > 1
    return alarms


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--each", action="store_true", help="also list every data set")
    groups = {group: group_scores(group) for group in ("paper", "suite")}
    if parser.parse_args().each:
        rows = ([name, *found] for group in groups.values() for name, found in group.items())
        print(table(["set", *COLUMNS], rows), end="\n\n")
    means = ([group, *np.mean(list(found.values()), axis=0)] for group, found in groups.items())
    print(table(["mean ARI", *COLUMNS], means), end="\n\n")

    large = group_scores("large") | {name: both_scores(*make()) for name, make in WORKLOADS.items()}
    seeds = [both_scores(*rings(60_000, seed)) for seed in range(1, 11)]
    large["rings-60k, worst of ten other seeds"] = np.min(seeds, axis=0).tolist()
    print(table(["ARI", *COLUMNS[:2]], ([name, *found] for name, found in large.items())))
    print(f"\nSingle clouds given several clusters: {false_alarms(NULL_TRIALS)} of {NULL_TRIALS}")


if __name__ == "__main__":
    main()
