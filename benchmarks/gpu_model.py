"""A projection of a fit's time on a GPU, from counted work and published rates. It is no timing."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from benchmarks.host_share import STEPS, Division, Step
from gpu_lgbqpc.core.arrays import Reals

# The share of a published rate that a kernel is taken to reach.
EFFICIENCY = 0.5
LAUNCH_SECONDS, WAIT_SECONDS = 30e-6, 30e-6  # With Python's part.
# A copy between pageable memory and the device is bound by one core's copying, in bytes a second.
BUS_RATE = 8e9
# One thread's step from one scattered read to the next, which bounds the work on a hub.
LATENCY_SECONDS = 0.5e-6
# A new process imports CuPy, starts CUDA and loads the modules.
START_SECONDS = 1.0
# A pass over the user's rows has a launch for each so many values.
VALUES_PER_LAUNCH = 2**23
# The CPU to beat has this many cores, on which the steps that a GPU would take scale perfectly.
CPU_CORES = 8
# Instructions in float64 for a square root or a division.
SLOW = 20


class Gpu(NamedTuple):
    """Published peak rates: bytes a second, and instructions a second, which is half the FLOPS."""

    memory: float
    float64: float
    narrow: float  # Of float32, or of 32-bit integers.


GPUS = {"T4": Gpu(320e9, 0.127e12, 4.05e12), "RTX 4090": Gpu(1008e9, 0.645e12, 41.3e12 / 2)}


class Work(NamedTuple):
    """In the units of `Gpu`, bytes to or from the host, and seconds that no rate shortens."""

    memory: float = 0
    float64: float = 0
    narrow: float = 0
    bus: float = 0
    serial: float = 0

    def seconds(self, gpu: Gpu) -> float:
        return max(np.divide(self[:3], gpu)) / EFFICIENCY + self.bus / BUS_RATE + self.serial


def _chunked(X: Reals) -> float:
    return X.size // VALUES_PER_LAUNCH * LAUNCH_SECONDS


def _work_of(step: Step) -> Work:
    """Count a step's work from its arguments. The factors are read off the kernels' source."""
    given, result = step.arguments, step.result
    match step.name:
        case "resident":
            return Work(2 * given[0].nbytes, bus=given[0].nbytes)
        case "load_rows":  # Flat rows, or a sample of wide ones.
            return Work(3 * given[0].nbytes, bus=given[0].nbytes)
        case "hash_rows":
            return Work(given[0].nbytes, given[0].size, 12 * given[0].size, 0, _chunked(given[0]))
        case "project":
            size, moved = given[0].size, 2 * given[0].nbytes + 3 * result.nbytes
            return Work(moved + 4 * size, 10 * size, 96 * size, 0, 3 * _chunked(given[0]))
        case "route":  # Each row is read at each level, and the tree is about balanced.
            steps = given[0].size * (len(given[1].branches).bit_length() + 1)
            return Work(8 * steps, 7 * steps, serial=_chunked(given[0]))
        case "largest_magnitude" | "select_rows" | "find_keys" | "group_unassigned":
            return Work(4 * given[0].nbytes, 0, 40 * len(given[0]))
        case "keep_nearest" | "tally_rows" | "score_rows":  # Scattered, in sectors of 32 bytes.
            return Work(160 * len(given[0].ball), 10 * SLOW * len(given[0].ball))
        case "sum_offsets" | "sum_distances" | "cover":
            n_rows, n_features = given[0].shape
            return Work(8 * n_rows * n_features, n_rows * (5 * n_features + SLOW / 3))
        case "grow_best_first":
            rows, n_features = given[0].nodes.size[result.above].sum(), given[0].rows.shape[1]
            return Work(rows * (48 * n_features + 16), rows * (20 * n_features + SLOW + 4))
        case "membership":  # Each scattered write moves a sector of 32 bytes.
            return Work(9 * result.nbytes, 0, 60 * result.size)
        case "take":
            return Work(2 * result.nbytes)
        case "label_rows" | "take_rows":
            return Work(2 * result.nbytes, bus=result.nbytes)
        case "nearest_balls":  # Boxes spare nothing in many dimensions.
            (n_balls, n_features), k = given[0].shape, given[2]
            scanned = n_balls if n_features > 3 else 512
            exact = n_balls * (4 * k + 64) * (3 * n_features + SLOW)
            return Work(
                0, exact, n_balls * (3 * scanned * n_features + 2000 * k), 12 * result.ball.size
            )
        case "quantize_lists":
            values = len(given[1].points) * given[0].shape[1]
            return Work(10 * values, 6 * values, bus=given[0].nbytes)
        case "search_lists":  # Lists come from memory for every eighth query.
            sizes, (n_queries, n_features) = 16 * np.diff(given[0].first_block), given[1].shape
            places = n_queries * sizes.sum() if given[2] is None else sizes[given[2]].sum()
            rounding = 6 * 64 * (n_queries * len(sizes) if given[2] is None else given[2].size)
            return Work(
                places * n_features / 4, rounding + 4 * places, places * (2 * n_features + 30)
            )
        case "rerank_exact":
            values = given[2].size * given[0].shape[1]
            return Work(8 * values, 3 * values)
        case "refine_neighbors":  # About 80 candidates for each point are measured.
            values = 80 * given[0].size
            return Work(8 * values, 3 * values, 2 * values, 12 * given[1].ball.size)
        case "connected_components":
            return Work(80 * given[0].ball.size, bus=20 * len(result))
        case "snn_weights":
            edges = len(result.indices)
            return Work(100 * edges, 2 * SLOW * edges, 250 * edges)
        case "propagate_labels":  # About four passes over the edges, each a scattered read.
            edges = len(given[0].indices) * given[4]
            hub = 3 * np.diff(given[0].indptr).max() / 32 * given[4] * LATENCY_SECONDS
            return Work(44 * edges, 3 * edges, 40 * edges, 8 * len(result), hub)
        case "contract_graph":
            return Work(200 * len(given[0].indices), bus=12 * len(result.indices))
        case "nearest_denser":  # A warp for each ball, which takes about ten steps.
            return Work(0, 32 * 10 * 14 * len(given[1]), 32 * 10 * 100 * len(given[1]))
        case "sum_by_group" | "sum_by_ball" | "center_rows" | "row_extents":
            return Work(4 * given[0].nbytes, SLOW * given[0].size)
    return Work()


def project(division: Division, launches: int, waits: int) -> Iterator[tuple[str, list[float]]]:
    """Yield the seconds of each part of a fit, on each of `GPUS`."""
    by_step = defaultdict(list)
    for step in division.steps:
        by_step[step.name].append(_work_of(step))
    for name, works in by_step.items():
        yield (
            STEPS.get(name, name),
            [sum(work.seconds(gpu) for work in works) for gpu in GPUS.values()],
        )
    yield "launches and waits", [launches * LAUNCH_SECONDS + waits * WAIT_SECONDS] * len(GPUS)
    yield "host stages", [division.host_seconds] * len(GPUS)


def cpu_seconds(division: Division) -> float:
    """Scale a Numba fit on one thread to `CPU_CORES`."""
    return division.host_seconds + (division.fit_seconds - division.host_seconds) / CPU_CORES
