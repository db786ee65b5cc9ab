"""How strongly neighbouring balls are tied, for `AutoLGBQPC`.

A ball's scale is the distance to its fourth neighbour. With S the larger of two balls' scales and D
their distance, each pair of their rows is tied by (1 + D^2 / 2 S^2)^-4 / S^2. The first factor is a
bell with a heavy tail. The second makes a tie as weak as the ground around it is sparse. No library
function such as exp is used, so every platform rounds alike.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from cpu_fallback.records import Array, Neighbors

NEIGHBORS = 16
SCALE_NEIGHBOR = 4
# Scales are kept within this factor of the median, so that no tie overflows.
SCALE_RANGE = 2.0**100
WEAKEST_TIE = 2.0**-600


@dataclass(frozen=True, eq=False)
class Affinity:
    sizes: Array
    scale: Array
    unit: float  # The median scale.
    ties: csr_array  # Symmetric. A pair counts once for each ball that lists the other.

    @property
    def volume(self) -> Array:
        """Each ball's summed ties."""
        return np.add.reduceat(self.ties.data, self.ties.indptr[:-1])


def bell(apart: Array) -> Array:
    """Fall from 1 as a distance grows, in units of the scale."""
    apart = np.minimum(apart, SCALE_RANGE)
    root = 1 + apart * apart / 2
    root *= root
    return 1 / (root * root)


def tie_strength(
    sizes: Array, scale: Array, unit: float, ball: Array, other: Array, distance: Array
) -> Array:
    wider = np.maximum(scale[ball], scale[other])
    apart, sparsity = distance / wider, wider / unit
    return np.maximum(sizes[ball] * bell(apart) * sizes[other] / (sparsity * sparsity), WEAKEST_TIE)


def tie_balls(sizes: Array, neighbors: Neighbors) -> Affinity:
    """Weigh the neighbour lists of two balls or more."""
    n_balls, k = neighbors.ball.shape
    scale = neighbors.distance[:, min(SCALE_NEIGHBOR, k) - 1]
    unit = max(float(np.median(scale)), 2.0**-600)
    scale = scale.clip(unit / SCALE_RANGE, unit * SCALE_RANGE)
    strength = tie_strength(sizes, scale, unit, np.arange(n_balls)[:, None], *neighbors)
    offsets = np.arange(0, n_balls * k + 1, k, dtype=np.int32)
    listed = csr_array(
        (strength.ravel(), neighbors.ball.ravel(), offsets), shape=(n_balls, n_balls)
    )
    return Affinity(sizes, scale, unit, listed + listed.T)
