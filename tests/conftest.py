import io
import os
import shutil
import sys
from contextlib import nullcontext
from importlib import import_module
from importlib.util import find_spec
from types import SimpleNamespace
from typing import NamedTuple

import polars as pl
import pytest
from hypothesis import HealthCheck, settings

import gpu_lgbqpc
from gpu_lgbqpc.cli.main import main
from gpu_lgbqpc.hierarchy.parameters import Parameters
from gpu_lgbqpc.model.automatic import AutoSettings
from tests import emulator as host_emulator
from tests.support import EVERYTHING, groups

os.environ.setdefault("NUMBA_NUM_THREADS", "2")
os.environ["LGBQPC_NO_BACKGROUND"] = "1"

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("LGBQPC_EXAMPLES", "30")),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


class CudaMode(NamedTuple):
    reverse: bool
    has_cugraph: bool


CUDA_MODES = {
    "forward+cugraph": CudaMode(False, True),
    "reverse+kernel": CudaMode(True, False),
    "forward+kernel": CudaMode(False, False),
    "reverse+cugraph": CudaMode(True, True),
}


def can_emulate():
    return sys.platform == "linux" and shutil.which("g++") and not host_emulator.has_real_gpu()


def pytest_configure():
    if find_spec("cupy") and can_emulate():
        host_emulator.install()


def pytest_report_header():
    return (
        f"CUDA tests: {'on a GPU' if host_emulator.has_real_gpu() else 'no GPU; on the emulator'}"
    )


@pytest.fixture(scope="session")
def device():
    """The emulated device, or None on a real GPU."""
    if host_emulator.has_real_gpu():
        return None
    if not host_emulator.install.cache_info().currsize:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(
            "CUDA tests need a GPU, or Linux, g++ and CuPy."
        )
    return host_emulator.install()


@pytest.fixture(scope="session")
def emulator(device):
    return device or pytest.skip("This inspects the emulator. CUDA_VISIBLE_DEVICES= turns it on.")


@pytest.fixture(scope="session")
def cupy(device):
    return import_module("cupy")


@pytest.fixture
def use_cugraph(cupy, monkeypatch):
    """Require cuGraph, or hide it."""
    sssp = import_module("gpu_lgbqpc.cuda.sssp")

    def use(wanted):
        if not wanted:
            monkeypatch.setattr(sssp, "is_installed", lambda: False)
        elif not sssp.is_installed():
            pytest.skip("cuGraph is not installed.")

    return use


def enter_mode(request, name):
    mode, device = CUDA_MODES[name], request.getfixturevalue("device")
    if mode.reverse and not device:
        pytest.skip("A real GPU chooses its own thread order.")
    request.getfixturevalue("use_cugraph")(mode.has_cugraph)
    with device.configured(mode.reverse) if device else nullcontext():
        yield mode


@pytest.fixture(params=list(CUDA_MODES)[: 4 if EVERYTHING or host_emulator.has_real_gpu() else 2])
def cuda_mode(request):
    """Both thread orders, with and without cuGraph."""
    yield from enter_mode(request, request.param)


def named_backend(request):
    if request.param == "cuda":
        request.getfixturevalue("cupy")
    return request.param


@pytest.fixture(scope="session", params=["numpy", "numba", "cuda"])
def backend(request):
    """The name of each back end."""
    return named_backend(request)


@pytest.fixture(scope="session", params=["numba", "cuda"])
def twin(request):
    """The name of each back end that must repeat NumPy's results."""
    return named_backend(request)


@pytest.fixture(params=["LGBQPC", "AutoLGBQPC"])
def estimator(request):
    return getattr(gpu_lgbqpc, request.param)


@pytest.fixture(params=["numpy", "numba", "cuda", *list(CUDA_MODES)[1:] * EVERYTHING])
def make(request, estimator):
    """Make each estimator, on each back end."""
    name = "cuda" if request.param in CUDA_MODES else named_backend(request)
    for _ in enter_mode(request, request.param) if request.param in CUDA_MODES else [None]:
        yield lambda n_clusters, **options: estimator(n_clusters, backend=name, **options)


@pytest.fixture
def few_landmarks(monkeypatch):
    """Make a small input take the path of a large one: a sample of landmarks, and an index."""
    sampled = Parameters(
        min_landmarks=125, projected_landmarks=500, balls_per_cluster=4, landmarks_per_cell=4
    )
    monkeypatch.setattr(AutoSettings.fit, "__defaults__", (None, sampled))
    monkeypatch.setattr("gpu_lgbqpc.neighbors.knn.EXACT_POINTS", 100)
    return 500


@pytest.fixture
def lgbqpc(capfd, tmp_path, monkeypatch):
    """Run a command in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        try:
            found = main(list(map(str, arguments)))
        except SystemExit as stop:
            found = stop.code
        out, err = capfd.readouterr()
        assert found == code, err
        assert code == 0 or (len(err.splitlines()), out) == (1, ""), err
        return SimpleNamespace(out=out, err=err, frame=lambda: pl.read_csv(io.StringIO(out)))

    return run


@pytest.fixture
def table(tmp_path):
    """Three groups in `in.csv`, with an identifier and a text column."""
    X, truth = groups(150)
    frame = pl.DataFrame(
        {
            "id": range(500, 650),
            "east": X[:, 0],
            "north": X[:, 1] * 1e3,
            "kind": [f"k{g}" for g in truth],
        }
    )
    frame.write_csv(tmp_path / "in.csv")
    return frame
