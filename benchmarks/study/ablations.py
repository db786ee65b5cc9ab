"""Each variant at LGBQPC's best setting, as in the paper, and two checks on that design."""

from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.data import load_dataset, paper_files, paper_number
from benchmarks.paper import grid_for
from benchmarks.report import table
from benchmarks.study.store import Store
from benchmarks.study.variants import VARIANTS, sweep_variant
from gpu_lgbqpc.core.arrays import Floats
from gpu_lgbqpc.model.scores import score

# Mean NMI and ARI over D1-D40, from the paper's table of ablations.
PUBLISHED = {
    "LGBQPC": (74.22, 74.08),
    "v1": (58.45, 55.86),
    "v2": (64.11, 62.42),
    "v3": (58.23, 54.11),
    "v4": (67.75, 66.22),
    "v5": (59.12, 56.60),
    "v6": (61.58, 59.78),
    "v7": (68.57, 67.15),
    "v8": (26.17, 19.45),
}


def _grid(name: str, path: Path) -> Floats:
    (X, truth), (penalties, counts) = load_dataset(path), grid_for(path)
    results = sweep_variant(VARIANTS[name], X, truth.max() + 1, penalties, counts)
    return np.reshape(
        [score(truth, labels) for labels in results], (len(penalties), len(counts), 2)
    )


def grid_of(store: Store, name: str, path: Path) -> Floats:
    """Give a variant's NMI and ARI at every setting; shape (penalties, neighbour counts, 2)."""
    return store.result(f"grid-{name}", path, partial(_grid, name))


def _views(store: Store, name: str, path: Path) -> list[float]:
    full, own = (grid_of(store, each, path).reshape(-1, 2) for each in ("LGBQPC", name))
    best = np.flatnonzero(full[:, 0] == full[:, 0].max())
    return [*own[best[0]], own[best, 0].mean(), own[:, 0].max(), own[:, 0].mean()]


def run(store: Store) -> str:
    files = paper_files()
    views = {name: np.array([_views(store, name, path) for path in files]) for name in VARIANTS}
    by_set = (
        [paper_number(path), *(views[name][at, 0] for name in VARIANTS)]
        for at, path in enumerate(files)
    )
    store.write_text("ablations_by_set.md", table(["NMI", *VARIANTS], by_set) + "\n")

    rows = []
    for name, variant in VARIANTS.items():
        (nmi, ari, *checks), published = views[name].mean(axis=0), PUBLISHED.get(name, ("", ""))
        rows.append([name, variant.change, nmi, published[0], ari, published[1], *checks])
    checked = ["NMI, all tied best settings", "NMI, its own best", "NMI, whole grid"]
    return table(["variant", "change", "NMI", "published", "ARI", "published", *checked], rows)
