"""What decides speed on a GPU: counts from the emulator, the host's share, and a projection."""

import argparse
import json
from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from benchmarks import gpu_model
from benchmarks.contenders import NEIGHBORS, PENALTY
from benchmarks.data import WIDE_WORKLOADS, WORKLOADS, embeddings
from benchmarks.host_share import divide_fit
from benchmarks.report import machine, table
from gpu_lgbqpc import LGBQPC, AutoLGBQPC
from gpu_lgbqpc.backends.choice import get_backend
from gpu_lgbqpc.core.arrays import Indices, Reals
from gpu_lgbqpc.core.parallelism import one_thread
from gpu_lgbqpc.datasets import rings
from gpu_lgbqpc.hierarchy.parameters import DEFAULTS, Parameters
from gpu_lgbqpc.model.automatic import AutoSettings

WIDE_SAMPLE = "groups-6k-384d"
COUNTED: dict[str, Callable[[], tuple[Reals, Indices]]] = {
    "rings-60k": WORKLOADS["rings-60k"],
    WIDE_SAMPLE: partial(embeddings, 6000, n_groups=10),
}
ESTIMATORS: dict[str, Callable[..., Any]] = {
    "AutoLGBQPC": lambda _count, **options: AutoLGBQPC(**options),
    "LGBQPC": partial(LGBQPC, penalty=PENALTY, n_neighbors=NEIGHBORS),
}
# For each of those, data of its kind and two sizes.
GROWN: dict[str, tuple[Callable[[int], tuple[Reals, Indices]], tuple[int, int]]] = {
    "rings-60k": (rings, (60_000, 120_000)),
    WIDE_SAMPLE: (partial(embeddings, n_features=96, n_groups=3), (10_000, 20_000)),
}
# With no quota for rare cells, the count is the same at both sizes.
FEW_LANDMARKS = Parameters(min_landmarks=256, projected_landmarks=1024, landmarks_per_cell=0)
# Each timed workload, with the counted one that stands for its launches.
TIMED = {
    "mnist": WIDE_SAMPLE,
    "groups-1m-384d": WIDE_SAMPLE,
    "rings-1m": "rings-60k",
    "rings-10m": "rings-60k",
}
LARGEST_PARTS = 4


class Tally(NamedTuple):
    workload: str
    estimator: str
    launches: int  # With each fill and copy of device memory.
    synchronisations: int
    modules: int
    allocations: int


@cache
def tally(workload: str, estimator: str) -> Tally:
    """Count one fit of host data, and check its labels."""
    device, (X, truth) = import_module("tests.emulator").install(), COUNTED[workload]()
    make = partial(ESTIMATORS[estimator], int(truth.max()) + 1)
    get_backend("cuda")  # The first use runs a trial kernel.
    with device.counting() as counts:
        labels = make(backend="cuda").fit_predict(X)
    if not np.array_equal(labels, make(backend="numpy").fit_predict(X)):
        raise SystemExit(f"{estimator} gives other labels on CUDA than on NumPy for {workload}.")
    launches = len(counts.launches) + counts.fills
    return Tally(
        workload, estimator, launches, counts.waits, len(counts.modules), counts.allocations
    )


def bus_bytes_per_row(workload: str) -> float:
    """Count the further bytes that cross the bus for each further row of device input and output.

    Both sizes get as many balls or landmarks. For the emulator's sake, wide rows get few of those.
    """
    device, (make, sizes) = import_module("tests.emulator").install(), GROWN[workload]
    totals, parameters = [], FEW_LANDMARKS if workload == WIDE_SAMPLE else DEFAULTS
    for n_rows in sizes:
        X = import_module("cupy").asarray(make(n_rows)[0])
        with device.counting() as counts:
            AutoSettings(backend="cuda").fit(X, None, parameters)
        totals.append(sum(counts.uploads) + sum(counts.downloads))
    return round(float((totals[1] - totals[0]) / (sizes[1] - sizes[0])), 2)


def print_host_and_projection() -> None:
    shares, projections = [], []
    for workload, counted in TIMED.items():
        X = (WORKLOADS | WIDE_WORKLOADS)[workload]()[0]
        with one_thread():
            division = divide_fit(X)
        fit, host = division.fit_seconds, division.host_seconds
        shares.append([workload, f"{fit:.3f}", f"{host:.3f}", f"{host / fit:.1%}"])
        # A fit on a sample of landmarks has more steps than the counted one, in about that ratio.
        ratio = len(division.steps) / len(divide_fit(COUNTED[counted]()[0]).steps)
        counts = (round(ratio * each) for each in tally(counted, "AutoLGBQPC")[2:4])
        parts = dict(gpu_model.project(division, *counts))
        rival = gpu_model.cpu_seconds(division)
        for at, name in enumerate(gpu_model.GPUS):
            ranked = sorted(((times[at], part) for part, times in parts.items()), reverse=True)
            total = sum(seconds for seconds, _ in ranked)
            largest = ", ".join(
                f"{part} {each / total:.0%}" for each, part in ranked[:LARGEST_PARTS]
            )
            upload = X.nbytes / gpu_model.BUS_RATE
            cases = total, total - upload, total + gpu_model.START_SECONDS
            gains = [f"{rival / each:.1f}" for each in cases]
            projections.append([workload, name, f"{total:.2f}", *gains, largest])
    header = ["workload", "Numba on one thread, s", "stages left on the host, s", "share"]
    print(machine(), table(header, shares), sep="\n\n", end="\n\n")
    header = [
        "projection",
        "GPU",
        "seconds",
        "gain over 8 cores",
        "with X on the device",
        "in a new process",
        "largest parts",
    ]
    print(table(header, projections), end="\n\n")


def print_registers() -> None:
    nvrtc = import_module("tests.nvrtc")
    usage = [
        use
        for module in nvrtc.MODULES
        for sm in nvrtc.supported()
        for use in nvrtc.resources(module, sm).values()
    ]
    header = ["most registers, on any architecture", "spilled bytes", "stack bytes"]
    print(table(header, [np.max(usage, axis=0)]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", action="store_true", help="print only the counts, as JSON")
    options = parser.parse_args()
    rows = [  # The balls of `LGBQPC` grow with the rows, so it has no such figure.
        tally(workload, estimator)._asdict()
        | {"bus_bytes_per_row": None if estimator == "LGBQPC" else bus_bytes_per_row(workload)}
        for workload, estimator in product(COUNTED, ESTIMATORS)
    ]
    if options.json:
        print(json.dumps(rows, indent=1))
        return
    print(table(list(rows[0]), [list(row.values()) for row in rows]), end="\n\n", flush=True)
    print_host_and_projection()
    print_registers()


if __name__ == "__main__":
    main()
