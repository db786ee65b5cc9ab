"""Searching shelves in integers, on the device."""

from typing import NamedTuple

import cupy as cp
import numpy as np

from cpu_fallback.arithmetic import FAR_LIMIT, POINT_LIMIT, QUERY_LIMIT
from cpu_fallback.arrays import DeviceFloats, DeviceInt32s, DeviceInt64s
from cpu_fallback.records import Neighbors, Shelving
from gpu_lgbqpc.cuda.launch import WARP, launch
from gpu_lgbqpc.cuda.transfer import upload

# Queries times probes in one launch, which then takes well under a second on a slow GPU.
PROBES_PER_LAUNCH = 2**21


class Shelves(NamedTuple):
    points: DeviceInt32s  # (m,)
    offsets: DeviceInt64s
    origin: DeviceFloats
    scale: DeviceFloats
    pairs: DeviceInt32s  # (d / 2, m) int32, each holding two features
    lengths: DeviceInt32s  # (m,) int32, squared


def stock_shelves(points: DeviceFloats, shelving: Shelving) -> Shelves:
    """Round float64 points to their shelves' grids."""
    count, n_features = len(shelving.points), points.shape[1]
    stock = cp.empty((-(-n_features // 2), count), np.int32), cp.empty(count, np.int32)
    shelves = Shelves._make([*map(upload, shelving), *stock])
    inputs = upload(points), n_features, len(shelving.scale), POINT_LIMIT, count
    launch("shelves.stock", count, *inputs, *shelves)
    return shelves


def search_shelves(
    shelves: Shelves, queries: DeviceFloats, probes: DeviceInt32s, k: int, is_own: bool
) -> DeviceInt32s:
    """Find the `k` nearest points on each query's shelves `probes`, which must hold that many."""
    found, step = cp.empty((len(queries), k), np.int32), PROBES_PER_LAUNCH // probes.shape[1]
    queries, probes = upload(queries), upload(probes, np.int32)
    for begin in range(0, len(queries), step):
        mine, first_own = slice(begin, begin + step), begin if is_own else -len(queries)
        inputs = queries[mine], *queries[mine].shape, probes[mine], probes.shape[1], first_own
        limits = QUERY_LIMIT, FAR_LIMIT, len(shelves.points)
        launch(
            "shelves.search", len(found[mine]) * WARP, *inputs, *limits, *shelves, k, found[mine]
        )
    return found


def measure_neighbors(
    queries: DeviceFloats, points: DeviceFloats, found: DeviceInt32s
) -> Neighbors:
    """Measure each query's exact distances to its points `found`, and sort them."""
    found, unsorted = upload(found, np.int32), cp.empty(found.shape)
    result = Neighbors(cp.empty_like(found), cp.empty_like(unsorted))
    rows = upload(queries), upload(points), points.shape[1]
    launch("shelves.measure", found.size, *rows, found, *found.shape, unsorted)
    launch("shelves.sort_lists", found.size, found, unsorted, *found.shape, *result)
    return result


def sum_by_ball(
    rows: DeviceFloats,
    ball: DeviceInt32s,
    anchor: DeviceFloats,
    scale: DeviceFloats,
    copies: DeviceInt64s | None,
) -> DeviceInt64s:
    """Sum each ball's rows less its anchor, as truncated multiples of 1 / scale; (p, d) int64."""
    sums = cp.zeros(anchor.shape, np.int64)
    inputs = *map(upload, (ball, anchor, scale)), None if copies is None else upload(copies)
    launch("shelves.sum_by_ball", rows.size, rows, *rows.shape, *inputs, sums)
    return sums
