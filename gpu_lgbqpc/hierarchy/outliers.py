"""Outlier scores: the k-nearest-neighbour distance, in all features, over the usual one.

Ours is raised to a power. With few features that is 1. With many, distances differ little, and the
power stretches them until 4 is as rare as it is on a plane.
"""

from typing import Any, NamedTuple

import numpy as np

from gpu_lgbqpc.backends.devices import as_doubles
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.balls.result import Balls
from gpu_lgbqpc.core.arithmetic import (
    LARGEST_RATIO,
    RESIDUAL_SCALE,
    ROWS_PER_BLOCK,
    exp2,
    in_all_features,
    log2,
    median,
    power_of_two_above,
    raised,
    sum_of_squares,
)
from gpu_lgbqpc.core.arrays import (
    DeviceFloats,
    DeviceInt32s,
    DeviceReals,
    Flags,
    Floats,
    Int32s,
    Int64s,
    Reals,
)
from gpu_lgbqpc.core.records import Assignment, Neighbors
from gpu_lgbqpc.core.segments import sum_by_label
from gpu_lgbqpc.hierarchy.affinity import Geometry
from gpu_lgbqpc.hierarchy.masses import Masses
from gpu_lgbqpc.hierarchy.parameters import Parameters
from gpu_lgbqpc.neighbors.knn import KnnGraph
from gpu_lgbqpc.neighbors.statistics import knn_distance

# The score that the manual advises as a threshold, and one that is twice as far from usual.
OUTLIER_SCORE = 4
FAR_SCORE = OUTLIER_SCORE * OUTLIER_SCORE
# The quantile one deviation above the median. Near copies stretch the side below it.
ONE_DEVIATION = 0.84
MAX_POWER = 64


class OutlierScale(NamedTuple):
    """How distances become scores. Each array has an entry for each ball, or for each point."""

    spacing: Floats  # Its distance to its nearest neighbours.
    usual: Floats  # The spacing that scores 1 there.
    power: float = 1.0
    # Whether a row that is no landmark is scored by its own spacing, and not by `remoteness`.
    by_row: bool = False

    @property
    def ball_scores(self) -> Floats:
        return raised(self.spacing / self.usual, self.power)

    def at(self, places: Int32s, by_row: bool) -> "OutlierScale":
        return OutlierScale(self.spacing[places], self.usual[places], self.power, by_row)

    def row_scores(self, backend: Backend, assigned: Assignment, is_clump: Flags) -> DeviceFloats:
        """Score rows. A landmark has its ball's spacing, and a clump's row at least that."""
        floors = np.column_stack([self.spacing, self.spacing * is_clump])
        return backend.score_rows(assigned, floors, self.usual, self.power)


def among_all(
    graph: KnnGraph, residuals: Floats | None, mass: Floats, geometry: Geometry, p: Parameters
) -> OutlierScale:
    """Scale the points' spacing by that of the whole collection."""
    near = graph.on_host.nearest(p.scale_neighbor)
    spacing = knn_distance(near, residuals)
    width = np.ones(len(mass)) if geometry.is_high_dimensional else _rows_across(near, mass, p)
    places = len(spacing) // 2, int(ONE_DEVIATION * len(spacing))
    middle, upper = np.partition(spacing / width, places)[list(places)]
    if geometry.is_narrow:
        return OutlierScale(spacing, middle * width)
    wanted = float(log2(OUTLIER_SCORE)) / p.outlier_deviations
    power = max(wanted / max(float(log2(upper / middle)), wanted / MAX_POWER), 1)
    return OutlierScale(spacing, middle * width, float(power))


def _rows_across(near: Neighbors, mass: Floats, p: Parameters) -> Floats:
    """Count the rows along one step between balls of a surface. A row beside a crowd is alone."""
    others = np.minimum(mass[near.ball.T], p.max_contrast * mass)
    return np.sqrt(sum(others, mass) / (1 + len(others)))


