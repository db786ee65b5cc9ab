"""Nearest balls by gap, on the device."""

import cupy as cp
import numpy as np

from cpu_fallback.boxes import AMPLE, frame_of
from gpu_lgbqpc.core.arrays import DeviceFloat32s, Floats, Int32s, Int64s
from gpu_lgbqpc.core.records import Neighbors
from gpu_lgbqpc.cuda.launch import WARP, launch
from gpu_lgbqpc.cuda.transfer import to_host, upload

QUERIES_PER_WARP = 4
# Even if no box can be skipped, a launch of so many products ends well within Windows' watchdog.
PRODUCTS_PER_LAUNCH = 2**37


def _boxes_around(below: DeviceFloat32s, n_features: int, are_balls: bool) -> DeviceFloat32s:
    boxes = cp.empty((2 * n_features + 1, -(-below.shape[1] // WARP)), np.float32)
    inputs = below, below.shape[1], are_balls, n_features, boxes.shape[1]
    launch("neighbors.fill_boxes", boxes.size, *inputs, boxes)
    return boxes


def _search(
    centers: Floats, radii: Floats, density: Floats | None, queries: Int64s | None, k: int
) -> Neighbors:
    (n_balls, n_features), (origin, scale, error) = centers.shape, frame_of(centers, radii)
    growth = scale * (1 + error)
    rough, slack = cp.empty((n_features + 1, n_balls), np.float32), cp.empty(n_balls)
    balls = upload(centers), upload(radii)
    frame = upload(origin), scale, AMPLE * growth
    launch("neighbors.round_centers", n_balls, *balls, *centers.shape, *frame, rough, slack)
    lower = _boxes_around(rough, n_features, True)
    upper = _boxes_around(lower, n_features, False)
    index = rough, lower, upper, 1 << (upper.shape[1] - 1).bit_length(), slack, growth, AMPLE

    shape = n_balls if queries is None else len(queries), k
    found = Neighbors(cp.empty(shape, np.int32), cp.empty(shape))
    lists = k, cp.empty(shape, np.int64), found.distance, found.ball
    density, queries = (None if each is None else upload(each) for each in (density, queries))
    step = max(1, PRODUCTS_PER_LAUNCH // (n_balls * (n_features + 8) + WARP * k * k))
    for begin in range(0, shape[0], step):
        end = min(begin + step, shape[0])
        threads = -(-(end - begin) // QUERIES_PER_WARP) * WARP
        inputs = *balls, density, n_balls, n_features, *index, queries, begin, end
        launch("neighbors.nearest_balls", threads, *inputs, *lists)
    return found


def nearest_balls(centers: Floats, radii: Floats, k: int) -> Neighbors:
    """Find each ball's `k` others of least gap, for 1 <= k < p."""
    return _search(centers, radii, None, None, k)


def nearest_denser_anywhere(
    centers: Floats, radii: Floats, density: Floats, queries: Int64s
) -> Int32s:
    """Find the denser ball of least gap for rising `queries`, none of them the densest."""
    return to_host(_search(centers, radii, density, queries, 1).ball)[:, 0]
