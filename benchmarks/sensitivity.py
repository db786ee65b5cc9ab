"""How much AutoLGBQPC's scores depend on its parameters: each is halved, and doubled."""

import argparse
from dataclasses import fields, replace
from pathlib import Path

import numpy as np

from benchmarks.data import dataset_files, load_dataset, real_files
from benchmarks.fitting import in_parallel, natural_score
from benchmarks.report import table
from gpu_lgbqpc.hierarchy.parameters import DEFAULTS, Parameters

NAMES, FACTORS = [field.name for field in fields(Parameters)], (0.5, 2.0)
# For these ratios, it is the excess over 1 that is halved and doubled.
RATIOS = (
    "even_spacing",
    "chance_jump",
    "min_separation",
    "uneven_dimension",
    "standalone_spacing",
    "min_variance_ratio",
    "level_ratio",
)


def changed(name: str, factor: float) -> Parameters:
    value, base = getattr(DEFAULTS, name), int(name in RATIOS)
    scaled = base + (value - base) * factor
    is_whole = Parameters.__annotations__[name] is int
    return replace(DEFAULTS, **{name: max(1, int(scaled)) if is_whole else scaled})


def scores_of(path: Path, names: list[str]) -> list[float]:
    """Give the ARI with no count as the parameters are, and then under each change."""
    X, truth = load_dataset(path)
    changes = [DEFAULTS, *(changed(name, factor) for name in names for factor in FACTORS)]
    return [natural_score(X, truth, each) for each in changes]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=NAMES, default=NAMES, metavar="PARAMETER")
    names = parser.parse_args().only
    groups = list(real_files().values()), dataset_files("paper") + dataset_files("suite")
    means = np.array(
        [np.mean(in_parallel(scores_of, each, [names] * len(each)), 0) for each in groups]
    )
    print(
        f"As they are: {means[0, 0]:.1f} on the real sets, and {means[1, 0]:.1f} on the shapes.\n"
    )
    moves = (means[:, 1:] - means[:, :1]).reshape(2, len(names), 2).transpose(1, 0, 2)
    rows = ([f"`{name}`", *each.ravel()] for name, each in zip(names, moves, strict=True))
    header = [f"{group}, {way}" for group in ("real", "shapes") for way in ("halved", "doubled")]
    print(table(["change in mean ARI", *header], rows))


if __name__ == "__main__":
    main()
