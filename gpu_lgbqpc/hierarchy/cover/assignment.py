"""Assigning rows to their nearest landmarks, through the inverted-file index.

In many dimensions a division by two pivots puts many rows in the wrong ball, and this puts few.
"""

from collections.abc import Iterator

import numpy as np

from gpu_lgbqpc.backends.devices import record_on_host
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.balls.result import Balls
from gpu_lgbqpc.core.arithmetic import ROWS_PER_BLOCK
from gpu_lgbqpc.core.arrays import Floats, Int32s, Int64s
from gpu_lgbqpc.core.records import Neighbors
from gpu_lgbqpc.hierarchy.cover.landmarks import Landmarks, mark_landmarks
from gpu_lgbqpc.hierarchy.cover.parts import Part
from gpu_lgbqpc.neighbors.ivf import IVFIndex, distances_to
from gpu_lgbqpc.neighbors.statistics import knn_distance

# A row that is no landmark looks for this many, in as many cells. Saved models rely on it.
NEAR_LANDMARKS = 5


def search_rest(
    backend: Backend, part: Part, landmarks: Landmarks, index: IVFIndex | None = None
) -> Iterator[tuple[Int64s, Neighbors]]:
    """Yield the places of a marked part's other rows, with their near landmarks."""
    rest = np.flatnonzero(part.ball < 0)
    if len(rest) == 0:
        return
    # Rows of one cell search the same lists, which then stay in the cache.
    rest = rest[part.cell[rest].astype(np.int16).argsort(kind="stable")]
    index = index or landmarks.load_index(backend)
    for begin in range(0, len(rest), ROWS_PER_BLOCK):
        block = rest[begin : begin + ROWS_PER_BLOCK]
        queries = backend.take(part.rows, block)
        near = index.nearest(queries, part.cell[block], NEAR_LANDMARKS)
        yield block, record_on_host(near)


def assign_to_landmarks(
    backend: Backend, part: Part, landmarks: Landmarks, index: IVFIndex | None = None
) -> Part:
    """Put each row of a marked part in the ball of its nearest landmark."""
    ball, (distance, spacing) = part.ball.copy(), np.zeros((2, len(part.cell)))
    for places, near in search_rest(backend, part, landmarks, index):
        ball[places], distance[places] = near.ball[:, 0], near.distance[:, 0]
        spacing[places] = _row_spacing(backend, part, places, near, landmarks)
    return part._replace(ball=ball, distance=distance, spacing=spacing)


def _row_spacing(
    backend: Backend, part: Part, places: Int64s, near: Neighbors, landmarks: Landmarks
) -> Floats:
    near = near.nearest(NEAR_LANDMARKS - 1)
    if not landmarks.has_residual:
        return knn_distance(near, None)
    width = part.rows.shape[1]
    residuals = backend.take(part.rows.reshape(-1), places * width + (width - 1))
    return knn_distance(near, backend.to_host(residuals))


def assign_to_clumps(backend: Backend, part: Part, landmarks: Landmarks) -> Part:
    """Move rows from their landmarks to those landmarks' balls."""
    if len(landmarks.medoids) == len(landmarks.keys):
        return part
    medoids = landmarks.stored.points[landmarks.medoids]
    return measure_from(backend, part._replace(ball=landmarks.balls[part.ball]), medoids)


def measure_from(backend: Backend, part: Part, centers: Floats) -> Part:
    return part._replace(distance=distances_to(backend, part.rows, centers, part.ball))


def place_rows(
    backend: Backend, part: Part, landmarks: Landmarks, balls: Balls, labels: Int32s
) -> tuple[Int32s, Floats]:
    """Give each row a ball, and its spacing as in `Part`.

    The ball is its nearest landmark's if the row lies within that, as every fitted row does. Any
    other row gets the nearest ball with the label that its near landmarks favour.
    """
    part = mark_landmarks(backend, part, landmarks.keys)
    ball, spacing = landmarks.balls[part.ball], np.zeros(len(part.ball))
    for places, near in search_rest(backend, part, landmarks):
        near = near._replace(ball=landmarks.balls[near.ball])
        nearest, rows = near.ball[:, 0], backend.take(part.rows, places)
        is_inside = distances_to(backend, rows, balls.centers, nearest) <= balls.max_radii[nearest]
        ball[places] = np.where(is_inside, nearest, _favored(near, labels))
        spacing[places] = _row_spacing(backend, part, places, near, landmarks)
    return ball, spacing


def _favored(near: Neighbors, labels: Int32s) -> Int32s:
    """Take the label of most weight among the near balls, by inverse squared distance."""
    distance = near.distance.clip(2.0**-500, 2.0**500)
    weights, proposed = np.square(distance[:, :1] / distance), labels[near.ball]
    support = np.zeros(proposed.shape)
    for label, weight in zip(proposed.T, weights.T, strict=True):
        support += (proposed == label[:, None]) * weight[:, None]
    return near.ball[np.arange(len(proposed)), support.argmax(axis=1)]
