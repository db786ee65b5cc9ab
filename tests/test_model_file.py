"""Saving and loading."""

import io
import json
import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError

from gpu_lgbqpc import AutoLGBQPC, load, model_file
from tests.support import ROOT, assert_same_fit, groups, run_python

FIXTURES = ROOT / "tests/fixtures"
X = groups()[0]


@pytest.fixture
def saved(tmp_path):
    AutoLGBQPC().fit(X).save(tmp_path / "model")
    return tmp_path / "model"


def edit(path, name, change):
    with zipfile.ZipFile(path) as archive:
        members = {each: archive.read(each) for each in archive.namelist()}
    if name == "header.json":
        members[name] = json.dumps(json.loads(members[name]) | change)
    else:
        buffer = io.BytesIO()
        np.save(buffer, change(np.load(io.BytesIO(members[name]))))
        members[name] = buffer.getvalue()
    with zipfile.ZipFile(path, "w") as archive:
        for each, content in members.items():
            archive.writestr(each, content)


@pytest.mark.parametrize(
    "data",
    [X, X * 1e200, X[:1], pd.DataFrame(X, columns=["a", "é"])],
    ids=["plain", "huge", "one row", "frame"],
)
def test_round_trip(make, data, tmp_path):
    model = make(np.int64(min(3, len(data)))).fit(data)
    model.save(tmp_path / "model")
    copy = load(tmp_path / "model")
    assert (type(copy), copy.get_params(), set(vars(copy))) == (
        type(model),
        model.get_params(),
        set(vars(model)),
    )
    assert_same_fit(copy, model)
    np.testing.assert_array_equal(copy.predict(data), model.labels_)
    np.testing.assert_array_equal(copy.graph_.toarray(), model.graph_.toarray())
    for name in ("linkage_", "outlier_scores_", "feature_names_in_"):
        np.testing.assert_array_equal(getattr(copy, name, 0), getattr(model, name, 0))


@pytest.mark.parametrize("version", range(1, model_file.VERSION + 1))
@pytest.mark.parametrize("kind", ["auto", "paper"])
def test_every_format_still_opens(version, kind):
    """The fixtures come from `lgbqpc cluster --save`. They are never written again."""
    table = pd.read_csv(FIXTURES / f"format-{version}.csv")
    model = load(FIXTURES / f"format-{version}-{kind}.lgbqpc")
    assert (
        model.labels_.tolist()
        == model.predict(table[["east", "north"]]).tolist()
        == table[kind].tolist()
    )
    assert model.n_clusters_ == 3
    assert model.graph_.shape == (model.n_balls_,) * 2
    if kind == "auto":
        assert -1 in model.labels_
        assert model.probabilities_[model.labels_ >= 0].min() > 0.8
        assert set(model.labels_for(2)) == {-1, 0, 1}
        np.testing.assert_array_equal(
            model.score_outliers(table[["east", "north"]]), model.outlier_scores_
        )


def test_a_wide_model_of_format_2_still_opens():
    """It has a projection and a sample of landmarks, and was fitted on the first 90 rows."""
    table = pd.read_csv(FIXTURES / "format-2-wide.csv", float_precision="round_trip")
    model, rows = load(FIXTURES / "format-2-wide.lgbqpc"), table.to_numpy()[:, :66]
    assert model.predict(rows).tolist() == table["wide"].tolist()
    assert model.labels_.tolist() == table["wide"][:90].tolist()
    assert model.score_outliers(rows).tolist() == table["score"].tolist()
    assert model.cluster_centers_.shape == (3, 66)


def test_a_model_of_format_3_keeps_its_metric():
    """The command line fitted it on weighted places, so it takes degrees."""
    table = pd.read_csv(FIXTURES / "format-3-places.csv")
    model = load(FIXTURES / "format-3-places.lgbqpc")
    assert (model.metric, model.min_cluster_size, model.n_clusters_) == ("haversine", 6, 7)
    assert model.balls_.sizes.sum() == table["visits"].sum()
    membership = model.predict_proba(table[["lat", "lon"]])
    assert membership.argmax(axis=1).tolist() == model.labels_.tolist() == table["cluster"].tolist()


@pytest.mark.parametrize("name", ["3-wide", "4-wide", "4-groups", "5-islands", "5-narrow"])
def test_a_wide_model_keeps_the_scores_that_it_gave(name, tmp_path):
    """Each has a sample of landmarks, and was fitted on the first 200 rows."""
    with np.load(FIXTURES / f"format-{name}.npz") as given:
        model = load(FIXTURES / f"format-{name}.lgbqpc")
        model.save(tmp_path / "model")
        for each in (model, load(tmp_path / "model")):
            np.testing.assert_array_equal(each.outlier_scores_, given["scores"][:200])
            np.testing.assert_array_equal(each.score_outliers(given["X"]), given["scores"])
            np.testing.assert_array_equal(each.predict(given["X"]), given["labels"])
            np.testing.assert_allclose(each.probabilities_, given["probabilities"], atol=1e-5)


