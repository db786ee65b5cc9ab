"""What decides speed on a GPU: counts from the emulator, the host's share, and a projection."""

import argparse
import json
from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from benchmarks import gpu_model
from benchmarks.contenders import NEIGHBORS, PENALTY
from benchmarks.data import WIDE_WORKLOADS, WORKLOADS, embeddings
from benchmarks.host_share import divide_fit
from benchmarks.report import machine, table
from cpu_fallback.compiled.threads import thread_count
from gpu_lgbqpc import LGBQPC, AutoLGBQPC
from gpu_lgbqpc.backends.choice import get_backend
from gpu_lgbqpc.core.arrays import Indices, Reals

WIDE_SAMPLE = "groups-6k-384d"
COUNTED: dict[str, Callable[[], tuple[Reals, Indices]]] = {
    "rings-60k": WORKLOADS["rings-60k"],
    WIDE_SAMPLE: partial(embeddings, 6000, n_groups=10),
}
ESTIMATORS: dict[str, Callable[..., Any]] = {
    "AutoLGBQPC": lambda _count, **options: AutoLGBQPC(**options),
    "LGBQPC": partial(LGBQPC, penalty=PENALTY, n_neighbors=NEIGHBORS),
}
# Each timed workload, with the counted one that stands for its launches.
TIMED = {"mnist": WIDE_SAMPLE, "rings-1m": "rings-60k", "rings-10m": "rings-60k"}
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


def print_host_and_projection() -> None:
    shares, projections = [], []
    for workload, counted in TIMED.items():
        division = divide_fit((WORKLOADS | WIDE_WORKLOADS)[workload]()[0])
        fit, host = division.fit_seconds, division.host_seconds
        shares.append([workload, f"{fit:.3f}", f"{host:.3f}", f"{host / fit:.0%}"])
        parts = dict(gpu_model.project(division, *tally(counted, "AutoLGBQPC")[2:4]))
        rival = gpu_model.cpu_seconds(division, thread_count())
        for at, name in enumerate(gpu_model.GPUS):
            ranked = sorted(((times[at], part) for part, times in parts.items()), reverse=True)
            total = sum(seconds for seconds, _ in ranked)
            largest = ", ".join(
                f"{part} {each / total:.0%}" for each, part in ranked[:LARGEST_PARTS]
            )
            projections.append([workload, name, f"{total:.2f}", f"{rival / total:.1f}", largest])
    header = ["workload", "Numba fit, s", "stages left on the host, s", "share"]
    print(machine(), table(header, shares), sep="\n\n", end="\n\n")
    header = ["projection", "GPU", "seconds", "gain over 8 cores", "largest parts"]
    print(table(header, projections), end="\n\n")


def print_registers() -> None:
    nvrtc = import_module("tests.nvrtc")
    usage = [
        use
        for module in nvrtc.MODULES
        for sm in nvrtc.ARCHITECTURES
        for use in nvrtc.resources(module, sm).values()
    ]
    header = ["most registers, sm_75 to sm_120", "spilled bytes", "stack bytes"]
    print(table(header, [np.max(usage, axis=0)]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", action="store_true", help="print only the counts, as JSON")
    options = parser.parse_args()
    tallies = [tally(workload, estimator) for workload in COUNTED for estimator in ESTIMATORS]
    if options.json:
        print(json.dumps([each._asdict() for each in tallies], indent=1))
        return
    print(table(Tally._fields, tallies), end="\n\n", flush=True)
    print_host_and_projection()
    print_registers()


if __name__ == "__main__":
    main()
