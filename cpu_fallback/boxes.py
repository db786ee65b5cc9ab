"""The search index over balls that the Numba and CUDA back ends share.

Balls in tree order lie near their numeric neighbours, so a tree of bounding boxes over runs of them
needs no sorting.

Distances in float32 shortlist the balls of a box. Centres are shifted and scaled to "rough" units.
With u = 2**-24, rounding two centres moves their distance D by at most u(2|q| + D), where q is the
query measured from the origin, and the sum of squares is off by a relative (d + 3)u at most. So a
rough distance is within a relative `error` and a `slack` of |q| / 2**21 + 2**-40 of the true one,
which allows more than twice that. The constant covers squares that underflow.
"""

from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.core.arrays import Floats

# A factor on radii for the rounding of a gap, which can be far coarser than its distance.
AMPLE = 1 + 2.0**-48


class Frame(NamedTuple):
    """Where centres are rounded: about a typical one, at a scale where no square overflows."""

    origin: Floats
    scale: float
    error: float


def frame_of(centers: Floats, radii: Floats) -> Frame:
    sample = centers[:: max(1, len(centers) // 64)]
    origin = np.sort(sample, axis=0)[len(sample) // 2]
    # NumPy reduces short rows slowly.
    columns = centers.T.copy() if centers.shape[1] < 8 else centers.T
    extent = max((columns.max(axis=1) - origin).max(), (origin - columns.min(axis=1)).max())
    scale = 2.0**40 / max(float(extent), float(radii.max()), 2.0**-900)
    return Frame(origin, scale, (centers.shape[1] + 12) * 2.0**-23)
