"""The option `geodesic`."""

from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
import pytest

from gpu_lgbqpc import LGBQPC, AutoLGBQPC, load
from gpu_lgbqpc.backends import gpu
from gpu_lgbqpc.datasets import rings
from tests.support import assert_same_fit, groups

X, OPTIONS = rings(3000)[0], {"n_clusters": 3, "penalty": 0, "n_neighbors": 8}


@pytest.fixture
def sssp(use_cugraph):
    from gpu_lgbqpc.cuda import sssp

    use_cugraph(True)
    return sssp


@pytest.fixture(scope="module")
def reference():
    return LGBQPC(**OPTIONS, backend="numpy").fit(X)


@pytest.mark.parametrize(
    ("engine", "ran"), [("auto", "cugraph"), ("cugraph",) * 2, ("kernel",) * 2]
)
def test_each_engine_gives_the_same_fit(sssp, reference, tmp_path, engine, ran):
    model = LGBQPC(**OPTIONS, geodesic=engine, backend="auto" if engine == "cugraph" else "cuda")
    assert_same_fit(model.fit(X), reference)
    assert model.geodesic_engine_ == ran
    model.save(tmp_path / "model")
    assert load(tmp_path / "model").geodesic == engine


def test_the_automatic_mode_chooses_by_size(sssp, monkeypatch):
    def engine_of(**options):
        return AutoLGBQPC(3, backend="cuda", **options).fit(X).geodesic_engine_

    monkeypatch.setattr("gpu_lgbqpc.cuda.geodesic.LONG_SEARCH_SHARE", 0)
    assert (engine_of(), engine_of(geodesic="cugraph")) == ("kernel", "cugraph")
    monkeypatch.setattr("gpu_lgbqpc.hierarchy.basins.CUGRAPH_WORTHY_BALLS", len(X))
    assert engine_of() == "cugraph"


def test_only_auto_caps_the_calls(device, sssp, reference, monkeypatch):
    from gpu_lgbqpc.cuda import geodesic

    monkeypatch.setattr(sssp, "EDGES_PER_CALL", reference.graph_.nnz)
    monkeypatch.setattr(sssp, "MAX_CALLS", 2)
    monkeypatch.setattr(geodesic, "LONG_SEARCH_BALLS", 1)
    monkeypatch.setattr(geodesic, "LONG_SEARCH_SHARE", 0)
    monkeypatch.setattr(geodesic, "resident_blocks", lambda: 3)
    monkeypatch.setattr(geodesic, "EDGES_PER_BLOCK", 3000)
    sources, calls = np.arange(10), {}
    for engine in ("auto", "cugraph"):
        with device.counting() if device else nullcontext() as counts:
            model = LGBQPC(**OPTIONS, geodesic=engine, backend="cuda").fit(X)
            distances = model.geodesic_distances(sources)
        assert_same_fit(model, reference)
        np.testing.assert_array_equal(distances, reference.geodesic_distances(sources))
        calls[engine] = counts and counts.sssp_calls
    assert not device or (calls["auto"] == 4 and calls["cugraph"] > 12)


@pytest.mark.parametrize("error", [RuntimeError, MemoryError, ImportError])
def test_a_failure_loses_nothing_unless_cugraph_was_asked_for(sssp, reference, monkeypatch, error):
    def fail(**_):
        raise error("out of luck")

    monkeypatch.setattr(sssp.library(), "sssp", fail)
    with pytest.warns(UserWarning, match="cuGraph failed: out of luck"):
        model = LGBQPC(**OPTIONS, backend="cuda").fit(X)
    assert model.geodesic_engine_ == "kernel"
    assert_same_fit(model, reference)
    with pytest.raises(RuntimeError, match=r"out of luck.*geodesic='auto'"):
        LGBQPC(**OPTIONS, geodesic="cugraph").fit(X)


def test_no_search_starts_at_the_top_of_a_component(sssp, monkeypatch):
    """In a graph with a single peak for each component, only those searches would be long."""
    from gpu_lgbqpc.cuda import backend

    monkeypatch.setattr(sssp, "library", lambda: pytest.fail("cuGraph was imported"))
    line = np.r_[np.arange(600.0), 1e6 + np.arange(600.0)]
    graph = backend.ball_graph(backend.nearest_balls(line[:, None], 0 * line, 2), 2, 0 * line)
    found = backend.nearest_denser(graph, line, "cugraph")
    assert np.flatnonzero(found.parent.get() < 0).tolist() == [599, 1199]


def test_what_cannot_run_is_refused(estimator, use_cugraph, monkeypatch):
    rows = groups()[0]
    use_cugraph(False)
    with pytest.raises(ImportError, match=r"needs pylibcugraph.*cugraph12"):
        estimator(geodesic="cugraph").fit(rows)
    with pytest.raises(ValueError, match="backend='numba' does not"):
        estimator(geodesic="cugraph", backend="numba").fit(rows)
    with pytest.raises(ValueError, match=r"geodesic must be one of .* got 'gpu'"):
        estimator(geodesic="gpu").fit(rows)
    monkeypatch.setattr(gpu, "problem", lambda: "No GPU.")
    with pytest.raises(RuntimeError, match=r"cannot run\. No GPU"):
        estimator(geodesic="cugraph").fit(rows)
    assert estimator(3, geodesic="kernel").fit(rows).n_clusters_ == 3


def test_auto_keeps_a_far_row_from_cugraph(sssp):
    far = np.vstack([X, [[1e6, 0]]])
    model = LGBQPC(**OPTIONS, backend="cuda").fit(X)
    paths = [(model, True), (LGBQPC(**OPTIONS, backend="cuda").fit(far), False)]
    for each, is_called in paths:
        with patch.object(sssp, "_call", wraps=sssp._call) as call:
            each.geodesic_distances([0])
        assert call.called == is_called
