"""The steps on each row's state, on the device. The protocol `RowSteps` says what each one does."""

import math

import cupy as cp
import numpy as np

from gpu_lgbqpc.core.arithmetic import HASH_BITS, MIN_SCALE, RESIDUAL_SCALE, SPACING_NEIGHBORS
from gpu_lgbqpc.core.arrays import DeviceFloats, DeviceInt32s, DeviceInt64s, Floats, Int64s
from gpu_lgbqpc.core.records import Assignment, BallTally, Neighbors
from gpu_lgbqpc.cuda.arrays import offsets_of
from gpu_lgbqpc.cuda.launch import BLOCK, launch, resident_blocks
from gpu_lgbqpc.cuda.transfer import to_host, upload


def largest_magnitude(X: DeviceFloats) -> float:
    largest, threads = cp.zeros(1, np.int64), min(X.size, resident_blocks() * BLOCK)
    launch("assignment.largest_bits", threads, upload(X), X.size, largest)
    found = float(to_host(largest).view(np.float64)[0])
    return found if math.isfinite(found) else math.inf


def select_rows(
    keys: DeviceInt64s, limits: Int64s, groups: DeviceInt32s | None, is_below: bool
) -> DeviceInt64s:
    count, places = cp.zeros(1, np.int64), cp.empty(len(keys), np.int64)
    rule = upload(limits), None if groups is None else upload(groups), int(is_below)
    launch("assignment.select_rows", len(keys), upload(keys), len(keys), *rule, count, places)
    return places[: int(to_host(count)[0])]


def find_keys(cells: DeviceInt32s, hashes: DeviceInt64s, keys: Int64s) -> DeviceInt32s:
    found, rows = cp.empty(len(cells), np.int32), (upload(cells), upload(hashes), len(cells))
    launch("assignment.find_keys", len(cells), *rows, HASH_BITS, upload(keys), len(keys), found)
    return found


def group_unassigned(balls: DeviceInt32s, cells: DeviceInt32s, n_cells: int) -> DeviceInt64s:
    counts, rows = cp.zeros(n_cells, np.int32), (upload(balls), upload(cells), len(balls))
    launch("assignment.count_unassigned", len(balls), *rows, counts)
    offsets = offsets_of(counts)
    order = cp.empty(int(to_host(offsets[-1:])[0]), np.int64)
    launch(
        "assignment.list_unassigned", len(balls) * (len(order) > 0), *rows, offsets, counts, order
    )
    return order


def keep_nearest(
    near: Neighbors, places: DeviceInt64s, rows: DeviceFloats | None, into: Assignment
) -> None:
    lists = *near, *near.ball.shape, min(SPACING_NEIGHBORS, near.ball.shape[1]), upload(places)
    residuals = rows, 0 if rows is None else rows.shape[1], RESIDUAL_SCALE, MIN_SCALE
    launch("assignment.keep_nearest", len(places), *lists, *residuals, *into)


def tally_rows(
    assigned: Assignment, multiplicity: DeviceInt64s | None, scale: Floats, limit: Floats
) -> BallTally:
    tally, n_rows = cp.zeros((4, len(scale)), np.int64), len(assigned.ball)
    rows = (
        *map(upload, assigned[:2]),
        n_rows,
        None if multiplicity is None else upload(multiplicity),
    )
    launch("assignment.tally_rows", n_rows, *rows, upload(scale), upload(limit), len(scale), tally)
    *sums, farthest = to_host(tally)
    return BallTally._make([*sums, farthest.view(np.float64)])


def score_rows(assigned: Assignment, floors: Floats, usual: Floats, power: float) -> DeviceFloats:
    scores, rows = cp.empty(len(assigned.ball)), (upload(assigned.ball), upload(assigned.spacing))
    by_ball = upload(floors), upload(usual), power
    launch("assignment.score_rows", len(scores), *rows, len(scores), *by_ball, scores)
    return scores
