"""Searching inverted lists in integers, on the device."""

from typing import NamedTuple

import cupy as cp
import numpy as np

from gpu_lgbqpc.core.arithmetic import FAR_LIMIT, POINT_LIMIT, QUERY_LIMIT
from gpu_lgbqpc.core.arrays import DeviceFloats, DeviceInt32s, DeviceInt64s
from gpu_lgbqpc.core.records import InvertedLists, Neighbors
from gpu_lgbqpc.cuda.launch import WARP, launch
from gpu_lgbqpc.cuda.transfer import upload

# The places that one launch scans, which then takes well under a second on a slow GPU.
PLACES_PER_LAUNCH = 2**28


class QuantizedLists(NamedTuple):
    points: DeviceInt32s  # (m,)
    offsets: DeviceInt64s
    origin: DeviceFloats
    scale: DeviceFloats
    pairs: DeviceInt32s  # (d / 2, m) int32, each holding two features
    lengths: DeviceInt32s  # (m,) int32, squared


def quantize_lists(points: DeviceFloats, lists: InvertedLists) -> QuantizedLists:
    """Round float64 points to their lists' grids."""
    count, n_features = len(lists.points), points.shape[1]
    arrays = cp.empty((-(-n_features // 2), count), np.int32), cp.empty(count, np.int32)
    quantized = QuantizedLists._make([*map(upload, lists), *arrays])
    inputs = upload(points), n_features, len(lists.scale), POINT_LIMIT, count
    launch("ivf.quantize", count, *inputs, *quantized)
    return quantized


def search_lists(
    quantized: QuantizedLists,
    queries: DeviceFloats,
    probes: DeviceInt32s | None,
    k: int,
    is_own: bool,
) -> DeviceInt32s:
    """Find the `k` nearest points on each query's lists `probes`, which must hold that many."""
    n_lists, n_places = len(quantized.scale), len(quantized.points)
    found, n_probes = (
        cp.empty((len(queries), k), np.int32),
        n_lists if probes is None else probes.shape[1],
    )
    step = max(1, PLACES_PER_LAUNCH // (n_probes * (n_places // n_lists + WARP)))
    queries, probes = upload(queries), None if probes is None else upload(probes, np.int32)
    for begin in range(0, len(queries), step):
        mine, first_own = slice(begin, begin + step), begin if is_own else -len(queries)
        lists = None if probes is None else probes[mine], n_probes
        inputs = (
            queries[mine],
            *queries[mine].shape,
            *lists,
            first_own,
            QUERY_LIMIT,
            FAR_LIMIT,
            n_places,
        )
        launch("ivf.search", len(found[mine]) * WARP, *inputs, *quantized, k, found[mine])
    return found


def rerank_exact(queries: DeviceFloats, points: DeviceFloats, found: DeviceInt32s) -> Neighbors:
    """Measure each query's exact distances to its points `found`, and sort them."""
    found, unsorted = upload(found, np.int32), cp.empty(found.shape)
    result = Neighbors(cp.empty_like(found), cp.empty_like(unsorted))
    rows = upload(queries), upload(points), points.shape[1]
    launch("ivf.measure", found.size, *rows, found, *found.shape, unsorted)
    launch("ivf.sort_lists", found.size, found, unsorted, *found.shape, *result)
    return result
