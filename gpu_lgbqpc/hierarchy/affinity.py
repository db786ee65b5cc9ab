"""How strongly neighbouring balls are tied.

A tie is strong between near balls that share their neighbours, and weak on sparse ground. Ties are
whole numbers, so that their sums are exact in any order.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cpu_fallback.arithmetic import median, power_of_two_above
from cpu_fallback.arrays import Flags, Floats, Int64s
from cpu_fallback.records import Neighbors, Ties
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.hierarchy.cover.knn import LEAST_SCALE, NEIGHBORS, KnnGraph, scale_neighbor
from gpu_lgbqpc.hierarchy.masses import Masses

# Density counts only within this factor of the median scale, so that weak ties keep some digits.
SCALE_RANGE = 256
# From the 4th neighbour to the 15th, distance grows by (15 / 4) ** (1 / dimension): 3.75 on a line,
# 1.94 on a plane and 1.55 in a volume. Data is wide from a volume up, and flat below that.
WIDE_GROWTH, LINE_GROWTH = 1.65, 2.7
# Where neighbours' spacings agree within this factor, the 2nd neighbour is enough for a scale.
EVEN_SPACING = 1.05
SAMPLED_BALLS = 4096
# A ball with this many times the median scale is a stray.
STRAY_SCALE = 16
# The ties within a clump that stands alone, in units of the strongest that a ball can have.
STANDALONE_LOOP = 2.0**20
TIE_BITS = 60


@dataclass(frozen=True, eq=False)
class Affinity:
    """The ties on the back end, and on the host what is known of each ball."""

    ties: Ties
    masses: Masses
    scale: Floats  # The distance to a near neighbour.
    unit: float  # The median scale.
    weight: Floats  # Its say in where a group lies: its mass, or far less for a stray.
    inner: Floats  # The ties among its own rows.
    is_wide: bool
    is_line: bool

    @property
    def mass(self) -> Floats:
        return self.masses.mass


class Ground(NamedTuple):
    """The balls as merging sees them."""

    graph: KnnGraph
    sizes: Int64s
    affinity: Affinity
    is_outlier: Flags  # Among all balls, whatever their clusters.
    residuals: Floats | None


class Geometry(NamedTuple):
    """What the neighbour lists say of the points' shape."""

    scale: Floats
    k: int  # The neighbour whose distance that is.
    is_wide: bool
    is_line: bool


def _growth(distance: Floats) -> float:
    """Measure how distance grows along the neighbour lists. Too few balls count as a line."""
    if distance.shape[1] < NEIGHBORS:
        return math.inf
    return median(distance[:, -1] / distance[:, 3])


def _is_evenly_spaced(near: Neighbors, sampled: slice) -> bool:
    own, others = near.distance[sampled, -1], near.distance[near.ball[sampled, -1], -1]
    return bool((np.maximum(own, others) < EVEN_SPACING * np.minimum(own, others)).mean() > 0.5)


def measure_geometry(near: Neighbors) -> Geometry:
    n_balls = len(near.ball)
    sampled, k = slice(None, None, max(1, n_balls // SAMPLED_BALLS)), scale_neighbor(n_balls)
    growth = _growth(np.maximum(near.distance[sampled], LEAST_SCALE))
    is_wide, is_line = growth < WIDE_GROWTH, growth > LINE_GROWTH
    if k > 2 and not is_wide and _is_evenly_spaced(near.nearest(2), sampled):
        k = 2
    return Geometry(np.maximum(near.distance[:, k - 1], LEAST_SCALE), k, is_wide, is_line)


def tie_balls(backend: Backend, graph: KnnGraph, geometry: Geometry, masses: Masses) -> Affinity:
    """Weigh the neighbour lists of two balls or more."""
    scale, _, is_wide, is_line = geometry
    unit, mass = median(scale), np.where(masses.stands_alone, 1.0, masses.mass)
    density = unit / scale.clip(unit / SCALE_RANGE, unit * SCALE_RANGE)
    if not is_wide:  # In wide data a small scale is as often a low dimension as a crowd.
        density *= density
    # A tie is at most the larger of its two balls' mass * mass * density.
    strongest = (mass * mass * density).max()
    factor = 2.0**TIE_BITS / power_of_two_above(strongest * 2 * graph.on_host.ball.size)
    density *= factor
    ties = backend.tie_balls(graph.neighbors, scale, mass, density)
    nearness = (STRAY_SCALE * unit / scale).clip(2.0**-100, 1)
    weight = masses.mass * np.where(masses.stands_alone, 1, nearness * nearness * nearness)
    inner = mass * np.maximum(mass - 1, 0) * density
    inner[masses.stands_alone] = STANDALONE_LOOP * strongest * factor
    return Affinity(ties, masses, scale, unit, weight, inner, is_wide, is_line)
