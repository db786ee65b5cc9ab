"""Measuring fine balls, once the rows are assigned to landmarks. Each sum runs over all parts."""

from functools import reduce

import numpy as np

from gpu_lgbqpc.backends.parts import Parts
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.balls.result import Balls
from gpu_lgbqpc.core.arithmetic import COVERAGE_SLACK, sum_scale
from gpu_lgbqpc.core.arrays import Floats, Int64s, Reals
from gpu_lgbqpc.hierarchy.cover.assignment import measure_from
from gpu_lgbqpc.hierarchy.cover.parts import Part


def _weighted_sum(part: Part, terms: Reals | None, n_balls: int) -> Int64s:
    """Sum each ball's whole-number terms, or else 1, times each row's multiplicity."""
    if terms is None and part.multiplicity is None:
        return np.bincount(part.ball, minlength=n_balls)
    sums = np.zeros(n_balls, np.int64)
    whole = np.ones(len(part.ball), np.int64) if terms is None else terms.astype(np.int64)
    np.add.at(sums, part.ball, whole if part.multiplicity is None else whole * part.multiplicity)
    return sums


def _count_and_reach(_backend: Backend, part: Part, n_balls: int) -> tuple[Int64s, Floats]:
    reach = np.zeros(n_balls)
    np.maximum.at(reach, part.ball, part.distance)
    return _weighted_sum(part, None, n_balls), reach


def _sum_offsets(backend: Backend, part: Part, points: Floats, scale: Floats) -> Int64s:
    return backend.to_host(
        backend.sum_by_ball(part.rows, part.ball, points, scale, part.multiplicity)
    )


def _sum_distances(_backend: Backend, part: Part, scale: Floats) -> Int64s:
    return _weighted_sum(part, part.distance * scale[part.ball], len(scale))


def _count_within(_backend: Backend, part: Part, limit: Floats) -> Int64s:
    return _weighted_sum(part, part.distance <= limit[part.ball], len(limit))


def sizes_and_reach(parts: Parts, n_balls: int) -> tuple[Int64s, Floats]:
    return reduce(
        lambda a, b: (a[0] + b[0], np.maximum(a[1], b[1])), parts.results(_count_and_reach, n_balls)
    )


def measure_balls(parts: Parts, points: Floats) -> Balls:
    """Describe the balls around landmarks, with no membership. The parts are assigned."""
    sizes, reach = sizes_and_reach(parts, len(points))
    if not reach.any():
        return Balls(points, reach, reach, sizes, sizes, 0.0, None)
    scale = sum_scale(sizes, reach * reach)
    centers = points + sum(parts.results(_sum_offsets, points, scale)) / (sizes * scale)[:, None]
    parts = parts.update(measure_from, centers)
    radii = sum(parts.results(_sum_distances, scale)) / (sizes * scale)
    coverage = sum(parts.results(_count_within, radii * COVERAGE_SLACK))
    # Far from the origin, a centre's rounding can leave no row within the mean distance's slack.
    coverage = np.maximum(coverage, 1)
    return Balls(centers, radii, sizes_and_reach(parts, len(points))[1], sizes, coverage, 0.0, None)
