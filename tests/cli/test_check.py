"""`lgbqpc check`."""

import re
import sys
from importlib import import_module

import numpy as np
import pytest

import cpu_fallback.compiled
from gpu_lgbqpc.backends import gpu
from gpu_lgbqpc.cli import check, timing
from gpu_lgbqpc.cli.main import main
from gpu_lgbqpc.cuda.cache import stored_break_even


@pytest.fixture
def quick(monkeypatch):
    """Leave out the comparisons, which another test runs."""
    for name in ("cross_check", "check_fits", "time_fits"):
        monkeypatch.setattr(check, name, lambda *_: [])


def test_every_back_end_passes(cupy, use_cugraph, capsys, monkeypatch, tmp_path):
    use_cugraph(True)
    (tmp_path / "cuml").mkdir()
    (tmp_path / "cuml/cluster.py").write_text(
        "class HDBSCAN:\n    def __init__(self, **_): pass\n    def fit_predict(self, X): pass"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("CUPY_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(timing, "BENCHMARK_SHAPES", ((2, 16),))
    monkeypatch.setattr(timing, "TIMED_RUNS", 2)
    assert main(["check", "--rows", "400", "--benchmark", "--require", "cuda"]) == 0
    out = capsys.readouterr().out
    assert all(word in out for word in ("driver", "CuPy", "on cuda, cugraph", "on cuda, kernel"))
    assert out.count("same tree, cut, neighbours, graph, geodesics, labels, predict") == 8
    assert re.search(r"cuda +200 features, float32 on the device +same labels", out)
    assert re.search(r"800 x 16 +cuML HDBSCAN +[\d.]+ s", out)
    assert "OK: numpy, numba, cuda agree" in out
    assert "cuml" not in sys.modules
    assert stored_break_even("narrow") is not None
    assert stored_break_even("wide") is None


@pytest.mark.parametrize(
    ("gains", "size"),
    [({1: 2, 4: 3}, 1), ({1: 0.5, 4: 2}, 2), ({1: 2, 4: 0.9, 16: 2}, 8), ({1: 2, 4: 0.5}, np.inf)],
)
def test_the_break_even_lies_above_every_loss(gains, size):
    assert timing.break_even(gains) == size


def test_a_broken_cugraph_fails(quick, use_cugraph, capsys, monkeypatch):
    from gpu_lgbqpc.cuda import sssp

    use_cugraph(True)
    assert main(["check"]) == 0
    monkeypatch.setattr(sssp, "library", lambda: import_module("libcugraph_of_another_version"))
    assert main(["check"]) == 1
    assert "FAILED: cuGraph is installed and fails" in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore:n_clusters")
def test_a_gpu_that_flushes_small_numbers_fails(cupy, monkeypatch):
    from gpu_lgbqpc.cuda import transfer

    given = transfer.as_given
    monkeypatch.setattr(transfer, "as_given", lambda X: given(cupy.asarray(X).astype(float)))
    assert check.check_fits(["numpy", "cuda"], 400) == [
        f"cuda on subnormal float32 on the {side}" for side in ("host", "device")
    ]


def test_one_wrong_bit_fails(capsys, monkeypatch):
    exact = cpu_fallback.compiled.relative_quality
    monkeypatch.setattr(
        cpu_fallback.compiled, "relative_quality", lambda *given: np.nextafter(exact(*given), 0)
    )
    monkeypatch.setattr(gpu, "problem", lambda: "No GPU.")
    assert main(["check", "--rows", "400"]) == 1
    assert "DIFFERS in geodesics" in capsys.readouterr().out


def test_a_missing_gpu_fails_when_required_or_when_the_driver_sees_one(quick, capsys, monkeypatch):
    monkeypatch.setattr(gpu, "problem", lambda: "No GPU.")
    monkeypatch.setattr(gpu, "driver_sees_a_gpu", lambda: False)
    assert main(["check"]) == 0
    assert main(["check", "--require", "cuda"]) == 1
    assert "FAILED: cuda cannot run" in capsys.readouterr().out
    monkeypatch.setattr(gpu, "driver_sees_a_gpu", lambda: True)
    assert main(["check"]) == 1
    assert "FAILED: the driver sees a GPU that cannot be used" in capsys.readouterr().out
