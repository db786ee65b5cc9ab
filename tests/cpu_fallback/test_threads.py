"""How many threads the Numba back end takes, and when it must take one."""

import math

import numba
import pytest

from cpu_fallback.compiled import threads
from gpu_lgbqpc.core import parallelism
from tests.support import run_python


@pytest.fixture
def container(monkeypatch, tmp_path):
    """Give 16 cores, and a function that writes the control groups' files."""
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 16)
    monkeypatch.setattr(threads, "_numba_threads", lambda: 16)
    for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(parallelism, "OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(parallelism, "GROUP_ROOT", tmp_path)
    monkeypatch.setattr(parallelism, "cpu_quota", parallelism.cpu_quota.__wrapped__)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text + "\n")

    return write


@pytest.mark.parametrize(
    ("files", "quota"),
    [
        ({}, math.inf),
        ({"own": "0::/", "cpu.max": "max 100000"}, math.inf),
        ({"own": "0::/", "cpu.max": "250000 100000"}, 3),
        ({"own": "0::/", "cpu.max": "5000 100000"}, 1),
        ({"own": "0::/job/step", "job/cpu.max": "4 1", "job/step/cpu.max": "max 1"}, 4),
        ({"own": "3:cpu:/x", "cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "9"}, math.inf),
        ({"own": "3:cpu:/x", "cpu/cpu.cfs_quota_us": "18", "cpu/cpu.cfs_period_us": "9"}, 2),
    ],
)
def test_a_container_quota_counts(container, files, quota):
    container(files)
    assert threads.thread_count() == min(16, quota)


@pytest.mark.parametrize(
    ("value", "count"), [("3", 3), ("4,2", 4), ("99", 16), ("0", 16), ("x", 16)]
)
def test_omp_num_threads_counts(container, monkeypatch, value, count):
    monkeypatch.setenv("OMP_NUM_THREADS", value)
    assert threads.thread_count() == count


def test_a_count_given_to_numba_wins(container, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    monkeypatch.setattr(threads, "_numba_threads", lambda: 5)
    assert threads.thread_count() == 5
    monkeypatch.setattr(threads, "_numba_threads", lambda: 16)
    monkeypatch.setenv("NUMBA_NUM_THREADS", "16")
    assert threads.thread_count() == 16


def test_each_range_runs_once():
    done = []
    threads._run(lambda begin, end: done.append(begin), list(range(20_001)), 8)
    assert sorted(done) == list(range(20_000))


def test_fits_while_the_interpreter_shuts_down():
    code = """
        import atexit, threading
        from gpu_lgbqpc import LGBQPC
        from gpu_lgbqpc.datasets import rings
        X = rings(100_000)[0]
        def fit():
            return LGBQPC(3, backend="numba").fit_predict(X).tolist()
        def late():
            threading.main_thread().join()
            print(fit() == labels)
        labels = fit()
        atexit.register(lambda: print(fit() == labels))
        threading.Thread(target=late).start()
    """
    assert run_python(code, NUMBA_NUM_THREADS="2").split() == ["True", "True"]
