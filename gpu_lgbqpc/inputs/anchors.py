"""Projecting wide rows that lie on islands, far from each other and from their mean.

A row is rounded to a few bits of its distance from the projection's shift, and the components are
found in as few bits. Both would lose what lies within a far island. So each island gets a shift
of its own, its anchor, and a row's point is its offset from that anchor plus the anchor's point.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.backends.devices import on_host
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arithmetic import median, power_of_two_above, sum_in_order, widen_rows
from gpu_lgbqpc.core.arrays import DeviceFloats, DeviceReals, Floats, Int32s, Int64s, Reals
from gpu_lgbqpc.core.records import Projection
from gpu_lgbqpc.inputs.projection import fit_projection, map_back

# Islands are sought among this many rows. One holds this share of them, and at least three.
SURVEYED_ROWS, MIN_SHARE, MIN_ROWS = 512, 1 / 64, 3
MAX_ANCHORS = 32
# An island lies this many times its width from the shift.
REMOTENESS = 16
# Of the rows within this many widths, it holds this share. Otherwise it is a piece of a long shape.
SURROUNDINGS, MIN_OWN_SHARE = 4, 0.9
# While the components are sought, islands are moved to this many usual radii from the shift.
GATHERED_RADII = 2


class Anchors(NamedTuple):
    """The first is the projection's own shift."""

    rows: Floats  # (a, d)
    points: Floats  # (a, r) where the projection puts them

    def nearest(self, backend: Backend, points: DeviceFloats) -> Int32s:
        every = np.tile(np.arange(len(self.rows), dtype=np.int32), (len(points), 1))
        unit = 1 / float(power_of_two_above(np.abs(self.points).max().clip(2.0**-1000)))
        found = backend.rerank_exact(backend.widen_rows(points, unit), self.points * unit, every)
        return backend.to_host(found.ball)[:, 0]

    def project(self, backend: Backend, X: DeviceReals, projection: Projection) -> DeviceFloats:
        """Project each row about the anchor that is nearest to it."""
        points = backend.project(X, projection)
        is_finite = np.isfinite(on_host(points[:, 0]))
        nearest = self.nearest(backend, backend.xp.nan_to_num(points)) * is_finite
        for anchor in np.unique(nearest[nearest > 0]).tolist():
            own = np.flatnonzero(nearest == anchor)
            about_it = projection._replace(shift=self.rows[anchor])
            offsets = backend.project(backend.take_rows(X, own), about_it)
            offsets[:, :-1] += backend.xp.asarray(self.points[anchor, :-1])
            points[backend.xp.asarray(own)] = offsets
        return points

    def map_back(self, projection: Projection, points: Floats) -> Floats:
        unit = power_of_two_above(np.abs(self.points).max())
        apart = [np.square((points - each)[:, :-1] / unit).sum(axis=1) for each in self.points]
        nearest, unshifted = np.argmin(apart, axis=0), projection._replace(shift=self.rows[0] * 0)
        return self.rows[nearest] + map_back(unshifted, points - self.points[nearest])


def fit_with_anchors(
    backend: Backend, sample: Reals, refuse: Callable[[], None]
) -> tuple[Projection, Floats | None]:
    """Fit a projection to a sample on the host. If it has islands, also give their anchors."""
    projection = fit_projection(backend, sample, refuse)
    islands = _find_islands(backend, on_host(backend.project(sample[:SURVEYED_ROWS], projection)))
    if not islands:
        return projection, None
    rows = widen_rows(sample, 1.0)
    middles = (np.sort(rows[members], axis=0)[len(members) // 2] for members in islands)
    anchors = anchors_at(backend, np.array([projection.shift, *middles]), projection)
    nearest = anchors.nearest(backend, backend.project(sample, projection))
    gathered = _gathered(rows - anchors.rows[nearest], anchors.rows - projection.shift, nearest)
    return fit_projection(backend, gathered, refuse)._replace(shift=projection.shift), anchors.rows


def anchors_at(backend: Backend, rows: Floats, projection: Projection) -> Anchors:
    return Anchors(rows, on_host(backend.project(rows, projection)))


def _find_islands(backend: Backend, points: Floats) -> list[Int64s]:
    """List the members of each island among some projected rows."""
    least = max(MIN_ROWS, round(MIN_SHARE * len(points)))
    if len(points) <= least or not np.isfinite(points).all():
        return []
    points = points / power_of_two_above(np.abs(points).max())
    width = np.sqrt(sum_in_order(points * points)) / REMOTENESS
    near = backend.nearest_balls(points, np.zeros(len(points)), least - 1)
    is_open = backend.to_host(near.distance)[:, -1] < width
    islands: list[Int64s] = []
    while is_open.any() and len(islands) < MAX_ANCHORS:
        first = is_open.argmax()
        distance = np.sqrt(sum_in_order(np.square(points - points[first])))
        is_member = distance < width[first]
        is_around = distance < SURROUNDINGS * width[first]
        if is_member.sum() >= MIN_OWN_SHARE * is_around.sum():
            islands.append(np.flatnonzero(is_member))
        is_open &= ~is_around
    return islands


def _gathered(within: Floats, offsets: Floats, nearest: Int32s) -> Floats:
    """Move the islands close together. Each keeps its direction, for the components to find."""
    unit = power_of_two_above(np.abs(offsets).max())
    radius = median(np.sqrt(sum_in_order(np.square((within / unit).clip(-(2.0**200), 2.0**200)))))
    length = np.sqrt(sum_in_order(np.square(offsets / unit)))
    factor = np.minimum(GATHERED_RADII * radius / np.maximum(length, 2.0**-200), 1)
    return within + (offsets * factor[:, None])[nearest]
