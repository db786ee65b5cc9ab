"""Warm fit time and peak memory beside peers, each in a process of its own under a time limit."""

import argparse
import multiprocessing
import pickle
import resource
import statistics
import sys
import tempfile
import textwrap
import time
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple

from benchmarks.contenders import (
    CONTENDERS,
    EVERYWHERE,
    EXTRA,
    ON_LARGE_DATA,
    ON_SPARSE_DATA,
    ON_WIDE_DATA,
)
from benchmarks.data import LARGE_WORKLOADS, SPARSE_WORKLOADS, WIDE_WORKLOADS, WORKLOADS
from benchmarks.fitting import true_count
from benchmarks.report import machine, table, table_row
from gpu_lgbqpc.model.scores import score

TIMED = WORKLOADS | WIDE_WORKLOADS | LARGE_WORKLOADS | SPARSE_WORKLOADS
WARM_UP_ROWS, WARM_UP_COUNT, WARM_UP_LIMIT = 5000, 100, 300
MAX_RUNS, REPEAT_SECONDS = 200, 5


class Measured(NamedTuple):
    seconds: float
    peak_bytes: int
    ari: float | None


def peak_bytes() -> int:
    """Give this process's peak resident memory. On Linux, `ru_maxrss` includes its parent's."""
    if sys.platform == "linux":
        words = Path("/proc/self/status").read_text().split()
        return 1024 * int(words[words.index("VmHWM:") + 1])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _measure(name: str, data: Path, parent: Connection) -> None:
    """Signal the start and the end of the first full fit, and then send the result."""
    with data.open("rb") as file:
        X, truth = pickle.load(file)
    count = true_count(truth)
    try:
        CONTENDERS[name](X[:WARM_UP_ROWS], min(count, WARM_UP_COUNT))()
    except ImportError as error:
        parent.send(f"cannot run: {textwrap.shorten(str(error), 70)}")
        return
    run, times = CONTENDERS[name](X, count), list[float]()
    parent.send(None)
    while len(times) < MAX_RUNS and sum(times) < REPEAT_SECONDS:
        began = time.perf_counter()
        labels = run()
        times.append(time.perf_counter() - began)
        if len(times) == 1:
            parent.send(None)
    peak = peak_bytes()
    parent.send(
        Measured(
            statistics.median(times), peak, None if labels is None else score(truth, labels).ari
        )
    )


def measure(name: str, data: Path, limit: float) -> Measured | str:
    """Give a measurement, or the reason that there is none."""
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_measure, args=(name, data, sender))
    process.start()
    sender.close()
    try:
        for wait in (WARM_UP_LIMIT, limit, WARM_UP_LIMIT + limit):
            if not receiver.poll(wait):
                break
            if (message := receiver.recv()) is not None:
                return message
        return f"over {wait:g} s"
    except EOFError:
        return "failed"
    finally:
        process.kill()
        process.join()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", metavar="WORKLOAD", help=", ".join(TIMED))
    parser.add_argument("--limit", type=float, default=60, help="seconds allowed for one fit")
    parser.add_argument("--only", nargs="+", choices=CONTENDERS, help="the fits to time")
    options = parser.parse_args()
    if unknown := set(options.workloads) - set(TIMED):
        parser.error(f"unknown workload {min(unknown)}; choose from {', '.join(TIMED)}")

    print(
        machine(),
        table(["workload", "fit", "seconds", "over the first", "peak MB", "ARI"]),
        sep="\n\n",
    )
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder, "workload")
        for workload in options.workloads or TIMED:
            with data.open("wb") as file:
                pickle.dump(TIMED[workload](), file, protocol=5)
            first, usual = None, (*EVERYWHERE, *EXTRA.get(workload, ()))
            usual = ON_WIDE_DATA if workload in WIDE_WORKLOADS else usual
            usual = ON_LARGE_DATA if workload in LARGE_WORKLOADS else usual
            usual = ON_SPARSE_DATA if workload in SPARSE_WORKLOADS else usual
            for name in options.only or usual:
                result = measure(name, data, options.limit)
                cells = [result, "", "", ""]
                if isinstance(result, Measured):
                    first = first or result.seconds
                    ratio, ari = (
                        f"{result.seconds / first:.1f}",
                        "" if result.ari is None else f"{result.ari:.1f}",
                    )
                    cells = [f"{result.seconds:.3f}", ratio, f"{result.peak_bytes / 1e6:.0f}", ari]
                print(table_row([workload, name, *cells]), flush=True)


if __name__ == "__main__":
    main()
