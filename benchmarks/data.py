"""The benchmark data: generated workloads, and the public sets in the folder `LGBQPC_SHARED`."""

import csv
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from gpu_lgbqpc.core.arrays import Floats, Indices, Int32s, Reals
from gpu_lgbqpc.datasets import blobs, rings
from gpu_lgbqpc.inputs.scaling import standardize

SHARED = Path(os.environ.get("LGBQPC_SHARED", Path(__file__).resolve().parents[2] / "shared"))
ABSENT = f"The benchmark data is not in {SHARED}. Set LGBQPC_SHARED to the folder that holds it."
REAL = "real", "real-more"

WORKLOADS: dict[str, Callable[[], tuple[Reals, Indices]]] = {
    "rings-60k": partial(rings, 60_000),
    "rings-1m": partial(rings, 1_000_000),
    "blobs-200k-16d": partial(blobs, 200_000, 16),
    "blobs-60k-128d": partial(blobs, 60_000, 128),
    "rings-10m": partial(rings, 10_000_000),
}


def real_set(name: str) -> tuple[Reals, Indices]:
    X, truth = load_dataset(next(path for stem, path in real_files().items() if name in stem))
    return X.astype(np.float32), truth


def embeddings(n_rows: int, n_features: int = 384, n_groups: int = 100) -> tuple[Reals, Indices]:
    """Round groups in float32, made without a float64 copy."""
    rng = np.random.default_rng(0)
    truth = rng.integers(n_groups, size=n_rows)
    X = rng.standard_normal((n_rows, n_features), np.float32)
    for group, center in enumerate(rng.standard_normal((n_groups, n_features), np.float32)):
        X[truth == group] += center
    return X, truth


def topics(
    n_rows: int, n_words: int = 50_000, count: int = 20, length: int = 100, on_topic: float = 0.3
) -> tuple[Any, Indices]:
    """Sparse counts of `length` words a row. A share is from its topic, and the rest from all."""
    rng = np.random.default_rng(0)
    truth, own = rng.integers(count, size=n_rows), round(on_topic * length)
    words = rng.integers(n_words, size=(n_rows, length), dtype=np.int32)
    words[:, :own] = words[:, :own] // count + truth[:, None] * (n_words // count)
    offsets = np.arange(n_rows + 1, dtype=np.int32) * length
    X = csr_array((np.ones(words.size), words.ravel(), offsets), (n_rows, n_words))
    X.sum_duplicates()
    return X, truth


def identities(count: int, size: int, n_features: int = 128) -> tuple[Reals, Indices]:
    """Round float32 groups of one size, like embeddings of faces or products."""
    rng, truth = np.random.default_rng(0), np.arange(count).repeat(size)
    X = rng.standard_normal((len(truth), n_features), np.float32)
    X *= 0.5
    X += rng.standard_normal((count, n_features), np.float32)[truth]
    return X, truth


WIDE_WORKLOADS: dict[str, Callable[[], tuple[Reals, Indices]]] = {
    "mnist": partial(real_set, "mnist"),
    "text-stackoverflow": partial(real_set, "stackoverflow"),
    "groups-100k-384d": partial(embeddings, 100_000),
    "groups-1m-384d": partial(embeddings, 1_000_000),
}


LARGE_WORKLOADS: dict[str, Callable[[], tuple[Reals, Indices]]] = {
    "classes-100k": partial(identities, 100, 1000),
    "classes-1m": partial(identities, 1000, 1000),
    "identities-100k": partial(identities, 2000, 50),
    "identities-1m": partial(identities, 20_000, 50),
    **{name: partial(real_set, name) for name in ("kdd99", "z2yr", "multicenter")},
}


SPARSE_WORKLOADS: dict[str, Callable[[], tuple[Any, Indices]]] = {
    "topics-200k-50k": partial(topics, 200_000)
}


def dataset_files(group: str) -> list[Path]:
    """List the sets of "real", "real-more", "real-levels", "paper", "large" or "suite"."""
    files = sorted((SHARED / "datasets" / group).glob("*.npz"))
    if not files:
        raise SystemExit(ABSENT)
    return files


def real_files() -> dict[str, Path]:
    """Name the sets of "real" and "real-more". A name starts with its family, such as "text_"."""
    return dict(sorted((path.stem, path) for group in REAL for path in dataset_files(group)))


def load_dataset(path: Path) -> tuple[Any, Int32s]:
    """Give features, z-scored for the paper's sets, and true labels with -1 for noise."""
    with np.load(path) as file:
        if "indptr" in file:
            X = csr_array((file["data"], file["indices"], file["indptr"]), tuple(file["shape"]))
            return X, file["y"]
        X, truth = file["X"], file["y"]
    return standardize(X) if path.parent.name in ("paper", "large") else X, truth


def read_rows(name: str) -> list[dict[str, str]]:
    """Read a CSV file of the data folder."""
    if not (SHARED / name).exists():
        raise SystemExit(ABSENT)
    with (SHARED / name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def published_scores(numbers: list[str]) -> dict[str, Floats]:
    """Give each algorithm's published NMI and ARI on some sets; shape (sets, 2), NaN if absent."""
    rows = {(row["dataset"], row["metric"]): row for row in read_rows("datasets/published.csv")}
    names = [name for name in rows["D1", "NMI"] if name not in ("dataset", "name", "metric")]
    return {
        name: np.array(
            [[rows[each, metric][name] or "nan" for metric in ("NMI", "ARI")] for each in numbers],
            float,
        )
        for name in names
    }


def paper_number(path: Path) -> str:
    """Give the paper's name for a set, such as "D7"."""
    stand_ins = {"tb60k": "D39", "cc60k": "D40"}
    return stand_ins.get(path.stem) or f"D{int(path.stem[1:3])}"


def paper_files() -> list[Path]:
    """List D1 to D38, then the stand-ins for D39 and D40."""
    large = {path.stem: path for path in dataset_files("large")}
    return [*dataset_files("paper"), large["tb60k"], large["cc60k"]]
