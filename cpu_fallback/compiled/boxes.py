"""Balls in float32, with a tree of boxes around them: see `cpu_fallback.boxes`."""

from typing import NamedTuple

import numpy as np

from cpu_fallback.boxes import AMPLE, frame_of
from cpu_fallback.compiled.jit import kernel
from cpu_fallback.compiled.lanes import LANES16
from gpu_lgbqpc.core.arrays import Float32s, Floats


class BoxTree(NamedTuple):
    """Node 1 is the root, and node i has children 2i and 2i + 1. Float32 is in rough units."""

    centers: Floats
    radii: Floats
    density: Floats  # Empty, or only denser balls count.
    rough: Float32s  # (p, d)
    rough_radii: Float32s
    slack: Float32s  # Of each ball as a query.
    low: Float32s  # (nodes, d)
    high: Float32s  # (nodes, d)
    box_radius: Float32s  # (nodes,) the largest radius in the box
    error: float
    leaf_size: int


@kernel
def _fill(index: BoxTree, origin: Floats, scale: float) -> None:
    """Round the balls, and widen the boxes, which start empty, around them."""
    low, high, box_radius = index.low, index.high, index.box_radius
    n_leaves = len(low) // 2
    for ball in range(len(index.radii)):
        node, squared, radius = n_leaves + ball // index.leaf_size, 0.0, index.radii[ball] * scale
        for feature in range(len(origin)):
            shifted = (index.centers[ball, feature] - origin[feature]) * scale
            index.rough[ball, feature] = rough = np.float32(shifted)
            low[node, feature] = min(low[node, feature], rough)
            high[node, feature] = max(high[node, feature], rough)
            squared += shifted * shifted
        index.rough_radii[ball] = radius
        index.slack[ball] = np.sqrt(squared) * 2.0**-21 + radius * (AMPLE - 1) + 2.0**-40
        box_radius[node] = max(box_radius[node], index.rough_radii[ball])
    for node in range(n_leaves - 1, 0, -1):
        box_radius[node] = max(box_radius[2 * node], box_radius[2 * node + 1])
        for feature in range(len(origin)):
            low[node, feature] = min(low[2 * node, feature], low[2 * node + 1, feature])
            high[node, feature] = max(high[2 * node, feature], high[2 * node + 1, feature])


def index_of(centers: Floats, radii: Floats, density: Floats) -> BoxTree:
    (n_balls, n_features), (origin, scale, error) = centers.shape, frame_of(centers, radii)
    leaf_size = LANES16 * min(4, 1 + n_features // 8)
    n_nodes = 2 << ((n_balls - 1) // leaf_size).bit_length()
    rough = np.empty(centers.shape, np.float32), *np.empty((2, n_balls), np.float32)
    corners = (np.full((n_nodes, n_features), bound, np.float32) for bound in (np.inf, -np.inf))
    boxes = *corners, np.zeros(n_nodes, np.float32)
    index = BoxTree._make([centers, radii, density, *rough, *boxes, error, leaf_size])
    _fill(index, origin, scale)
    return index
