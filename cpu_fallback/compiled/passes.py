"""The passes over one range of rows, `start : stop`, eight rows at a time.

Rows lie in `blocks` of shape (n / 8, d, 8), so a ball is one run of memory in any dimension. A pass
reads whole blocks and masks the lanes outside its range. Float32 is widened as it is read.
"""

from typing import TypeAlias

import numpy as np

from cpu_fallback.compiled import lanes
from cpu_fallback.compiled.jit import helper
from cpu_fallback.compiled.lanes import LANES, Vector, fill, load, where
from gpu_lgbqpc.core.arrays import Floats, Int64s, Reals

# Sums by feature go over this many blocks at a time, which stay in the cache.
BLOCKS_PER_TILE = 16
# A search for the farthest row notes which of this many stretches has it, and rereads that one.
STRETCHES = 12
# Each lane's largest value, and the first and the last block that may have it.
Record: TypeAlias = tuple[Vector, Vector, Vector]


@helper
def block_range(start: int, stop: int) -> tuple[int, int]:
    return start >> 3, (stop + 7) >> 3


@helper
def live_lanes(block: int, start: int, stop: int) -> Vector:
    position = lanes.lane_numbers() + block * LANES
    return (position >= start) & (position < stop)


@helper
def _penalty(block: int, start: int, stop: int) -> Vector:
    """Give 0 in the lanes of the range, and NaN in the others, which then fail every comparison."""
    if start <= block * LANES <= stop - LANES:
        return fill(0.0)
    return where(live_lanes(block, start, stop), fill(0.0), np.nan)


@helper
def feature_lanes(blocks: Floats, block: int, feature: int) -> Vector:
    return lanes.to_double(load(blocks, (block * blocks.shape[1] + feature) * LANES))


@helper
def value_at(blocks: Floats, position: int, feature: int) -> float:
    return blocks[np.uintp(position >> 3), np.uintp(feature), position & 7]


@helper
def copy_row(blocks: Floats, position: int, row: Floats) -> None:
    for feature in range(blocks.shape[1]):
        row[feature] = value_at(blocks, position, feature)


@helper
def _square_apart(
    blocks: Floats, block: int, feature: int, point: Floats, offset: Floats | None
) -> Vector:
    difference = feature_lanes(blocks, block, feature) - point[feature]
    if offset is not None:
        difference -= offset[feature]
    return difference * difference


@helper
def squared_distances(blocks: Floats, block: int, point: Floats, offset: Floats | None) -> Vector:
    """Give the squared lengths of (row - point) - offset."""
    squared = _square_apart(blocks, block, 0, point, offset)  # For two features, no loop is left.
    for feature in range(1, blocks.shape[1]):
        squared += _square_apart(blocks, block, feature, point, offset)
    return squared


@helper
def _two_squared_distances(
    blocks: Floats, block: int, point: Floats, offset: Floats | None, other: Floats
) -> tuple[Vector, Vector]:
    """Also give the squared distances to `other`."""
    first = _square_apart(blocks, block, 0, point, offset)
    second = _square_apart(blocks, block, 0, other, None)
    for feature in range(1, blocks.shape[1]):
        first += _square_apart(blocks, block, feature, point, offset)
        second += _square_apart(blocks, block, feature, other, None)
    return first, second


@helper
def _no_record() -> Record:
    return fill(-1.0), fill(0), fill(0)


@helper
def _update(record: Record, squared: Vector, begin: int, final: int) -> Record:
    """Take in each lane's largest value in the blocks from `begin` to `final`."""
    best, first, last = record
    return (
        lanes.maximum(squared, best),
        where(squared > best, fill(begin), first),
        where(squared >= best, fill(final), last),
    )


@helper
def _precedes(blocks: Floats, position: int, other: int) -> bool:
    for feature in range(blocks.shape[1]):
        own, others = value_at(blocks, position, feature), value_at(blocks, other, feature)
        if own != others:
            return own < others
    return False


