"""The search index over balls that the Numba and CUDA back ends share.

Balls in tree order lie near their numeric neighbours, so a complete binary tree of bounding boxes
over runs of them needs no sorting. Node 1 is the root, and node i has children 2i and 2i + 1.

Distances in float32 shortlist the balls of a box. With u = 2**-24, rounding two centres moves their
distance D by at most u(2|q| + D), where q is the query measured from the origin, and the sum of
squares is off by a relative (d + 3)u at most. `growth` and `slack` allow more than twice that.
"""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from cpu_fallback.arrays import DeviceFloat32s, DeviceFloats


class Rough(NamedTuple):
    """Centres in float32, and how far their distances can be trusted.

    A pair is no farther apart than `t` only if its rough distance is at most
    `t * growth + slack[query]`.
    """

    centers: DeviceFloat32s  # (p, d) float32, shifted and scaled
    slack: DeviceFloats  # (p,) float64
    growth: float


def rough_centers(xp: ModuleType, centers: DeviceFloats) -> Rough:
    """Round the centres, about a typical one and at a scale where no square overflows."""
    sample = centers[:: max(1, len(centers) // 64)]
    shifted = centers - xp.sort(sample, axis=0)[len(sample) // 2]
    scale = 2.0**40 / max(float(xp.abs(shifted).max()), 2.0**-900)
    shifted *= scale
    # CuPy's einsum needs cuBLAS, and NumPy's sum is slow over short rows.
    squares = xp.einsum("ij,ij->i", shifted, shifted) if xp is np else (shifted**2).sum(axis=1)
    lengths = xp.sqrt(squares)
    # The constant covers squares that underflow.
    slack = lengths * 2.0**-21 + 2.0**-40
    return Rough(shifted.astype(xp.float32), slack, scale * (1 + (centers.shape[1] + 8) * 2.0**-23))
