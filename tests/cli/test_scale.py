"""What the default scaling does to columns of one unit, and to others."""

import json

import numpy as np
import polars as pl
import pytest

from gpu_lgbqpc.inputs.units import share_one_unit
from tests.support import groups


def numbered(stem, count):
    return [f"{stem}{number}" for number in range(count)]


@pytest.mark.parametrize(
    ("names", "ranges", "expected"),
    [
        (numbered("pixel", 100), [0] * 10 + [3] * 10 + [255] * 80, True),
        (numbered("PC", 50), 100 / np.arange(1, 51) ** 0.7, True),
        (["X", "Y", "Z"], [300, 200, 4], True),
        ([f"marker {chr(65 + at)}" for at in range(20)], np.linspace(3, 8, 20), True),
        (numbered("column_", 3), [1, 1.2, 1.7], True),
        (numbered("column_", 3), [1, 50, 90_000], False),
        (numbered("column_", 30), 10 ** np.linspace(-2, 3, 30), False),
        (["age", "score"], [60, 70], False),
        ([f"answer {chr(65 + at)}" for at in range(20)], [1] * 19 + [60], False),
        (["x", "y"], [1, 1e5], False),
    ],
)
def test_which_columns_share_a_unit(names, ranges, expected):
    assert share_one_unit(names, np.zeros(len(names)), np.array(ranges, float)) is expected


@pytest.mark.parametrize(
    ("options", "scale"),
    [([], "none"), (["--scale", "standard"], "standard"), (["--penalty", "0.04"], "standard")],
)
def test_only_the_automatic_default_leaves_a_scan_as_it_is(lgbqpc, options, scale):
    pl.DataFrame(groups(n_features=3)[0], schema=["x", "y", "z"]).write_csv("scan.csv")
    summary = json.loads(lgbqpc("cluster", "scan.csv", "--json", *options).out)
    assert (summary["scale"], summary["one_unit"]) == (scale, scale == "none")
    assert ("share one unit" in lgbqpc("cluster", "scan.csv", *options).err) == (scale == "none")