@helper
def _farthest(
    blocks: Floats,
    start: int,
    stop: int,
    point: Floats,
    offset: Floats,
    record: Record,
    row: Floats,
) -> float:
    """Copy the farthest row to `row`, the least of them on a tie; give its squared distance."""
    best, first, last = record
    largest = lanes.largest(best)
    is_best = best == largest
    begin = lanes.smallest(where(is_best, first * LANES + lanes.lane_numbers(), stop))
    end = lanes.largest(where(is_best, last * LANES + lanes.lane_numbers(), start)) + 1
    chosen = begin
    if end > begin + 1:
        chosen = -1
        for block in range(*block_range(begin, end)):
            is_tied = squared_distances(blocks, block, point, offset) == largest
            tied = lanes.bits(is_tied & live_lanes(block, begin, end))
            while tied:
                position = block * LANES + lanes.lowest_bit(tied)
                tied &= tied - 1
                if chosen < 0 or _precedes(blocks, position, chosen):
                    chosen = position
    copy_row(blocks, chosen, row)
    return largest


@helper
def _times_multiplicity(terms: Vector, multiplicity: Int64s | None, block: int) -> Vector:
    if multiplicity is None:
        return terms
    return terms * load(multiplicity, block * LANES)


@helper
def _terms(
    blocks: Floats,
    block: int,
    feature: int,
    anchor: Floats,
    scale: Vector,
    square: bool,
    multiplicity: Int64s | None,
) -> Vector:
    term = feature_lanes(blocks, block, feature) - anchor[feature]
    if square:
        term *= term
    return _times_multiplicity(lanes.truncate(term * scale), multiplicity, block)


@helper
def sum_offsets(
    blocks: Floats,
    start: int,
    stop: int,
    anchor: Floats,
    scale: float,
    square: bool,
    multiplicity: Int64s | None,
    sums: Int64s,
) -> None:
    """Sum each feature's offsets from `anchor`, or their squares, into int64 `sums`."""
    n_features, (first, end) = blocks.shape[1], block_range(start, stop)
    # Only the two outer blocks hold other rows, whose terms a scale of 0 removes.
    last, full = end - 1, fill(scale)
    head = where(live_lanes(first, start, stop), full, 0.0)
    tail = where(live_lanes(last, max(start, LANES * (first + 1)), stop), full, 0.0)
    for feature in range(n_features):
        at_head = _terms(blocks, first, feature, anchor, head, square, multiplicity)
        sums[feature] = lanes.total(
            at_head + _terms(blocks, last, feature, anchor, tail, square, multiplicity)
        )
    for begin in range(first + 1, last, BLOCKS_PER_TILE):
        for feature in range(n_features):
            total = fill(0)
            for block in range(begin, min(begin + BLOCKS_PER_TILE, last)):
                total += _terms(blocks, block, feature, anchor, full, square, multiplicity)
            sums[feature] += lanes.total(total)


@helper
def sum_distances(
    blocks: Floats,
    start: int,
    stop: int,
    anchor: Floats,
    offset: Floats,
    scale: float,
    multiplicity: Int64s | None,
    alpha: Floats,
) -> tuple[int, float]:
    """Give the scaled sum of distances to the centre and the largest square; write `alpha`."""
    total, record = fill(0), _no_record()
    for block in range(*block_range(start, stop)):
        squared = squared_distances(blocks, block, anchor, offset) + _penalty(block, start, stop)
        whole = lanes.truncate(lanes.maximum(lanes.sqrt(squared) * scale, fill(0.0)))
        total += _times_multiplicity(whole, multiplicity, block)
        record = _update(record, squared, block, block)
    return lanes.total(total), _farthest(blocks, start, stop, anchor, offset, record, alpha)


@helper
def cover(
    blocks: Floats,
    start: int,
    stop: int,
    anchor: Floats,
    offset: Floats,
    limit: float,
    multiplicity: Int64s | None,
    alpha: Floats,
    beta: Floats,
) -> tuple[int, float]:
    """Give the coverage and the largest squared distance to `alpha`; write `beta`."""
    coverage, record = 0, _no_record()
    for block in range(*block_range(start, stop)):
        penalty = _penalty(block, start, stop)
        to_center, to_alpha = _two_squared_distances(blocks, block, anchor, offset, alpha)
        is_covered = to_center + penalty <= limit
        if multiplicity is None:
            coverage += lanes.count_bits(lanes.bits(is_covered))
        else:
            coverage += lanes.total(where(is_covered, load(multiplicity, block * LANES), 0))
        record = _update(record, to_alpha + penalty, block, block)
    return coverage, _farthest(blocks, start, stop, alpha, None, record, beta)


