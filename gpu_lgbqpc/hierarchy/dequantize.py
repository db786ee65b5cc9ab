"""Dequantisation: undoing the bands that a rounded column makes.

Where rows lie closer than the column's step, a ball's neighbours all share its value, and every
level would become a cluster. The balls are then spread over the step that the rounding took away.
"""

import numpy as np

from gpu_lgbqpc.core.arithmetic import SAMPLED_POINTS
from gpu_lgbqpc.core.arrays import Floats, Int32s
from gpu_lgbqpc.core.hashing import GOLDEN, random_words

# A scale of exactly one step counts too: on such a lattice, draws would decide the neighbours.
ONE_STEP = 0.99


def dequantize(points: Floats, neighbor: Int32s, scale: Floats, min_levels: int) -> Floats | None:
    """Give the points spread out, or None if no column makes bands.

    `neighbor` is the ball at each ball's distance `scale`.
    """
    sampled = slice(None, None, max(1, len(points) // SAMPLED_POINTS))
    own = points[sampled]
    is_level = own == points[neighbor[sampled]]
    spread = None
    for column in np.flatnonzero(2 * is_level.sum(axis=0) > len(own)).tolist():
        levels = np.unique(own[is_level[:, column], column])
        step = np.median(np.diff(levels)) if len(levels) >= min_levels else 0
        if step > ONE_STEP * np.median(scale[sampled]):
            spread = points.copy() if spread is None else spread
            spread[:, column] += step * _even_offsets(len(points), column)
    return spread


def _even_offsets(count: int, column: int) -> Floats:
    """Give numbers from -0.5 to 0.5, of which any run is evenly spread."""
    stride = random_words(column)[-1] if column else GOLDEN
    return (np.arange(count, dtype=np.uint64) * stride >> 11) * 2.0**-53 - 0.5
