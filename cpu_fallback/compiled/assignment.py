"""The steps on each row's state, compiled. The protocol `RowSteps` says what each one does."""

import numpy as np

from cpu_fallback.compiled.jit import helper, kernel
from cpu_fallback.compiled.layout import aligned_empty, read_only
from cpu_fallback.compiled.projection import MAGNITUDE_BITS, power_of_two
from cpu_fallback.compiled.threads import run_evenly
from gpu_lgbqpc.core.arithmetic import (
    HASH_BITS,
    LARGEST_RATIO,
    LN_2,
    MAX_CELLS,
    MIN_SCALE,
    RESIDUAL_SCALE,
    ROOT_OF_HALF,
    SPACING_NEIGHBORS,
)
from gpu_lgbqpc.core.arrays import Floats, Int32s, Int64s, Reals
from gpu_lgbqpc.core.records import Assignment, BallTally, Neighbors

INFINITE_BITS = 0x7FF << 52


@kernel
def _largest_bits(words: Int64s) -> int:
    largest = 0
    for place in range(len(words)):
        largest = max(largest, words[place] & MAGNITUDE_BITS)
    return largest


def largest_magnitude(X: Floats) -> float:
    words, found = read_only(X).reshape(-1).view(np.int64), []
    run_evenly(lambda begin, end: found.append(_largest_bits(words[begin:end])), X.size, X.size)
    return float(np.int64(min(max(found), INFINITE_BITS)).view(np.float64))


@kernel
def _find_keys(cells: Int32s, hashes: Int64s, keys: Int64s, first: Int64s, found: Int32s) -> None:
    """`first` has the place at which each cell's keys begin."""
    for row in range(len(found)):
        cell = np.int64(cells[row])
        wanted = cell << HASH_BITS | hashes[row] >> (63 - HASH_BITS)
        low, count = first[cell], first[cell + 1] - first[cell]
        if count == 0 or wanted > keys[low + count - 1]:  # As for most rows of a large input.
            found[row] = -1
            continue
        while count > 1:
            half = count >> 1
            low += half * (keys[np.uintp(low + half)] <= wanted)
            count -= half
        found[row] = low if keys[np.uintp(low)] == wanted else -1


def find_keys(cells: Int32s, hashes: Int64s, keys: Int64s) -> Int32s:
    first = np.append(keys.searchsorted(np.arange(MAX_CELLS) << HASH_BITS), len(keys))
    found, keys = np.empty(len(cells), np.int32), read_only(keys, np.int64)
    cells, hashes = read_only(cells, np.int32), read_only(hashes, np.int64)

    def find(begin: int, end: int) -> None:
        _find_keys(cells[begin:end], hashes[begin:end], keys, first, found[begin:end])

    run_evenly(find, len(found), 20 * len(found))
    return found


@kernel
def _sort_by_counting(balls: Int32s, cells: Int32s, free: Int64s, order: Int64s) -> int:
    for row in range(len(balls)):
        free[np.uint32(cells[row]) + 1] += balls[row] < 0
    for cell in range(1, len(free)):
        free[cell] += free[cell - 1]
    for row in range(len(balls)):
        if balls[row] < 0:
            order[free[np.uint32(cells[row])]] = row
            free[np.uint32(cells[row])] += 1
    return free[len(free) - 1]


def group_unassigned(balls: Int32s, cells: Int32s, n_cells: int) -> Int64s:
    order, free = np.empty(len(balls), np.int64), np.zeros(n_cells + 1, np.int64)
    inputs = read_only(balls, np.int32), read_only(cells, np.int32)
    return order[: _sort_by_counting(*inputs, free, order)]


@kernel
def _keep_nearest(near: Neighbors, places: Int64s, residuals: Floats, into: Assignment) -> None:
    k = min(SPACING_NEIGHBORS, near.ball.shape[1])
    for query in range(len(places)):
        squared, row = 0.0, np.uintp(places[query])
        for slot in range(k):
            squared += near.distance[query, slot] * near.distance[query, slot]
        residual = residuals[query] / RESIDUAL_SCALE
        into.spacing[row] = max(np.sqrt(squared / k + 2 * (residual * residual)), MIN_SCALE)
        into.ball[row], into.distance[row] = near.ball[query, 0], near.distance[query, 0]