@helper
def find_farthest(
    blocks: Floats, start: int, stop: int, point: Floats, offset: Floats | None, row: Floats
) -> float:
    """Write the row that is farthest from `point` + `offset`, and give its squared distance."""
    first, end = block_range(start, stop)
    last, stride = end - 1, 1 + (end - first) // STRETCHES
    head = squared_distances(blocks, first, point, offset) + _penalty(first, start, stop)
    record = _update(_no_record(), head, first, first)
    for begin in range(first + 1, last, stride):
        best, after = fill(-1.0), min(begin + stride, last)
        for block in range(begin, after):
            best = lanes.maximum(squared_distances(blocks, block, point, offset), best)
        record = _update(record, best, begin, after - 1)
    tail = squared_distances(blocks, last, point, offset) + _penalty(last, start, stop)
    return _farthest(blocks, start, stop, point, offset, _update(record, tail, last, last), row)


@helper
def swap_rows(blocks: Floats, order: Reals, first: int, second: int) -> None:
    n_features = blocks.shape[1]
    own, other = (first & ~7) * n_features + (first & 7), (second & ~7) * n_features + (second & 7)
    for step in range(0, n_features * LANES, LANES):
        at, other_at = np.uintp(own + step), np.uintp(other + step)
        blocks.flat[at], blocks.flat[other_at] = blocks.flat[other_at], blocks.flat[at]
    at, other_at = np.uintp(first), np.uintp(second)
    order[at], order[other_at] = order[other_at], order[at]


@helper
def split(
    blocks: Floats, order: Reals, start: int, stop: int, alpha: Floats, beta: Floats, sides: Int64s
) -> tuple[int, float, float]:
    """Move alpha's rows to the front. Give their count and the reach of each side.

    `sides` is int64 scratch with a bit for each row, and two words to spare.
    """
    begin, end = block_range(start, stop)
    alpha_size, side_bytes = 0, sides.view(np.uint8)
    alpha_reach = beta_reach = fill(0.0)
    for block in range(begin, end):
        to_alpha, to_beta = _two_squared_distances(blocks, block, alpha, None, beta)
        to_alpha += _penalty(block, start, stop)
        joins_alpha, joins_beta = to_alpha <= to_beta, to_alpha > to_beta
        alpha_reach = lanes.maximum(where(joins_alpha, to_alpha, 0.0), alpha_reach)
        beta_reach = lanes.maximum(where(joins_beta, to_beta, 0.0), beta_reach)
        joined = lanes.bits(joins_alpha)
        alpha_size += lanes.count_bits(joined)
        side_bytes[np.uintp(block - begin)] = joined
    if start + alpha_size < stop:
        _swap_misplaced(blocks, order, start, start + alpha_size, sides)
    return alpha_size, lanes.largest(alpha_reach), lanes.largest(beta_reach)


@helper
def _swap_misplaced(blocks: Floats, order: Reals, start: int, middle: int, sides: Int64s) -> None:
    """Pair each beta row before `middle` with the next alpha row after it."""
    origin = start & ~7
    back, after_middle = np.uintp((middle - origin) >> 6), -1 << ((middle - origin) & 63)
    back_bits = sides[back] & after_middle
    # Rows outside the front count as alpha's, which stay.
    sides[back] |= after_middle
    sides[0] |= (1 << (start - origin)) - 1
    for front in range(np.int64(back) + 1):
        front_bits = ~sides[front]
        while front_bits:
            while back_bits == 0:
                back += np.uintp(1)
                back_bits = sides[back]
            misplaced = origin + 64 * front + lanes.lowest_bit(front_bits)
            partner = origin + 64 * np.int64(back) + lanes.lowest_bit(back_bits)
            swap_rows(blocks, order, misplaced, partner)
            front_bits &= front_bits - 1
            back_bits &= back_bits - 1
