"""The emulator must catch planted faults, or its silence on the real kernels would mean nothing."""

import subprocess
import sys

import numpy as np
import pytest

from gpu_lgbqpc.backends.choice import get_backend
from gpu_lgbqpc.cli.crosscheck import differing_stages, run_stages, samples
from gpu_lgbqpc.core.csr import Csr
from gpu_lgbqpc.core.records import Neighbors
from tests import nvrtc
from tests.emulator import build
from tests.emulator.device import KernelFaultError
from tests.support import ROOT


@pytest.fixture
def plant_fault(emulator, monkeypatch):
    """Edit the source of the product's own kernels."""
    from gpu_lgbqpc.cuda import launch

    def forget():
        launch._module.cache_clear()
        launch._function.cache_clear()

    def edit(module, old, new):
        source_of = launch.source_of
        assert old in source_of(module)
        launch.declarations(module)
        edited = source_of(module).replace(old, new, 1)
        monkeypatch.setattr(
            launch, "source_of", lambda name: edited if name == module else source_of(name)
        )
        forget()

    yield edit
    forget()


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize(
    ("module", "old", "new", "fault"),
    [
        ("choosing", "= value;\n    __syncthreads();", "= value;", "data race"),
        ("choosing", "[WARPS];\n    __syncthreads();", "[WARPS];", "data race"),
        ("neighbors", "= ball;\n        __syncwarp();", "= ball;", "data race"),
        ("growth", "if (position < range.end) {", "{", "out-of-bounds|data race"),
        ("routing", "balls[row] =", "balls[row + 1] =", "out-of-bounds write"),
        ("geodesic", "> TABLE_SIZE)", "> 2 * TABLE_SIZE)", "out-of-bounds index"),
        ("graph", "atomicAdd(gained + edge.other, 1)", "++gained[edge.other]", "data race"),
    ],
    ids=[
        "barrier",
        "opening barrier",
        "warp barrier",
        "unmasked",
        "one past",
        "shared",
        "no atomic",
    ],
)
def test_planted_faults_are_caught(emulator, plant_fault, module, old, new, fault, reverse):
    plant_fault(module, old, new)
    with emulator.configured(reverse, checked=True), pytest.raises(KernelFaultError, match=fault):
        run_stages("cuda", next(samples(1300))[1])


def test_preemption_catches_a_race_among_volatile_accesses(emulator, cupy, plant_fault):
    def finds_one_component(seed):
        with emulator.configured(checked=True, seed=seed):
            return not cuda.connected_components(lists, reach, reach).any()

    cuda, reach = get_backend("cuda"), np.ones(256)
    hub = np.append(np.full(255, 255), 0).astype(np.int32)[:, None]
    lists = Neighbors(cupy.asarray(hub), cupy.zeros(hub.shape))
    assert all(map(finds_one_component, range(4)))
    swap = "atomicCAS(leader + max(own, other), 0, "
    plant_fault("lists", swap, "publish(leader + max(own, other), ")
    assert finds_one_component(0)  # Neither the checker nor the fixed order sees it.
    assert not any(map(finds_one_component, range(1, 4)))


def test_the_real_kernels_bear_preemption(emulator):
    with emulator.configured(checked=True, seed=1):
        for _, X in samples(1300):
            assert differing_stages(run_stages("cuda", X), run_stages("numpy", X)) == []


def test_the_search_without_dp2a_is_the_same(emulator, plant_fault):
    plant_fault("ivf", "#if !defined(__CUDA_ARCH__) || __CUDA_ARCH__ >= 610", "#if 0")
    X = dict(samples(2400))["70 features, float32"]
    assert differing_stages(run_stages("cuda", X), run_stages("numpy", X)) == []


@pytest.mark.parametrize("soft", [False, True])
@pytest.mark.parametrize("count", [3, 400])
def test_hubs_propagate_labels_as_on_the_cpu(emulator, cupy, count, soft):
    rng = np.random.default_rng(0)
    degrees = np.where(np.arange(500) % 70 == 5, 900, 4)
    edges = rng.integers(500, size=degrees.sum(), dtype=np.int32), rng.integers(1, 3, degrees.sum())
    graph = Csr(np.append(0, degrees.cumsum()), *edges)
    rest = rng.integers(count, size=500, dtype=np.int32), count, np.array([75]), 3, soft
    with emulator.configured(checked=True, seed=1):
        found = get_backend("cuda").propagate_labels(Csr(*map(cupy.asarray, graph)), *rest)
    np.testing.assert_array_equal(found, get_backend("numpy").propagate_labels(graph, *rest))


def test_a_divergent_shuffle_is_caught(emulator, cupy):
    source = """extern "C" __global__ void diverge(int* out) {
        if (threadIdx.x < 16) out[threadIdx.x] = __shfl_sync(~0u, 1, 0);
        __syncthreads();
    }"""
    with pytest.raises(KernelFaultError, match="never reaches"):
        cupy.RawModule(code=source).get_function("diverge")(
            (1,), (32,), (cupy.zeros(32, np.int32),)
        )


def test_the_thread_order_can_be_reversed(emulator, cupy):
    source = """extern "C" __global__ void queue(int* count, int* out) {
        out[atomicAdd(count, 1)] = blockIdx.x * blockDim.x + threadIdx.x;
    }"""
    kernel, out = cupy.RawModule(code=source).get_function("queue"), cupy.empty(192, np.int32)
    for reverse in (False, True):
        with emulator.configured(reverse):
            kernel((3,), (64,), (cupy.zeros(1, np.int32), out))
        assert out.tolist() == sorted(range(192), reverse=reverse)


@pytest.mark.parametrize(("reverse", "has_cugraph"), [(False, True), (True, False)])
def test_the_real_kernels_are_clean(emulator, use_cugraph, reverse, has_cugraph):
    from gpu_lgbqpc.cuda.launch import declarations

    use_cugraph(has_cugraph)
    with emulator.configured(reverse, checked=True), emulator.counting() as counts:
        for _, X in samples(2400):
            assert differing_stages(run_stages("cuda", X), run_stages("numpy", X)) == []
    kernels = {name for module in nvrtc.MODULES for name in declarations(module)}
    unused = kernels - {name for name, *_ in counts.launches}
    # The sum over several blocks needs a larger graph, and has its own test.
    assert unused - {"sum_stretches"} == (set() if has_cugraph else set(declarations("sssp")))


@pytest.mark.skipif(not build.CAN_FLUSH, reason="Only x86 flushes here.")
def test_subnormal_float32_is_flushed_as_on_a_gpu(emulator, cupy):
    from gpu_lgbqpc.backends.devices import as_doubles

    tiny = np.array([[1e-40, -1e-45, 1e-37]], np.float32)
    assert cupy.asarray(tiny).astype(np.float64).tolist() == [[0, 0, tiny[0, 2]]]
    assert (cupy.asarray(tiny) * 2).get()[0, 0] == 0
    assert (cupy.asarray([1e-310]) * 2).tolist() == [2e-310]
    np.testing.assert_array_equal(as_doubles(cupy.asarray(tiny)).get(), tiny)


def test_runs_any_script(emulator, tmp_path):
    script = tmp_path / "script.py"
    script.write_text("import sys, cupy\nprint(sys.argv[1], int((cupy.arange(100) * 2).sum()))")
    command = [sys.executable, "-m", "tests.emulator", script, "sum"]
    assert subprocess.check_output(command, cwd=ROOT, text=True).split() == ["sum", "9900"]