def within_clusters(
    overall: OutlierScale, masses: Masses, labels: Int32s, is_isolated: Flags | None, p: Parameters
) -> OutlierScale:
    """Take what is usual from the dense part of each ball's cluster, so that no background is.

    Unless the data is narrow, `is_isolated` is given by cluster. Those that touch others are held
    to the whole collection's spacing too, or else a loose one would hide the strays it gathers.
    """
    mass, ratio = (
        masses.mass,
        (overall.spacing / overall.usual).clip(1 / LARGEST_RATIO, LARGEST_RATIO),
    )
    place = int(p.densest_share * len(ratio))  # A region denser than this has no more weight.
    limited = np.maximum(ratio, np.partition(ratio, place)[place])
    usual = weighted_medians(ratio, mass / (limited * limited * limited), labels)
    if is_isolated is not None:
        own = np.where(is_isolated, np.maximum(weighted_medians(ratio, mass, labels), 1), 1)
        to_threshold = exp2(log2(OUTLIER_SCORE) * (1 - 1 / overall.power))
        usual = np.minimum(own, usual * to_threshold)
    usual = np.where(masses.stands_alone, overall.spacing, overall.usual * usual[labels])
    return overall._replace(usual=usual)


def trust(scale: OutlierScale, residuals: Floats | None, steps: Floats) -> Floats:
    """Give a factor for each ball's edges. It is under 1 for outliers that a projection hides.

    Their distance is mostly residual, so they seem near each other, and would join clusters.
    """
    if residuals is None:
        return np.ones(len(steps))
    excess = (2 * scale.ball_scores / OUTLIER_SCORE).clip(1, FAR_SCORE)
    return np.where(scale.spacing > np.sqrt(2) * steps, 1 / (excess * excess), 1)


def sparing_common(
    scale: OutlierScale, sizes: Int64s, is_clump: Flags, p: Parameters
) -> OutlierScale:
    """Score at most 1 for a clump that holds too many of the rows to be an exception."""
    is_common = is_clump & (sizes >= max(p.min_common_rows, p.common_row_share * sizes.sum()))
    return scale._replace(usual=np.maximum(scale.usual, scale.spacing * is_common))


def with_standalone(
    scale: OutlierScale,
    clumps: Flags,
    widths: Floats,
    residuals: Floats | None,
    steps: Floats,
    p: Parameters,
) -> OutlierScale:
    """Give clumps that are clusters the spacing within them."""
    if not clumps.any():
        return scale
    own = np.maximum(
        widths, np.minimum(median(steps), steps / (p.clump_separation * p.clump_separation))
    )
    own = in_all_features(own * own, residuals)
    return scale._replace(spacing=np.where(clumps, own, scale.spacing))


def weighted_medians(values: Floats, weights: Reals, labels: Int32s) -> Floats:
    """Give each label's weighted median."""
    order, total = np.lexsort((values, labels)), sum_by_label(labels, weights)
    # A power of two brings every label's total near 1, and rounds nothing.
    unit = power_of_two_above(total)
    running, total = (weights / unit[labels])[order].cumsum(), total / unit
    return values[order[running.searchsorted(total.cumsum() - total / 2)]]


def remoteness(
    xp: Any,
    X: DeviceReals,
    scale: float,
    balls: Balls,
    reach: Floats,
    membership: DeviceInt32s,
    has_residual: bool,
) -> DeviceFloats:
    """Give each row's distance to its ball's centre over the ball's `reach`, and at least 1."""
    columns, reach = xp.asarray(balls.centers.T), xp.asarray(reach)
    ratios, step = xp.empty(len(X)), ROWS_PER_BLOCK
    with np.errstate(over="ignore"):
        for begin in range(0, len(X), step):
            block = slice(begin, begin + step)
            rows, ball = as_doubles(X[block], scale).T, membership[block]
            differences = rows - columns.take(ball, axis=1)
            if has_residual:  # Only what exceeds the ball's own, in full.
                beyond = xp.maximum(rows[-1] - columns[-1].take(ball) - reach.take(ball), 0)
                differences[-1] += beyond * (1 / RESIDUAL_SCALE - 1)
            distance = xp.sqrt(sum_of_squares(differences))
            ratios[block] = xp.maximum(distance / reach.take(ball), 1.0)
    return ratios
