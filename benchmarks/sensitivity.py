"""How much AutoLGBQPC's scores depend on its constants: each is halved, and doubled."""

import argparse
import os
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest import mock

import numpy as np
from sklearn.datasets import load_digits, load_wine

from benchmarks.data import dataset_files, load_dataset
from benchmarks.fitting import both_scores, fit, true_count
from benchmarks.report import table
from cpu_fallback.arrays import Floats, Indices, Reals
from cpu_fallback.parallelism import one_thread
from gpu_lgbqpc.inputs.scaling import standardize
from gpu_lgbqpc.model.scores import score

GROUPS = "real", "paper", "suite"
BALL_CONSTANTS = "SAMPLE_ROWS", "CELLS_PER_ROOT_OF_SEEDS", "OVERLAPPING", "LEAST_BUDGET"
CONSTANTS = (
    *BALL_CONSTANTS,
    *("SCALE_NEIGHBOR", "MAX_CONTRAST", "WIDE_GROWTH", "EVEN_SPACING", "STRAY_SCALE"),
    *("BALLS_PER_BASIN", "VOTING_ROUNDS", "FLAT_ROUNDS", "WIDE_ROUNDS", "TIE_FLOOR"),
    *("SMALL_GROUP", "ISOLATED_LEAK", "PLAIN_SEPARATION", "CHANCE_GAP", "LEAST_HOLE"),
    *("FLAT_SHARPNESS", "CHANCE_LEAK", "WINDOWS", "PRIOR_ROWS"),
    *("WIDE_SHARPNESS", "WIDE_PROMINENCE", "CERTAIN_PROMINENCE", "WIDE_CUT_FLOOR", "LEAST_BORDER"),
)
# For these, it is the excess over 1 that is halved and doubled.
RATIOS = "WIDE_GROWTH", "EVEN_SPACING", "PLAIN_SEPARATION"
CHANGES = [("", 1.0), *((name, factor) for name in CONSTANTS for factor in (0.5, 2.0))]


@contextmanager
def changed(name: str, factor: float) -> Iterator[None]:
    """Scale a constant in every module of the package that has it."""
    modules = [each for key, each in sys.modules.items() if key.startswith("gpu_lgbqpc.")]
    holders = [each for each in modules if name in vars(each)]
    assert holders or not name, name
    with ExitStack() as stack:
        for module in holders:
            value, base = getattr(module, name), int(name in RATIOS)
            scaled = base + (value - base) * factor
            new = max(1, int(scaled)) if isinstance(value, int) else scaled
            stack.enter_context(mock.patch.object(module, name, new))
        yield


def _scores(X: Reals, truth: Indices, name: str, factor: float) -> list[float]:
    with changed(name, factor):
        model, count = fit(X), true_count(truth)
        given = model.labels_for(count) if 2 * count <= model.n_basins_ else fit(X, count).labels_
    return [score(truth, labels).ari for labels in (given, model.labels_)]


def scores_of(path: Path) -> Floats:
    """Score one set under every change; shape (changes, 2)."""
    data = load_dataset(path)
    with one_thread():
        return np.array([_scores(*data, *each) for each in CHANGES])


def _pair(scores: Floats) -> str:
    return " / ".join(f"{each:.1f}" for each in scores)


def show_changes(scores: Floats, groups: Reals) -> None:
    means = {group: scores[groups == group].mean(axis=0) for group in GROUPS}
    rows = [["as they are", *(text for each in means.values() for text in (_pair(each[0]), ""))]]
    for at, name in enumerate(CONSTANTS):
        cells = (_pair(each[2 * at + step]) for each in means.values() for step in (1, 2))
        rows.append([f"`{name}`", *cells])
    cells = (_pair(each[step::2].mean(axis=0)) for each in means.values() for step in (1, 2))
    rows.append(["mean of the changes", *cells])
    header = [f"{group}, {way}" for group in GROUPS for way in ("halved", "doubled")]
    print(table(["given / not given", *header], rows), end="\n\n")


def show_families(scores: Floats, families: Reals) -> None:
    """Choose the best change without one family of sets, and score that family with it."""
    rows = []
    for family in dict.fromkeys(families):
        others = [scores[families == each].mean(axis=0) for each in set(families) - {family}]
        best = int(np.mean(others, axis=0).sum(axis=1).argmax())
        own = scores[families == family].mean(axis=0)
        choice = "{} x {:g}".format(*CHANGES[best]) if best else "no change"
        rows.append([family, choice, _pair(own[best]), _pair(own[0])])
    header = ["family left out", "best on the others", "its ARI then", "as they are"]
    print(table(header, rows), end="\n\n")


def show_unseen() -> None:
    digits, wine = load_digits(return_X_y=True), load_wine(return_X_y=True)
    rows = [
        ["digits", *both_scores(*digits)],
        ["wine", *both_scores(standardize(wine[0]), wine[1])],
    ]
    print(table(["unseen set", "count given", "count not given"], rows))


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    paths = [path for group in GROUPS for path in dataset_files(group)]
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        scores = np.array(list(pool.map(scores_of, paths)))
    groups = np.array([path.parent.name for path in paths])
    kinds = [path.stem.split("_")[0] for path in paths]
    show_changes(scores, groups)
    show_families(scores, np.where(groups == "real", kinds, groups))
    show_unseen()


if __name__ == "__main__":
    main()
