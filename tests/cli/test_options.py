"""--metric, --weights, --min-cluster-size and --probabilities."""

import numpy as np
import polars as pl
import pytest

from benchmarks.options import directions, places
from gpu_lgbqpc import AutoLGBQPC, load


def test_places_in_degrees_are_found_by_name(lgbqpc):
    X, truth = places(np.random.default_rng(0), 800)
    latitude, longitude = np.degrees(X).T
    columns = {"Longitude": longitude, "speed": X[:, 0] ** 2, "pickup_lat": latitude, "city": truth}
    pl.DataFrame(columns).write_csv("in.csv")
    result = lgbqpc("cluster", "in.csv", "--metric", "haversine", "--truth", "city", "--save", "m")
    assert all(text in result.err for text in ("2: pickup_lat, Longitude", "ARI 100.00"))
    assert lgbqpc("predict", "m", "in.csv").out == result.out
    swapped = "--metric", "haversine", "--columns", "1,2"
    pl.DataFrame({"a": [1.5, 120.5], "b": [1.5, 2.5]}).write_csv("swapped.csv")
    assert "line 3" in lgbqpc("cluster", "swapped.csv", *swapped, code=1).err


def test_cosine_is_the_librarys(lgbqpc):
    X = directions(np.random.default_rng(0), 300, 5, 3)[0]
    np.save("in.npy", X)
    found = lgbqpc("cluster", "in.npy", "--metric", "cosine", "--probabilities", "--save", "m")
    model = AutoLGBQPC(metric="cosine").fit(X)
    np.testing.assert_array_equal(found.frame()["cluster"], model.labels_)
    np.testing.assert_allclose(
        found.frame()["cluster_probability"], model.probabilities_, atol=1e-4
    )
    assert lgbqpc("predict", "m", "in.npy", "--probabilities").out == found.out
    X[4] = 0
    np.save("in.npy", X)
    assert "no direction" in lgbqpc("cluster", "in.npy", "--metric", "cosine", code=1).err


def test_a_weight_is_so_many_lines(lgbqpc, table):
    weights = np.arange(len(table)) % 4
    table.with_columns(count=weights).write_csv("weighted.csv")
    table[np.arange(len(table)).repeat(weights)].drop("id").write_csv("repeated.csv")
    flags = "--clusters", 6, "--min-cluster-size", 3
    weighted = lgbqpc("cluster", "weighted.csv", "--weights", "count", *flags, "--save", "m")
    repeated = lgbqpc("cluster", "repeated.csv", *flags).frame()["cluster"]
    np.testing.assert_array_equal(weighted.frame()["cluster"].to_numpy().repeat(weights), repeated)
    assert (load("m").min_cluster_size, load("m").n_features_in_) == (3, 2)
    table.with_columns(count=weights - 1).write_csv("weighted.csv")
    assert "negative" in lgbqpc("cluster", "weighted.csv", "--weights", "count", code=1).err


@pytest.mark.parametrize(
    "flags", [("--metric", "cosine"), ("--weights", "id"), ("--min-cluster-size", 5)], ids=str
)
def test_the_papers_method_refuses_them(lgbqpc, table, flags):
    assert flags[0] in lgbqpc("cluster", "in.csv", "--penalty", 0, *flags, code=1).err
