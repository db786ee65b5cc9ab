"""Numba's disk cache, across an upgrade."""

import shutil

from numba.core import caching

from cpu_fallback import kernel_cache as cache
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
