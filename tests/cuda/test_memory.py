"""Device memory: pools, other libraries' allocators, and running out."""

import gc
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from gpu_lgbqpc import LGBQPC, AutoLGBQPC, sweep
from gpu_lgbqpc.backends import choice as backends
from gpu_lgbqpc.datasets import blobs, rings

X = rings(5003)[0].astype(np.float32)


def test_out_of_memory(cupy, monkeypatch):
    data, pool = rings(200_000)[0], cupy.get_default_memory_pool()
    model = LGBQPC(3, backend="cuda").fit(X)
    pool.free_all_blocks()
    pool.set_limit(pool.used_bytes() + 2**22)
    try:
        with pytest.raises(
            MemoryError, match=r"needs about 0\.0\d+ GB of GPU memory.*backend='numba'"
        ):
            model.fit(data)
        assert backends.choose_backend("auto", (10**6, 2)).name != "cuda"
        monkeypatch.setattr(
            "gpu_lgbqpc.cuda.backend.working_copies", 0
        )  # An estimate that is too low.
        with pytest.raises(MemoryError, match=r"ran out of GPU memory.* bytes.*backend='numba'"):
            model.fit(data)
    finally:
        pool.set_limit(0)
    np.testing.assert_array_equal(model.predict(X), model.labels_)


def test_repeated_fits_do_not_grow_memory(cupy, estimator):
    pool, sizes = cupy.get_default_memory_pool(), []
    gc.collect()
    gc.disable()  # Memory must come back without the cycle collector.
    try:
        before, model = pool.used_bytes(), estimator(3, backend="cuda")
        for _ in range(4):
            model.fit(X)
            sizes.append(pool.total_bytes())
            assert pool.used_bytes() == before
    finally:
        gc.enable()
    assert sizes[-1] == sizes[-2]


@pytest.fixture
def rmm(cupy, monkeypatch):
    """Do to CuPy what importing cuML does. `sizes` lists what was asked of the allocator."""

    def allocate(size):
        state.sizes.append(size)
        if size > state.most:
            raise MemoryError("std::bad_alloc: out_of_memory")
        return cupy.cuda.MemoryPointer(cupy.cuda.Memory(size), 0)

    state = SimpleNamespace(sizes=[], most=np.inf, resource=type("CudaMemoryResource", (), {})())
    state.mr = SimpleNamespace(get_current_device_resource=lambda: state.resource)
    allocate.__module__ = "rmm.allocators.cupy"
    monkeypatch.setitem(sys.modules, "rmm", state)
    with cupy.cuda.using_allocator(allocate):
        yield state
        assert cupy.cuda.get_allocator() is allocate


def test_a_fit_pools_an_allocator_that_does_not(cupy, emulator, rmm):
    with emulator.counting() as counts:
        labels = LGBQPC(3).fit_predict(cupy.asarray(X))
    assert 0 < len(rmm.sizes) < counts.allocations / 2
    np.testing.assert_array_equal(labels.get(), LGBQPC(3, backend="numpy").fit_predict(X))
    for _ in sweep(X[:300], 3, [0.1], [3, 4], backend="cuda"):
        assert cupy.cuda.get_allocator().__module__ == "rmm.allocators.cupy"
    rmm.most = 2**16
    with pytest.raises(MemoryError, match=r"ran out of GPU memory.*bad_alloc.*backend='numba'"):
        LGBQPC(3, backend="cuda").fit(X)


def test_an_rmm_pool_counts_as_free(cupy, rmm, monkeypatch):
    from gpu_lgbqpc.cuda.memory import available_bytes

    monkeypatch.setattr(cupy.cuda.runtime, "memGetInfo", lambda: (1000, 2**34))
    with pytest.raises(MemoryError, match="needs about"):
        LGBQPC(3, backend="cuda").fit(X)
    plain = rmm.resource
    pool = rmm.resource = SimpleNamespace(pool_size=lambda: 2**32, get_upstream=lambda: plain)
    assert available_bytes() == 1000 + 2**32
    assert LGBQPC(3, backend="cuda").fit(X).n_clusters_ == 3
    counts = SimpleNamespace(current_bytes=2**31)
    rmm.resource = SimpleNamespace(allocation_counts=counts, get_upstream=lambda: pool)
    assert available_bytes() == 1000 + 2**31


def test_a_pool_in_front_of_rmm_frees_its_cache_and_tries_again(cupy, rmm):
    from gpu_lgbqpc.cuda.memory import current_pool, room_for

    with room_for(0, "A job"):
        cupy.empty(2**10)
        assert current_pool().free_bytes()
        rmm.most = 2**14
        with pytest.raises(MemoryError):
            cupy.empty(2**20)
        assert current_pool().free_bytes() == 0
    assert rmm.sizes == [2**13, 2**23, 2**23]


def test_a_large_fit_hands_its_memory_back(cupy, monkeypatch):
    pool = cupy.get_default_memory_pool()
    kept = []
    for most in (2**40, 2**16):
        pool.free_all_blocks()
        monkeypatch.setattr("gpu_lgbqpc.cuda.memory.MAX_KEPT_BYTES", most)
        before = pool.total_bytes()
        LGBQPC(3, backend="cuda").fit(X)
        kept.append(pool.total_bytes() - before)
    assert kept[0] > 10 * kept[1]


def test_the_estimate_covers_a_wide_fit(cupy, monkeypatch):
    monkeypatch.setattr("gpu_lgbqpc.cuda.geodesic.SCRATCH_BYTES", 0)  # It takes only what is free.

    class Peak(cupy.cuda.MemoryHook):
        most = 0

        def malloc_postprocess(self, **_):
            self.most = max(self.most, pool.used_bytes())

    pool, data = cupy.get_default_memory_pool(), cupy.asarray(blobs(4500, 70)[0])
    before = pool.used_bytes()
    with Peak() as peak:
        AutoLGBQPC().fit(data)
    estimate = backends.bytes_needed(backends.get_backend("cuda"), (len(data), 64), True)
    assert estimate / 3 < peak.most - before <= estimate
