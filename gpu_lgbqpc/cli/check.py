"""`lgbqpc check`: what is installed, whether each back end agrees with NumPy, and its speed."""

import os
import platform
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import PackageNotFoundError, version

import numpy as np

from gpu_lgbqpc.backends import gpu
from gpu_lgbqpc.backends.choice import BACKENDS, BackendUnavailableError, get_backend
from gpu_lgbqpc.backends.devices import on_device
from gpu_lgbqpc.cli.crosscheck import (
    Stages,
    differing_stages,
    fit_samples,
    run_fits,
    run_stages,
    samples,
)
from gpu_lgbqpc.cli.timing import engines, time_fits
from gpu_lgbqpc.core.arrays import Reals
from gpu_lgbqpc.datasets import rings
from gpu_lgbqpc.estimator import LGBQPC
from gpu_lgbqpc.version import __version__

CUGRAPH_PACKAGES = "pylibcugraph-cu12", "pylibcugraph-cu13", "pylibcugraph"


def run(options: Namespace) -> int:
    for label, text in describe_machine():
        print(f"{label:<10}{text}")
    names, faults = usable_backends(options.require)
    if "cuda" in names:
        faults += cugraph_faults()
    faults += cross_check(names, options.rows)
    faults += check_fits(names, options.rows)
    faults += time_fits(names, options.rows, options.benchmark)
    print(f"\nFAILED: {'; '.join(faults)}" if faults else f"\nOK: {', '.join(names)} agree.")
    return int(bool(faults))


def describe_machine() -> Iterator[tuple[str, str]]:
    yield "lgbqpc", f"{__version__}, Python {platform.python_version()}, {platform.platform()}"
    yield "CPU", f"{os.cpu_count()} cores, NumPy {np.__version__}, Numba {_version_of('numba')}"
    if gpu.problem():
        yield "driver", "sees a GPU" if gpu.driver_sees_a_gpu() else "no GPU found"
        yield "CuPy", _version_of("cupy-cuda12x", "cupy-cuda13x", "cupy")
        yield "cuGraph", _version_of(*CUGRAPH_PACKAGES)
        return
    import cupy

    runtime = cupy.cuda.runtime
    device, driver = runtime.getDeviceProperties(runtime.getDevice()), runtime.driverGetVersion()
    gigabytes = runtime.memGetInfo()[1] / 1e9
    yield (
        "GPU",
        f"{device['name'].decode()}, sm_{device['major']}{device['minor']}, {gigabytes:.0f} GB",
    )
    yield "driver", f"CUDA {driver // 1000}.{driver % 1000 // 10}"
    yield "CuPy", cupy.__version__
    yield "cuGraph", _version_of(*CUGRAPH_PACKAGES)


def _version_of(*packages: str) -> str:
    for package in packages:
        try:
            return version(package)
        except PackageNotFoundError:
            continue
    return "not installed"


def usable_backends(required: list[str]) -> tuple[list[str], list[str]]:
    """List the back ends that run, NumPy first, and the required ones that do not."""
    names, faults = [], []
    for name in reversed(BACKENDS):
        try:
            get_backend(name)
            names.append(name)
        except BackendUnavailableError as error:
            print(f"skipped   {error}")
            if name in required:
                faults.append(f"{name} cannot run")
            elif name == "cuda" and gpu.driver_sees_a_gpu():
                faults.append("the driver sees a GPU that cannot be used")
    return names, faults


def cugraph_faults() -> list[str]:
    """A fit goes on without a cuGraph that fails, so ask for it by name."""
    if "cugraph" not in engines("cuda"):
        return []
    try:
        model = LGBQPC(geodesic="cugraph").fit(rings(200)[0])
        found = model.geodesic_distances([0])
        if np.array_equal(found, model.set_params(geodesic="kernel").geodesic_distances([0])):
            return []
        print("cuGraph   gives other distances than the kernel")
    except Exception as error:  # The report must reach its end.
        print(f"cuGraph   RAISED {type(error).__name__}: {error}")
    return ["cuGraph is installed and fails"]


def cross_check(names: list[str], n_rows: int) -> list[str]:
    print("\nAgainst NumPy, to the bit (a first run compiles for a minute or so)", flush=True)
    faults = []
    for sample, X in samples(n_rows):
        reference = run_stages("numpy", X)
        for name in names[1:]:
            conclusion = _conclusion(partial(_differing, name, X, reference))
            print(
                f"  {name:<7}{sample:<24}{conclusion or 'same ' + ', '.join(reference)}", flush=True
            )
            faults += [f"{name} on {sample}"] * bool(conclusion)
    return faults


def _differing(name: str, X: Reals, reference: Stages) -> list[str]:
    return differing_stages(run_stages(name, X), reference)


def _conclusion(find_differences: Callable[[], list[str]]) -> str:
    """Say what is wrong, or nothing. A warning that a step fell back counts as wrong."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "cuGraph")
            differing = find_differences()
    except Exception as error:  # The report must reach its end.
        return f"RAISED {type(error).__name__}: {error}"
    return "DIFFERS in " + ", ".join(differing) if differing else ""


def check_fits(names: list[str], n_rows: int) -> list[str]:
    print("\nWhole fits and predictions of both estimators, against NumPy", flush=True)
    faults = []
    for sample, X in fit_samples(n_rows):
        reference = run_fits("numpy", X)
        for name in names[1:]:
            for source, move in (("host", np.asarray), ("device", on_device))[
                : 1 + (name == "cuda")
            ]:
                conclusion = _conclusion(
                    partial(_differing_fits, name, partial(move, X), reference)
                )
                title = f"{sample} on the {source}"
                print(f"  {name:<7}{title:<44}{conclusion or 'same labels'}", flush=True)
                faults += [f"{name} on {title}"] * bool(conclusion)
    return faults


def _differing_fits(name: str, make_rows: Callable[[], Reals], reference: Stages) -> list[str]:
    return differing_stages(run_fits(name, make_rows()), reference)