def test_a_model_of_format_1_can_be_saved_again(tmp_path):
    model = load(FIXTURES / "format-1-auto.lgbqpc")
    model.save(tmp_path / "model")
    copy = load(tmp_path / "model")
    assert_same_fit(copy, model)
    assert (copy.candidate_counts_.tolist(), copy.n_neighbors_) == ([3], 16)
    np.testing.assert_array_equal(copy.outlier_scores_, model.outlier_scores_)


def test_a_gpu_model_opens_without_cupy(cupy, tmp_path):
    AutoLGBQPC(backend="cuda").fit(cupy.asarray(X)).save(tmp_path / "model")
    code = """
        import sys
        sys.modules["cupy"] = None
        from gpu_lgbqpc import load
        model = load(sys.argv[1])
        print(model.backend_, model.predict(model.cluster_centers_).tolist())
    """
    assert run_python(code, tmp_path / "model").strip() == "cuda [0, 1, 2]"


def test_an_unfitted_model_writes_nothing(tmp_path):
    with pytest.raises(NotFittedError):
        AutoLGBQPC().save(tmp_path / "model")
    assert not list(tmp_path.iterdir())


def test_truncated_and_corrupted_files(saved):
    whole = saved.read_bytes()
    flipped = whole[:3000] + bytes([whole[3000] ^ 1]) + whole[3001:]
    for content in (whole[:100], whole[: len(whole) // 2], whole[:-5], flipped):
        saved.write_bytes(content)
        with pytest.raises(ValueError, match="damaged or incomplete"):
            load(saved)


def test_foreign_files(tmp_path):
    np.savez(tmp_path / "arrays.npz", X=X)
    (tmp_path / "text").write_text("a,b\n")
    (tmp_path / "empty").touch()
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match="not a gpu-lgbqpc model"):
            load(path)


def test_a_newer_file(saved):
    edit(saved, "header.json", {"version": 99, "written_by": "7.0"})
    with pytest.raises(ValueError, match=r"format 99.*Upgrade to 7\.0"):
        load(saved)


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("branches.npy", np.zeros_like),
        ("membership.npy", lambda values: values + 10**6),
        ("pivots.npy", lambda values: values[:, :, :1]),
        ("radii.npy", lambda values: values.astype(object)),
        ("filed_ends.npy", np.zeros_like),
        ("near_cells.npy", np.zeros_like),
        ("seed_keys.npy", lambda values: values >> 1),
        ("ball_seeds.npy", np.zeros_like),
        ("tree_pairs.npy", np.zeros_like),
        ("tree_pairs.npy", lambda values: values[::-1]),
        ("peak_order.npy", np.zeros_like),
        ("point_balls.npy", np.zeros_like),
        ("natural_counts.npy", lambda values: values + 10**6),
        ("split_reason.npy", lambda values: values + 99),
    ],
    ids=[
        "loop",
        "out of range",
        "shape",
        "pickle",
        "empty cell",
        "one cell",
        "no seed",
        "one medoid",
        "no tree",
        "merged too early",
        "one peak",
        "one point",
        "too many clusters",
        "no reason",
    ],
)
def test_arrays_that_would_mislead_compiled_code(saved, name, change):
    edit(saved, name, change)
    with pytest.raises(ValueError, match="damaged or incomplete"):
        load(saved)


@pytest.mark.parametrize("version", range(1, model_file.VERSION + 1))
def test_unscaled_centres_are_in_the_units_of_predict(version):
    model = load(FIXTURES / f"format-{version}-paper.lgbqpc")
    centers = pd.DataFrame(model.unscaled_cluster_centers_, columns=["east", "north"])
    assert model.predict(centers).tolist() == [0, 1, 2]
    table = pd.read_csv(FIXTURES / f"format-{version}.csv")[["east", "north"]]
    np.testing.assert_allclose((centers - table.mean()) / table.std(), model.cluster_centers_)


def test_a_library_model_has_no_scaling_to_undo():
    model = AutoLGBQPC().fit(X)
    np.testing.assert_array_equal(model.unscaled_cluster_centers_, model.cluster_centers_)


def test_a_pickle_names_no_internal_class(estimator):
    named = []

    class Spy(pickle.Unpickler):
        def find_class(self, module, name):
            named.append(f"{module}.{name}")
            return super().find_class(module, name)

    model = estimator(3).fit(X)
    assert_same_fit(Spy(io.BytesIO(pickle.dumps(model))).load(), model)
    assert [name for name in named if not name.startswith("numpy")] == [
        f"{estimator.__module__}.{estimator.__name__}"
    ]


def test_a_pickle_of_an_older_version_opens():
    """Its state has an older format, and lacks the parameters that came later."""
    model = AutoLGBQPC.__new__(AutoLGBQPC)
    model.__setstate__(
        {"n_clusters": 3, "_fitted": (FIXTURES / "format-1-auto.lgbqpc").read_bytes()}
    )
    assert model.get_params() == AutoLGBQPC(3).get_params()
    table = pd.read_csv(FIXTURES / "format-1.csv")
    assert model.predict(table[["east", "north"]].to_numpy()).tolist() == table["auto"].tolist()
