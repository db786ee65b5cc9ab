"""Assigning rows to their nearest landmarks, through the inverted-file index.

In many dimensions a division by two pivots puts many rows in the wrong ball, and this puts few.
"""

from collections import deque
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from gpu_lgbqpc.backends.devices import record_on_host
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.balls.result import Balls, reach_balls
from gpu_lgbqpc.core.arithmetic import MAX_FOUND
from gpu_lgbqpc.core.arrays import DeviceFloats, DeviceInt32s, DeviceInt64s, Floats, Int32s
from gpu_lgbqpc.core.records import Assignment, Neighbors, Router
from gpu_lgbqpc.hierarchy.cover.landmarks import Landmarks
from gpu_lgbqpc.inputs.sampling import Part
from gpu_lgbqpc.neighbors.ivf import IVFIndex, distances_to

# A row that is no landmark looks for this many, in as many cells. Saved models rely on it.
NEAR_LANDMARKS = 5
# A row that is out of reach of what it found searches again: more cells, and then all.
PROBES = NEAR_LANDMARKS, MAX_FOUND, None
Probes: TypeAlias = tuple[int | None, ...]


def _start(
    backend: Backend, part: Part, landmarks: Landmarks, router: Router
) -> tuple[Assignment, DeviceInt32s]:
    """Give the rows that are landmarks their own numbers, and the others -1; and the cells."""
    cell = reach_balls(backend, part.rows, router._replace(scale=1.0))
    own = backend.find_keys(cell, part.hashes, landmarks.keys)
    return Assignment(own, backend.xp.zeros(len(cell)), backend.xp.zeros(len(cell))), cell


def _search(
    index: IVFIndex,
    rows: DeviceFloats,
    cell: DeviceInt32s,
    landmarks: Landmarks,
    found: Assignment,
    probes: Probes = PROBES,
) -> Iterator[tuple[DeviceInt64s, Neighbors]]:
    """Fill in the rows of `found` that are no landmarks. Yield each block's places and lists."""
    backend, n_cells = index.backend, len(index.stored.lists.scale)
    # Rows of one cell search the same lists, which then stay in the cache.
    rest = backend.group_unassigned(found.ball, cell, n_cells)
    for n_probes in probes:
        step = backend.rows_per_block // (1 if n_probes else MAX_FOUND)
        for begin in range(0, len(rest), step):
            places = rest[begin : begin + step]
            queries, home = backend.take(rows, places), backend.take(cell, places)
            near = index.nearest(queries, home, NEAR_LANDMARKS, n_probes)
            backend.keep_nearest(near, places, queries if landmarks.has_residual else None, found)
            yield places, near
        if landmarks.reach is None or n_probes == probes[-1] or len(rest) == 0:
            return
        rest = beyond(backend, found, landmarks.reach)


def beyond(backend: Backend, assigned: Assignment, reach: Floats) -> DeviceInt64s:
    """List the rows that are farther from their landmark than its `reach`."""
    bits = assigned.distance.view(np.int64), reach.view(np.int64)
    return backend.select_rows(*bits, assigned.ball, False)


def assign_to_landmarks(
    backend: Backend,
    part: Part,
    landmarks: Landmarks,
    router: Router,
    index: IVFIndex | None,
    probes: Probes = PROBES,
) -> Part:
    """Give each row its nearest landmark. `index` is theirs, if it is on this back end already."""
    found, cell = _start(backend, part, landmarks, router)
    deque(
        _search(index or landmarks.load_index(backend), part.rows, cell, landmarks, found, probes),
        0,
    )
    return part._replace(assigned=found)


def place_rows(
    backend: Backend, part: Part, landmarks: Landmarks, router: Router, balls: Balls, labels: Int32s
) -> Assignment:
    """Assign new rows to balls.

    The ball is its nearest landmark's if the row lies within that, as every fitted row does. Any
    other row gets the nearest ball with the label that its near landmarks favour.
    """
    found, cell = _start(backend, part, landmarks, router)
    ball = landmarks.balls[backend.to_host(found.ball)]
    for places, near in _search(landmarks.load_index(backend), part.rows, cell, landmarks, found):
        near = record_on_host(near)
        near = near._replace(ball=landmarks.balls[near.ball])
        nearest, rows = near.ball[:, 0], backend.take(part.rows, places)
        is_inside = distances_to(backend, rows, balls.centers, nearest) <= balls.max_radii[nearest]
        ball[backend.to_host(places)] = np.where(is_inside, nearest, _favored(near, labels))
    return found._replace(ball=ball)


def _favored(near: Neighbors, labels: Int32s) -> Int32s:
    """Take the label of most weight among the near balls, by inverse squared distance."""
    distance = near.distance.clip(2.0**-500, 2.0**500)
    weights, proposed = np.square(distance[:, :1] / distance), labels[near.ball]
    support = np.zeros(proposed.shape)
    for label, weight in zip(proposed.T, weights.T, strict=True):
        support += (proposed == label[:, None]) * weight[:, None]
    return near.ball[np.arange(len(proposed)), support.argmax(axis=1)]
