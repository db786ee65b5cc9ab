"""The steps on each row's state, in NumPy. The protocol `RowSteps` says what each one does."""

import math

import numpy as np

from gpu_lgbqpc.core.arithmetic import SPACING_NEIGHBORS, in_all_features, raised, sum_of_squares
from gpu_lgbqpc.core.arrays import Floats, Int32s, Int64s
from gpu_lgbqpc.core.hashing import row_keys
from gpu_lgbqpc.core.records import Assignment, BallTally, Neighbors
from gpu_lgbqpc.core.segments import by_label


def largest_magnitude(X: Floats) -> float:
    low, high = float(X.min()), float(X.max())
    return max(-low, high) if math.isfinite(low) and math.isfinite(high) else math.inf


def select_rows(keys: Int64s, limits: Int64s, groups: Int32s | None, is_below: bool) -> Int64s:
    return np.flatnonzero((keys <= limits.take(0 if groups is None else groups)) == is_below)


def find_keys(cells: Int32s, hashes: Int64s, keys: Int64s) -> Int32s:
    wanted = row_keys(cells, hashes)
    places = keys.searchsorted(wanted)
    return np.where(keys.take(places, mode="clip") == wanted, places, -1).astype(np.int32)


def group_unassigned(balls: Int32s, cells: Int32s, n_cells: int) -> Int64s:
    rest = np.flatnonzero(balls < 0)
    return rest[by_label(cells[rest], n_cells)[0]]


def keep_nearest(near: Neighbors, places: Int64s, rows: Floats | None, into: Assignment) -> None:
    distances = near.distance[:, :SPACING_NEIGHBORS]
    into.ball[places], into.distance[places] = near.ball[:, 0], distances[:, 0]
    with np.errstate(over="ignore"):
        squared = sum_of_squares(distances.T.copy()) / distances.shape[1]
        into.spacing[places] = in_all_features(squared, None if rows is None else rows[:, -1])


def tally_rows(
    assigned: Assignment, multiplicity: Int64s | None, scale: Floats, limit: Floats
) -> BallTally:
    ball, distance, _ = assigned
    sums, farthest = np.zeros((3, len(scale)), np.int64), np.zeros(len(scale))
    terms = np.ones(len(ball)), distance * scale[ball], distance <= limit[ball]
    for total, term in zip(sums, terms, strict=True):
        np.add.at(
            total, ball, term.astype(np.int64) * (1 if multiplicity is None else multiplicity)
        )
    np.maximum.at(farthest, ball, distance)
    return BallTally._make([*sums, farthest])


def score_rows(assigned: Assignment, floors: Floats, usual: Floats, power: float) -> Floats:
    ball, _, spacing = assigned
    with np.errstate(over="ignore"):
        ratios = np.maximum(spacing, floors[ball, (spacing > 0).view(np.int8)]) / usual[ball]
    return raised(ratios, power)
