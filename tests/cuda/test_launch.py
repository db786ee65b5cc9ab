"""The launcher refuses what CuPy would pass on in silence."""

import numpy as np
import pytest

from gpu_lgbqpc import AutoLGBQPC, granular_balls
from gpu_lgbqpc.datasets import rings


@pytest.fixture
def relative_quality(cupy):
    from gpu_lgbqpc.cuda.launch import launch

    def run(threads=2, **changes):
        arguments = {
            "quality": cupy.asarray([1.0, 4.0]),
            "neighbors": cupy.asarray([[1], [0]], np.int32),
            "p": 2,
            "width": 1,
            "k": 1,
            "relative": cupy.zeros(2),
        } | changes
        launch("graph.relative_quality", threads, *arguments.values())
        return arguments["relative"].tolist()

    return run


def test_an_empty_grid_runs_nothing(relative_quality):
    assert relative_quality() == [0.25, 4]
    assert relative_quality(threads=0) == [0, 0]


def test_wrong_arguments_are_named(cupy, relative_quality):
    wrong = {
        "quality to be of dtype float64": {"quality": cupy.ones(2, np.float32)},
        "quality to be C-contiguous": {"quality": cupy.ones(4)[::2]},
        "quality to be a CuPy array": {"quality": np.ones(1)},
        "k to be a int32 number": {"k": 1.5},
        "takes 6 arguments; got 7": {"extra": 0},
    }
    for message, changes in wrong.items():
        with pytest.raises(TypeError, match=message):
            relative_quality(**changes)
    with pytest.raises(OverflowError):
        relative_quality(k=2**31)


def test_a_first_compilation_is_shown_once(cupy, monkeypatch, tmp_path, capsys):
    from gpu_lgbqpc.cuda import cache, launch

    def fit_in_a_new_process(**options):
        launch._function.cache_clear()
        monkeypatch.setattr(cache, "_compiled_here", set())
        AutoLGBQPC(3, backend="cuda", **options).fit(rings(300)[0])
        return capsys.readouterr().err

    monkeypatch.setenv("CUPY_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr("gpu_lgbqpc.progress.is_watched", lambda: True)
    assert "compiling GPU kernels (growth), once" in fit_in_a_new_process()
    assert fit_in_a_new_process() == ""
    monkeypatch.setenv("CUPY_CACHE_DIR", str(tmp_path / "other"))
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("LINES", "24")
    assert "compiling GPU kernels (neighbors)" in fit_in_a_new_process(verbose=True)


def test_a_few_very_wide_rows_are_shared_among_warps(emulator):
    from gpu_lgbqpc.cuda.rows import CudaRows

    X = np.random.default_rng(0).normal(size=(70, 9000))
    assert CudaRows(X).tile == 32
    found, expected = (granular_balls(X, 0, backend=name) for name in ("cuda", "numpy"))
    np.testing.assert_array_equal(found.centers, expected.centers)
