"""How strongly neighbouring balls are tied.

A tie is strong between near balls that share their neighbours, and weak on sparse ground. Ties are
whole numbers, so that their sums are exact in any order.
"""

import math
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from cpu_fallback.arithmetic import MOST_FOUND, PILE, median, power_of_two_above, sum_in_order
from cpu_fallback.arrays import DeviceFloats, Floats, Int64s, Reals
from cpu_fallback.records import Neighbors, Ties
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.balls.result import Balls

NEIGHBORS = MOST_FOUND - 1
SCALE_NEIGHBOR = 4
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
# A clump is this many times farther from all else than it is wide.
CLUMP_GAP = 8
# Distinct rows with more copies than this, on average, count as repeated.
REPEATED = 1.25
# Wide data is only a few steps across, and gets one round.
EVENING_ROUNDS = 4
# Evening out returns the rows that chance piles lost, but no more than this factor.
PILE_ALLOWANCE = 1.25
TIE_BITS = 60
LEAST_SCALE = 2.0**-500


@dataclass(frozen=True, eq=False)
class Affinity:
    """The ties on the back end, and on the host what is known of each ball."""

    ties: Ties
    mass: Floats  # Its rows, or fewer for a pile.
    scale: Floats  # The distance to a near neighbour.
    unit: float  # The median scale.
    weight: Floats  # Its say in where a group lies: its mass, or far less for a stray.
    inner: Floats  # The ties among its own rows.
    is_wide: bool
    is_line: bool
    repeats: float  # The rows that count as one observation.


class Ground(NamedTuple):
    """The balls as merging sees them."""

    points: Floats
    resident: DeviceFloats  # The same on the back end, if they are there already.
    sizes: Int64s
    affinity: Affinity


def _growth(distance: Floats) -> float:
    """Measure how distance grows along the neighbour lists. Too few balls count as a line."""
    if distance.shape[1] < NEIGHBORS:
        return math.inf
    return median(distance[:, -1] / distance[:, 3])


def _is_evenly_spaced(near: Neighbors, sampled: slice) -> bool:
    own, others = near.distance[sampled, -1], near.distance[near.ball[sampled, -1], -1]
    return bool((np.maximum(own, others) < EVEN_SPACING * np.minimum(own, others)).mean() > 0.5)


def scale_neighbor(n_balls: int) -> int:
    """Give the neighbour whose distance is a ball's scale. A tiny input has tiny groups."""
    return max(1, min(SCALE_NEIGHBOR, math.isqrt(n_balls) // 2))


def _without_piles(sizes: Int64s, near: Neighbors) -> tuple[Floats, Floats]:
    """Give each ball's mass and scale. A pile is capped, and gets a usual scale."""
    mass, scale = sizes.astype(np.float64), near.distance[:, -1].copy()
    # The least of any half of a list is no more than its middle, and rules out most balls.
    least = reduce(
        np.minimum, (sizes.take(ball) for ball in near.ball.T[near.ball.shape[1] // 2 :])
    )
    large = np.flatnonzero(sizes > PILE * least)
    mass[large] = np.minimum(sizes[large], PILE * _middle(sizes[near.ball[large]]))
    piles = np.flatnonzero(mass < sizes)
    scale[piles] = np.minimum(scale[piles], _middle(scale[near.ball[piles]]))
    return mass, np.maximum(scale, LEAST_SCALE)


def _evened_out(mass: Floats, near: Neighbors, n_rows: float, rounds: int) -> tuple[Floats, float]:
    """Even out the masses of scattered, repeated rows, and give their usual count of copies.

    Such copies are no further observations, and their chance differences would look like peaks.
    Counts on a lattice are a histogram, and are left as they are.
    """
    for _ in range(rounds):
        mass = (mass + sum_in_order(mass[near.ball])) / (1 + near.ball.shape[1])
    mass *= n_rows / sum_in_order(mass)
    return mass, float(np.median(mass))


def _within_clumps(
    scale: Floats, sizes: Int64s, near: Neighbors, k: int, min_size: float
) -> Floats:
    """Shorten the scale in a far clump of `k` balls or fewer that has the rows to be a cluster.

    Its k-th neighbour lies outside it, and would tie it to whatever is there.
    """
    rows = np.column_stack([sizes, sizes[near.ball[:, : k - 1]]]).cumsum(axis=1)
    usual = np.minimum(_middle(scale[near.ball]), np.median(scale))
    inner = np.column_stack([usual, near.distance[:, : k - 1]])
    is_clump = (rows >= min_size) & (near.distance[:, :k] > CLUMP_GAP * inner)
    shortest = np.where(is_clump, np.maximum(inner, scale[:, None] / SCALE_RANGE), np.inf).min(
        axis=1
    )
    return np.minimum(scale, shortest)


def _middle(table: Reals) -> Reals:
    return np.sort(table, axis=1)[:, table.shape[1] // 2]


def tie_balls(
    backend: Backend,
    balls: Balls,
    neighbors: Neighbors,
    on_host: Neighbors,
    min_size: float | None,
) -> Affinity:
    """Weigh the neighbour lists of two balls or more."""
    sizes, repeats = balls.sizes, 1.0
    sampled, k = slice(None, None, max(1, len(sizes) // SAMPLED_BALLS)), scale_neighbor(len(sizes))
    growth = _growth(np.maximum(on_host.distance[sampled], LEAST_SCALE))
    is_wide, is_line = growth < WIDE_GROWTH, growth > LINE_GROWTH
    is_lattice = k > 2 and not is_wide and _is_evenly_spaced(on_host.nearest(2), sampled)
    k = 2 if is_lattice else k
    mass, scale = _without_piles(sizes, on_host.nearest(k))
    if not is_lattice and not balls.radii.any() and mass.sum() > REPEATED * len(mass):
        n_rows = min(sizes.sum(), PILE_ALLOWANCE * mass.sum())
        mass, repeats = _evened_out(mass, on_host, n_rows, 1 if is_wide else EVENING_ROUNDS)
    if min_size:
        scale = _within_clumps(scale, sizes, on_host, k, min_size)
    unit = median(scale)
    density = unit / scale.clip(unit / SCALE_RANGE, unit * SCALE_RANGE)
    if not is_wide:  # In wide data a small scale is as often a low dimension as a crowd.
        density *= density
    # A tie is at most the larger of its two balls' mass * mass * density.
    most = (mass * mass * density).max() * 2 * on_host.ball.size
    density *= 2.0**TIE_BITS / power_of_two_above(most)
    ties = backend.tie_balls(neighbors, scale, mass, density)
    nearness = (STRAY_SCALE * unit / scale).clip(2.0**-100, 1)
    weight = mass * (nearness * nearness * nearness)
    inner = mass * np.maximum(mass - repeats, 0) * density
    return Affinity(ties, mass, scale, unit, weight, inner, is_wide, is_line, repeats)
