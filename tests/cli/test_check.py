"""`lgbqpc check`."""

import sys
from types import SimpleNamespace

import numpy as np

import cpu_fallback.compiled
from gpu_lgbqpc.backends import gpu
from gpu_lgbqpc.cli.main import main


def test_every_back_end_passes(cupy, capsys, monkeypatch):
    fitted = []
    hdbscan = lambda **_: SimpleNamespace(fit_predict=fitted.append)  # noqa: E731
    monkeypatch.setitem(sys.modules, "cuml.cluster", SimpleNamespace(HDBSCAN=hdbscan))
    monkeypatch.setattr("gpu_lgbqpc.cli.check.BENCHMARK_SHAPES", ((2, 16),))
    assert main(["check", "--rows", "400", "--benchmark", "--require", "cuda"]) == 0
    out = capsys.readouterr().out
    assert all(word in out for word in ("driver", "CuPy", "cuGraph", "800 x 16", "cuML HDBSCAN"))
    assert out.count("same tree, cut, neighbours, graph, geodesics, labels, predict") == 8
    assert "OK: numpy, numba, cuda agree" in out
    assert fitted[-1].shape == (800, 16)


def test_one_wrong_bit_fails(capsys, monkeypatch):
    exact = cpu_fallback.compiled.relative_quality
    monkeypatch.setattr(
        cpu_fallback.compiled, "relative_quality", lambda *given: np.nextafter(exact(*given), 0)
    )
    monkeypatch.setattr(gpu, "problem", lambda: "No GPU.")
    assert main(["check", "--rows", "400"]) == 1
    assert "DIFFERS in geodesics" in capsys.readouterr().out


def test_a_missing_gpu_fails_only_when_required(capsys, monkeypatch):
    monkeypatch.setattr(gpu, "problem", lambda: "No GPU.")
    assert main(["check", "--rows", "400"]) == 0
    assert main(["check", "--rows", "400", "--require", "cuda"]) == 1
    assert "FAILED: cuda cannot run" in capsys.readouterr().out