def keep_nearest(near: Neighbors, places: Int64s, rows: Floats | None, into: Assignment) -> None:
    residuals = np.zeros(len(places)) if rows is None else rows[:, -1].copy()

    def keep(begin: int, end: int) -> None:
        mine = slice(begin, end)
        some = Neighbors(near.ball[mine], near.distance[mine])
        _keep_nearest(some, places[mine], residuals[mine], into)

    run_evenly(keep, len(places), 30 * len(places))


@kernel
def _tally(
    ball: Int32s,
    distance: Floats,
    multiplicity: Int64s | None,
    scale: Floats,
    limit: Floats,
    tally: BallTally,
) -> None:
    for row in range(len(ball)):
        own, times = np.uint32(ball[row]), 1 if multiplicity is None else multiplicity[row]
        tally.sizes[own] += times
        tally.distances[own] += np.int64(distance[row] * scale[own]) * times
        tally.within[own] += (distance[row] <= limit[own]) * times
        tally.farthest[own] = max(tally.farthest[own], distance[row])


def tally_rows(
    assigned: Assignment, multiplicity: Int64s | None, scale: Floats, limit: Floats
) -> BallTally:
    tally = BallTally._make([*np.zeros((3, len(scale)), np.int64), np.zeros(len(scale))])
    rows = read_only(assigned.ball, np.int32), read_only(assigned.distance), multiplicity
    _tally(*rows, read_only(scale), read_only(limit), tally)
    return tally


@helper
def _raised(ratio: float, power: float) -> float:
    """Do as `core.arithmetic.raised`, to the bit."""
    bits = np.float64(min(max(ratio, 1 / LARGEST_RATIO), LARGEST_RATIO)).view(np.int64)
    fraction = np.int64(bits & (2**52 - 1) | 1022 << 52).view(np.float64)
    part = (fraction - ROOT_OF_HALF) / (fraction + ROOT_OF_HALF)
    squared = part * part
    series = 1 + squared * (1 / 3 + squared * (1 / 5 + squared * (1 / 7 + squared / 9)))
    exponent = power * ((bits >> 52) - 1022 - 0.5 + part * series * (2 / LN_2))
    exponent = np.float64(min(max(float(exponent), -1000.0), 1000.0))
    whole = np.rint(exponent)
    rest, total = (exponent - whole) * LN_2, 1.0
    for term in range(8, 0, -1):
        total = 1 + total * rest / term
    return float(total * power_of_two(np.int64(whole)))


@kernel
def _score(
    ball: Int32s, spacing: Floats, floors: Floats, usual: Floats, power: float, scores: Floats
) -> None:
    for row in range(len(ball)):
        own = np.uint32(ball[row])
        scores[row] = max(spacing[row], floors[own, np.uintp(spacing[row] > 0)]) / usual[own]
    for row in range(len(ball) * (power != 1)):  # Apart, so that it runs as vectors.
        scores[row] = _raised(scores[row], power)


def score_rows(assigned: Assignment, floors: Floats, usual: Floats, power: float) -> Floats:
    ball, spacing = read_only(assigned.ball, np.int32), read_only(assigned.spacing)
    scores, by_ball = np.empty(len(ball)), (read_only(floors), read_only(usual), float(power))

    def score(begin: int, end: int) -> None:
        _score(ball[begin:end], spacing[begin:end], *by_ball, scores[begin:end])

    run_evenly(score, len(ball), 20 * len(ball))
    return scores


def take(table: Reals, places: Int64s) -> Reals:
    """Give some rows of a table, on threads."""
    taken = aligned_empty((len(places), *table.shape[1:]), table.dtype.type)

    def gather(begin: int, end: int) -> None:
        table.take(places[begin:end], 0, taken[begin:end], "clip")

    run_evenly(gather, len(places), 2 * taken.size)
    return taken
