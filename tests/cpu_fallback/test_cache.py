"""Numba's disk cache, across an upgrade."""

import shutil
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from numba.core import caching

from cpu_fallback import kernel_cache as cache
from gpu_lgbqpc.backends import readiness
from tests.support import ROOT, run_python

# This kernel compiles in a constant from another file.
WEIGH_AN_EDGE = """
import sys
sys.path.insert(0, sys.argv[1])
import numpy as np
from cpu_fallback.compiled import graph
from cpu_fallback.kernel_cache import is_compiled
from gpu_lgbqpc.core.records import Neighbors
print(is_compiled("graph._fill_edges"))
touching = Neighbors(np.array([[1], [0]], np.int32), np.ones((2, 1)))
print(graph.ball_graph(touching, 1, np.ones(2)).data[0])
"""


def test_an_upgrade_never_runs_stale_code(tmp_path):
    package = tmp_path / "cpu_fallback"
    for name in ("cpu_fallback", "gpu_lgbqpc"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))

    def run():
        return run_python(WEIGH_AN_EDGE, tmp_path, NUMBA_CACHE_DIR="").split()

    assert (run(), run()) == (["False", "1e-09"], ["True", "1e-09"])
    entries = set(package.rglob("*.nb[ic]"))
    constants = tmp_path / "gpu_lgbqpc/core/arithmetic.py"
    constants.write_text(constants.read_text().replace("LAP_LENGTH = 1e-9", "LAP_LENGTH = 0.125"))
    assert run() == ["False", "0.125"]
    assert entries
    assert not any(entry.exists() for entry in entries)
    with (package / "graph.py").open("a") as source:
        source.write("# Any change in the fallback counts too.\n")
    assert run() == ["False", "0.125"]


def test_the_version_is_part_of_the_key(monkeypatch):
    before = cache.digest()
    monkeypatch.setattr(cache, "_installed_version", lambda _: "99.0")
    assert cache.digest.__wrapped__() != before


def test_the_cache_is_found_wherever_numba_puts_it(tmp_path):
    code = """
        import os, sys
        from numba.core import caching
        if os.environ["XDG_CACHE_HOME"]:
            caching.InTreeCacheLocator.from_function = lambda *_: None
        from cpu_fallback.compiled.cuts import _open_best
        from cpu_fallback.kernel_cache import folders
        print(_open_best.stats.cache_path in map(str, folders()))
    """.replace(
        "caching.InTree", "caching." + "_" * (not hasattr(caching, "InTreeCacheLocator")) + "InTree"
    )
    for chosen, home in (("", ""), (str(tmp_path), ""), ("", str(tmp_path))):
        assert run_python(code, NUMBA_CACHE_DIR=chosen, XDG_CACHE_HOME=home).strip() == "True"


def test_kernels_for_another_cpu_are_not_ready_and_stay(monkeypatch, tmp_path):
    def is_ready():
        cache.tag.cache_clear()
        return cache.has_entry("ivf._search")

    monkeypatch.setattr(cache, "folders", lambda: [tmp_path])
    version = "".join(map(str, sys.version_info[:2]))
    (entry := tmp_path / f"ivf._search_{cache.tag()}-1.py{version}.nbi").touch()
    with monkeypatch.context() as moved:
        moved.setattr(cache, "_processor", lambda: "another")
        assert not is_ready()
        cache.remove_stale_entries(str(tmp_path))
    assert is_ready()
    assert entry.exists()


@pytest.mark.parametrize(
    ("change", "ran"),
    [
        (
            "del caching.Cache._load_overload; caching.Cache.load_overload = lambda *_: None",
            "numba",
        ),
        ("cgutils.get_or_insert_function = None", "numpy"),
    ],
    ids=["cache", "compiler"],
)
def test_a_change_inside_numba_does_not_end_a_default_fit(change, ran, tmp_path):
    code = f"""
        from numba.core import caching, cgutils
        {change}
        from gpu_lgbqpc.backends.choice import choose_backend
        print(choose_backend("auto", (10**7, 2), fits=1).name)
    """
    assert run_python(code, NUMBA_CACHE_DIR=str(tmp_path), CUDA_VISIBLE_DEVICES="").strip() == ran


def test_one_process_compiles_and_its_failure_is_told(monkeypatch, tmp_path):
    with ThreadPoolExecutor(8) as pool:
        (lock,) = filter(None, pool.map(readiness._claim, [tmp_path] * 8))
    with lock:
        lock.write(b"Traceback (most recent call last):")
    with pytest.warns(UserWarning, match="Compiling in the background failed"):
        assert readiness._claim(tmp_path) is None
    monkeypatch.setattr(readiness.time, "time", lambda: 2.0**40)
    with readiness._claim(tmp_path) as second:
        assert second.name != lock.name
