"""Forks, worker processes, missing packages and read-only installs."""

import os

import pytest

from tests.support import run_python

FIT = """
import numpy as np
from gpu_lgbqpc import LGBQPC
from gpu_lgbqpc.datasets import rings
X = rings(100_000)[0]
def fit(backend="numba"):
    return LGBQPC(3, backend=backend).fit_predict(X)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="This platform has no fork.")
def test_fit_after_fork():
    code = """
import multiprocessing
labels = fit()
with multiprocessing.get_context("fork").Pool(2) as pool:
    results = pool.map_async(fit, ["numba", "numpy", "auto"]).get(300)
print([np.array_equal(result, labels) for result in results])
"""
    assert run_python(FIT + code).strip() == "[True, True, True]"


def test_joblib_workers():
    code = """
from joblib import Parallel, delayed
results = Parallel(2)(delayed(fit)(name) for name in ["numba", "numpy", "auto"])
print([np.array_equal(result, fit()) for result in results])
"""
    assert run_python(FIT + code).strip() == "[True, True, True]"


def test_no_writable_cache_folder():
    # Permissions do not bind the superuser, so the refusal is planted where Numba tests for it.
    deny = """
from numba.core import caching
def refuse(self):
    raise PermissionError("read-only file system")
caching._CacheLocator.ensure_cache_path = refuse
"""
    code = """
from cpu_fallback.compiled import divide_whole_balls, is_ready
print(is_ready(), divide_whole_balls.stats.cache_path, np.array_equal(fit(), fit("numpy")))
"""
    assert run_python(deny + FIT + code).split() == ["False", "None", "True"]


def test_auto_never_makes_a_small_job_wait_for_the_compiler(tmp_path):
    code = """
import sys
print(LGBQPC().fit(X[:500]).backend_, "numba" in sys.modules, LGBQPC().fit(X).backend_)
from gpu_lgbqpc.backends.choice import choose_backend
print(choose_backend("auto", (2_000_000, 2)).name)
"""
    printed = run_python(FIT + code, NUMBA_CACHE_DIR=str(tmp_path), CUDA_VISIBLE_DEVICES="")
    assert printed.split() == ["numpy", "False", "numpy", "numba"]


def test_auto_takes_numba_once_it_is_cached():
    run_python(FIT + "fit()")
    assert run_python(FIT + "print(LGBQPC().fit(X).backend_)").strip() == "numba"


def test_without_numba():
    code = """
import sys
sys.modules["numba"] = None
print(LGBQPC().fit(X).backend_)
try:
    fit()
except ImportError as error:
    print(error)
"""
    chosen, message = run_python(FIT + code).splitlines()
    assert chosen == "numpy"
    assert "pip install --upgrade numba" in message


def test_the_fallback_stands_alone():
    code = "import sys, cpu_fallback.compiled; print('gpu_lgbqpc' in sys.modules)"
    assert run_python(code).strip() == "False"
