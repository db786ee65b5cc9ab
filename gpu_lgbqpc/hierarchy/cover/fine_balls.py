"""Measuring fine balls, once the rows are assigned to landmarks. Each sum runs over all parts."""

from functools import reduce

import numpy as np

from gpu_lgbqpc.backends.parts import Parts
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.balls.result import Balls
from gpu_lgbqpc.core.arithmetic import COVERAGE_SLACK, sum_scale
from gpu_lgbqpc.core.arrays import Floats, Int64s
from gpu_lgbqpc.core.records import BallTally
from gpu_lgbqpc.inputs.sampling import Part
from gpu_lgbqpc.neighbors.ivf import distances_on_device


def _tally_part(backend: Backend, part: Part, scale: Floats, limit: Floats) -> BallTally:
    assert part.assigned is not None
    return backend.tally_rows(part.assigned, part.multiplicity, scale, limit)


def tally(
    parts: Parts, n_balls: int, scale: Floats | None = None, limit: Floats | None = None
) -> BallTally:
    given = (np.zeros(n_balls) if each is None else each for each in (scale, limit))
    return reduce(BallTally.merged, parts.results(_tally_part, *given, reads_rows=False))


def _sum_offsets(backend: Backend, part: Part, points: Floats, scale: Floats) -> Int64s:
    assert part.assigned is not None
    sums = backend.sum_by_ball(part.rows, part.assigned.ball, points, scale, part.multiplicity)
    return backend.to_host(sums)


def _measure_from(backend: Backend, part: Part, centers: Floats) -> Part:
    assert part.assigned is not None
    distance = distances_on_device(backend, part.rows, centers, part.assigned.ball)
    return part._replace(assigned=part.assigned._replace(distance=distance))


def measure_balls(parts: Parts, by_landmark: BallTally, points: Floats) -> tuple[Balls, Parts]:
    """Describe the ball around each landmark, with no membership, and measure its rows anew."""
    sizes, reach = by_landmark.sizes, by_landmark.farthest
    if not reach.any():
        return Balls(points, reach, reach, sizes, sizes, 0.0, None), parts
    scale = sum_scale(sizes, reach * reach)
    centers = points + sum(parts.results(_sum_offsets, points, scale)) / (sizes * scale)[:, None]
    parts = parts.update(_measure_from, centers)
    radii = tally(parts, len(points), scale).distances / (sizes * scale)
    _, _, coverage, max_radii = tally(parts, len(points), limit=radii * COVERAGE_SLACK)
    # Far from the origin, a centre's rounding can leave no row within the mean distance's slack.
    return Balls(centers, radii, max_radii, sizes, np.maximum(coverage, 1), 0.0, None), parts
