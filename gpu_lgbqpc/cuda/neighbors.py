"""Nearest balls by gap, on the device."""

import cupy as cp
import numpy as np

from cpu_fallback.arrays import DeviceFloats, DeviceInt32s, DeviceInt64s
from cpu_fallback.boxes import rough_centers
from cpu_fallback.records import Neighbors
from gpu_lgbqpc.cuda.launch import WARP, launch


def _boxes(columns: DeviceFloats, radii: DeviceFloats, leaf_size: int, height: int) -> DeviceFloats:
    (n_features, n_balls), n_leaves = columns.shape, 1 << height
    boxes = cp.empty((2 * n_leaves, 2 * n_features + 1))
    leaves = boxes[n_leaves:]
    arguments = columns, radii, n_balls, n_features, leaf_size, n_leaves, leaves
    launch("neighbors.fill_leaves", leaves.size, *arguments)
    for depth in reversed(range(height)):
        below = boxes[2 << depth : 4 << depth]
        cp.maximum(below[0::2], below[1::2], out=boxes[1 << depth : 2 << depth])
    return boxes


def _search(
    centers: DeviceFloats,
    radii: DeviceFloats,
    density: DeviceFloats | None,
    queries: DeviceInt32s,
    k: int,
) -> Neighbors:
    n_balls, n_features = centers.shape
    # Boxes are tested in float64, which is slow on most GPUs, and prune less in many dimensions.
    leaf_size = WARP * min(16, 1 + n_features // 4)
    height = ((n_balls - 1) // leaf_size).bit_length()
    columns, rough = cp.ascontiguousarray(centers.T), rough_centers(cp, centers)
    shape = k, len(queries)
    gaps, distances, found = cp.full(shape, np.inf), cp.zeros(shape), cp.zeros(shape, np.int32)
    launch(
        "neighbors.nearest_balls",
        len(queries),
        *(columns, radii, density, n_balls, n_features),
        *(_boxes(columns, radii, leaf_size, height), height, leaf_size),
        *(cp.ascontiguousarray(rough.centers.T), rough.slack, rough.growth),
        *(queries, len(queries), k, gaps, distances, found),
    )
    return Neighbors(cp.ascontiguousarray(found.T), cp.ascontiguousarray(distances.T))


def nearest_balls(centers: DeviceFloats, radii: DeviceFloats, k: int) -> Neighbors:
    """Find each ball's `k` others of least gap, for 1 <= k < p."""
    return _search(centers, radii, None, cp.arange(len(radii), dtype=np.int32), k)


def nearest_denser_anywhere(
    centers: DeviceFloats, radii: DeviceFloats, density: DeviceFloats, queries: DeviceInt64s
) -> DeviceInt32s:
    """Find the denser ball of least gap for rising `queries`, none of them the densest."""
    return _search(centers, radii, density, queries.astype(np.int32), 1).ball[:, 0]
