"""Each rule for columns and headers acts on its own kind, and leaves ordinary tables alone."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn import datasets

from gpu_lgbqpc.tables.columns.features import Choice
from tests.tables.test_reading import read
from tests.tables.writers import B, C, fcs, hdf5

N = C.n
RNG = np.random.default_rng(1)
ROWS, BELL = np.arange(N), RNG.normal(size=N)
GROUPED = C.points[:, 0] + BELL / 5


def whole(values):
    return np.rint(values).astype(np.int64)


def beside_points(columns, **options):
    table = pd.DataFrame(dict(zip("abc", C.points.T, strict=True)) | columns)
    return read(table.to_csv(index=False, **options))


def fills(dataset):
    return [fill.text for fill in dataset.find_fills() if fill.is_likely]


@pytest.mark.parametrize(
    ("name", "values", "reason"),
    [
        ("place", RNG.permutation(N) + 1, "it only numbers the rows"),
        ("frame", ROWS % 50, "it only numbers the rows"),
        ("index", RNG.choice(1000, N, replace=False), "it only numbers the rows"),
        ("t", ROWS / 40, "a clock"),
        ("time_s", RNG.exponential(1, N).cumsum(), "a clock"),
        ("order date", RNG.integers(44_000, 45_000, N), "dates"),
        ("date of birth", RNG.integers(15_000, 36_000, N), "dates"),
        ("date", 20_230_101 + RNG.integers(0, 28, N), "timestamps"),
        ("ts", 1.7e9 + RNG.random(N) * 1e6, "timestamps"),
        ("subject_id", C.group + 1, "an identifier"),
        ("zip", [f"{each:05}" for each in RNG.choice([1865, 2139, 94110], N)], "an identifier"),
        ("specobjid", 10**17 + whole(BELL * 1e15), "an identifier"),
        ("label", C.group, "known groups"),
        ("cluster_of_12", C.group, "an earlier clustering"),
    ],
)
def test_values_and_name_agree(name, values, reason):
    assert beside_points({name: values}).left_out == {name: reason}


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("id", GROUPED),
        ("tube id", whole(GROUPED * 50)),
        ("date", RNG.integers(1, 32, N)),
        ("timestamp", BELL),
        ("target", GROUPED),
        ("Covid", whole(np.sort(30_000 + 900 * BELL))),
        ("overtime", whole(40_000 + 100 * GROUPED)),
        ("lap", ROWS % 40),
        ("trial", ROWS % 5 + 1),
        ("left", 29 - ROWS % 30),
        ("sec", ROWS % 10 * 0.05),
        ("when", ROWS * 0.37),
        ("seen", RNG.integers(45_000, 45_400, N)),
        ("ref", RNG.integers(10**6, 10**7, N)),
    ],
)
def test_a_name_or_values_alone_only_warn(name, values):
    dataset = beside_points({name: values})
    assert name in dataset.features.values()
    assert len(dataset.warnings) == 1
    assert name in dataset.warnings[0]
    assert "--ignore" in dataset.warnings[0]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("stars", RNG.integers(1, 6, N)),  # No counter.
        ("arm", ROWS % 3),
        ("steps", whole(8000 + 900 * BELL)),
        ("index", BELL),
        ("height", np.sort(170 + 9 * BELL)),  # No clock.
        ("time", RNG.gamma(3, 2, N)),
        ("level", BELL.cumsum()),
        ("salary", whole(42_000 + 9000 * BELL)),  # No date.
        ("population", whole(1e9 * np.exp(BELL))),
        ("rate", RNG.choice([44_100, 48_000], N)),
        ("year", RNG.integers(1950, 2025, N)),  # No code.
        ("lipid", whole(190 + 30 * BELL)),
        ("Mach number", GROUPED),
        ("price", whole(250_000 * np.exp(BELL / 3))),
        ("rooms", RNG.integers(1, 7, N)),  # No known groups.
        ("rain", np.maximum(BELL, 0).round(1)),  # No fill value.
        ("score", np.minimum(whole(85 + 9 * BELL), 99)),
        ("change", whole(3 * BELL)),
        ("flag", RNG.choice([-1, 1], N)),
    ],
)
def test_ordinary_columns_are_left_alone(name, values):
    dataset = beside_points({name: values})
    assert (dataset.left_out, dataset.warnings, fills(dataset)) == ({}, [], [])


@pytest.mark.parametrize(
    ("codes", "share"),
    [
        ([0], 0.1),
        ([-777.7], 0.1),
        ([1e10], 0.1),
        ([-9, -8], 0.1),
        ([99, 98, 97], 0.1),
        ([-200], 2 / N),
    ],
)
def test_fill_values_of_any_spelling(codes, share):
    values = (25 + BELL).round(2)
    values[: round(share * N)] = np.resize(codes, round(share * N))
    assert fills(beside_points({"level": values})) == [f"{code:g}" for code in codes]


def family(stem, values):
    return {f"{stem}{at + 1}": column for at, column in enumerate(values.T)}


@pytest.mark.parametrize(
    "columns",
    [
        family("q", RNG.integers(1, 6, (N, 20))),  # No embedding, and no raw counts.
        family("sensor", RNG.random((N, 12)) * 10.0 ** np.arange(12)),
        family("edge", RNG.normal(size=(N, 64))) | family("shape", RNG.normal(size=(N, 64))),
        family("pixel", (RNG.random((N, 30)) < RNG.random((N, 1))) * 255),
        dict(zip("xyz", BELL + C.points.T, strict=True)),  # No point cloud.
        dict(zip("xyrgb", RNG.integers(0, 256, (5, N)), strict=True)),
        {"lat": 500 + BELL, "long": BELL},  # No place.
        {"x": 10 * BELL, "y": GROUPED},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_ordinary_sets_of_columns_are_left_alone(columns):
    dataset = beside_points(columns)
    assert (dataset.left_out, dataset.warnings) == ({}, [])


def test_numbered_measurements_beside_others_get_a_hint_that_works():
    table = pd.DataFrame(family("mfcc_", C.vectors(12)) | {"pitch": GROUPED}).to_csv(index=False)
    assert read(table).X.shape == (N, 13)
    assert read(table).warnings[0].endswith("--columns mfcc")
    assert read(table, Choice(columns=["mfcc"])).X.shape == (N, 12)


def test_whole_numbers_after_three_fractions_need_not_be_colours():
    others = (whole(mean + 8 * RNG.normal(size=N)) for mean in (45, 75, 130))
    dataset = beside_points(dict(zip("def", others, strict=True)), sep=" ", header=False)
    assert (dataset.X.shape, dataset.left_out) == ((N, 6), {})


def test_a_channel_that_drifts_is_no_clock():
    assert read(fcs(["FSC-A", "SSC-A"], np.c_[ROWS / 50 + BELL, BELL])).left_out == {}


@pytest.mark.parametrize("name", ["iris", "wine", "breast_cancer", "diabetes", "digits"])
@pytest.mark.parametrize("has_header", [True, False])
def test_public_tables_raise_no_doubt(name, has_header):
    table = getattr(datasets, f"load_{name}")(as_frame=True).data
    dataset = read(table.to_csv(index=False, header=has_header))
    np.testing.assert_array_equal(dataset.X, table)
    assert not [each for each in dataset.warnings if has_header or "may be" not in each]


@pytest.mark.parametrize(
    "first",
    ["s0,0,0,0", "s0,1,7,2", "s0,1.0,2.0,3.0", "control,6.15,1.02,4.11", "s0,90.25,7.13,2.07"],
)
@pytest.mark.parametrize("head", ["", "name,a,b,c\n"])
def test_an_odd_first_row_is_kept(head, first):
    assert len(read(B.lines(f"{head}{first}\n", "s{i},{x},{y},{z}")).X) == B.n + 1


def test_a_doubtful_first_line_gets_a_hint_that_works():
    content = B.lines("3,1,8\n", "{x},{y},{z}")
    assert read(content).warnings[0].endswith("give --header yes")
    for wanted in (True, False):
        dataset = read(content, header=wanted)
        assert (len(dataset.X), dataset.warnings) == (B.n + (not wanted), [])


def test_a_line_of_numbers_that_the_names_need():
    dataset = read(C.lines("a,a,b\n1,200,1\n", "{x},{y},{z}"))
    assert (len(dataset.X), list(dataset.features.values())) == (N, ["a 1", "a 200", "b 1"])
    assert len(read(C.lines("a,a,b\n", "{x},{y},{z}")).X) == N


def test_a_header_that_is_too_short_gets_a_warning():
    dataset = read(B.lines("a,b,c\n", "{x},{y},{z},pine"))
    assert list(dataset.features.values()) == list("abc")
    assert "3 names for 4 columns" in dataset.warnings[0]


def test_a_title_takes_no_column_for_the_names_of_rows():
    assert read(B.lines("Results\n", lambda i, x, *_: f"{i * 37 % 101};{x}")).X.shape == (B.n, 2)


def test_clusters_that_follow_a_fill_value_are_named(lgbqpc):
    glucose = np.where(RNG.random(N) < 0.2, 0, RNG.uniform(40, 200, N)).round(1)
    pd.DataFrame({"glucose": glucose, "bmi": (30 + 5 * BELL).round(1)}).to_csv(
        "in.csv", index=False
    )
    assert not fills(read(Path("in.csv").read_bytes()))
    (warning,) = json.loads(lgbqpc("cluster", "in.csv", "--json").out)["warnings"]
    assert "only follow that. If it marks a gap, give --missing-value=0" in warning


def test_a_fill_value_in_a_wide_matrix(lgbqpc):
    X = C.vectors(80)
    X[::10, 7] = -9999
    Path("in").write_bytes(hdf5(lambda file: file.update(X=X)))
    assert "-9999 in 40 row(s)" in lgbqpc("cluster", "in").err
    labels = lgbqpc("cluster", "in", "--missing-value=-9999", "--missing", "drop").frame()[
        "cluster"
    ]
    assert labels.null_count() == 40
