"""The search index over balls that the Numba and CUDA back ends share.

Balls in tree order lie near their numeric neighbours, so a tree of bounding boxes over runs of them
needs no sorting.

Distances in float32 shortlist the balls of a box. With u = 2**-24, rounding two centres moves their
distance D by at most u(2|q| + D), where q is the query measured from the origin, and the sum of
squares is off by a relative (d + 3)u at most. `growth` and `slack` allow more than twice that.
"""

from typing import NamedTuple

import numpy as np

from cpu_fallback.arrays import Float32s, Floats

# A factor on radii for the rounding of a gap, which can be far coarser than its distance.
AMPLE = 1 + 2.0**-48


class Rough(NamedTuple):
    """Centres in float32, and how far their distances can be trusted.

    A pair is no farther apart than `t` only if its rough distance is at most
    `t * growth + slack[query]`.
    """

    centers: Float32s  # (p, d) float32, shifted and scaled
    slack: Floats  # (p,) float64
    growth: float


class Frame(NamedTuple):
    """Where centres are rounded: about a typical one, at a scale where no square overflows."""

    origin: Floats
    scale: float
    growth: float


def frame_of(centers: Floats) -> Frame:
    sample = centers[:: max(1, len(centers) // 64)]
    origin = np.sort(sample, axis=0)[len(sample) // 2]
    # NumPy reduces short rows slowly.
    columns = centers.T.copy() if centers.shape[1] < 8 else centers.T
    extent = max((columns.max(axis=1) - origin).max(), (origin - columns.min(axis=1)).max())
    scale = 2.0**40 / max(float(extent), 2.0**-900)
    return Frame(origin, scale, scale * (1 + (centers.shape[1] + 8) * 2.0**-23))


def rough_centers(centers: Floats) -> Rough:
    origin, scale, growth = frame_of(centers)
    shifted = centers - origin
    shifted *= scale
    # The constant covers squares that underflow.
    slack = np.sqrt(np.einsum("ij,ij->i", shifted, shifted)) * 2.0**-21 + 2.0**-40
    return Rough(shifted.astype(np.float32), slack, growth)
