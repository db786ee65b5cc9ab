"""Kernels that run one pass over pieces of balls, so that threads can share a huge ball.

`pieces` has one row (ball, start, stop) a piece. Inputs go by ball and outputs by piece.
"""

from cpu_fallback.compiled import lanes, passes
from cpu_fallback.compiled.jit import helper, kernel
from cpu_fallback.compiled.lanes import LANES, Vector
from gpu_lgbqpc.core.arrays import Floats, Int32s, Int64s, Reals


@helper
def _unpack(pieces: Int64s, piece: int) -> tuple[int, int, int]:
    return pieces[piece, 0], pieces[piece, 1], pieces[piece, 2]


@kernel
def cut_into_pieces(start: Int64s, size: Int64s, counts: Int64s, pieces: Int64s) -> None:
    piece = 0
    for ball in range(len(size)):
        for part in range(counts[ball]):
            pieces[piece, 0] = ball
            pieces[piece, 1] = start[ball] + size[ball] * part // counts[ball]
            pieces[piece, 2] = start[ball] + size[ball] * (part + 1) // counts[ball]
            piece += 1


@kernel
def sum_offsets(
    blocks: Floats,
    multiplicity: Int64s | None,
    anchor: Floats,
    scale: Floats,
    square: bool,
    pieces: Int64s,
    sums: Int64s,
) -> None:
    for piece in range(len(pieces)):
        ball, start, stop = _unpack(pieces, piece)
        passes.sum_offsets(
            blocks, start, stop, anchor[ball], scale[ball], square, multiplicity, sums[piece]
        )


@kernel
def sum_distances(
    blocks: Floats,
    multiplicity: Int64s | None,
    anchor: Floats,
    offset: Floats,
    scale: Floats,
    pieces: Int64s,
    totals: Int64s,
    largest: Floats,
    alpha: Floats,
) -> None:
    for piece in range(len(pieces)):
        ball, start, stop = _unpack(pieces, piece)
        totals[piece], largest[piece] = passes.sum_distances(
            blocks, start, stop, anchor[ball], offset[ball], scale[ball], multiplicity, alpha[piece]
        )


@kernel
def cover(
    blocks: Floats,
    multiplicity: Int64s | None,
    anchor: Floats,
    offset: Floats,
    limit: Floats,
    alpha: Floats,
    pieces: Int64s,
    coverage: Int64s,
    largest: Floats,
    beta: Floats,
) -> None:
    for piece in range(len(pieces)):
        ball, start, stop = _unpack(pieces, piece)
        coverage[piece], largest[piece] = passes.cover(
            blocks,
            start,
            stop,
            anchor[ball],
            offset[ball],
            limit[ball],
            multiplicity,
            alpha[ball],
            beta[piece],
        )


@kernel
def split(
    blocks: Floats,
    order: Reals,
    alpha: Floats,
    beta: Floats,
    sides: Int64s,
    pieces: Int64s,
    alpha_size: Int64s,
    reach: Floats,
) -> None:
    for piece in range(len(pieces)):
        ball, start, stop = _unpack(pieces, piece)
        alpha_size[piece], reach[piece, 0], reach[piece, 1] = passes.split(
            blocks, order, start, stop, alpha[ball], beta[ball], sides
        )


@kernel
def swap_ranges(blocks: Floats, order: Reals, first: Int64s, second: Int64s, size: Int64s) -> None:
    for pair in range(len(size)):
        for step in range(size[pair]):
            passes.swap_rows(blocks, order, first[pair] + step, second[pair] + step)


@helper
def _round_block(
    blocks: Floats, block: int, live: Vector, center: Floats, scale: Floats, first: int, out: Floats
) -> None:
    for slot in range(len(out)):
        feature = first + slot
        values = (passes.feature_lanes(blocks, block, feature) - center[feature]) * scale[feature]
        lanes.store(out, slot * LANES, lanes.where(live, lanes.rint(values), 0.0))


@kernel
def sum_products(
    blocks: Floats,
    center: Floats,
    scale: Floats,
    first: int,
    second: int,
    left: Floats,
    right: Floats,
    pieces: Int64s,
    sums: Floats,
) -> None:
    """Add to `sums`. `left` and `right` are scratch of shape (blocks in a tile, features, 8)."""
    tile, n_left, n_right = len(left), left.shape[1], right.shape[1]
    for piece in range(len(pieces)):
        ball, start, stop = _unpack(pieces, piece)
        begin, end = passes.block_range(start, stop)
        for base in range(begin, end, tile):
            count = min(tile, end - base)
            for at in range(count):
                live = passes.live_lanes(base + at, start, stop)
                _round_block(blocks, base + at, live, center[ball], scale[ball], first, left[at])
                _round_block(blocks, base + at, live, center[ball], scale[ball], second, right[at])
            for row in range(n_left):
                for column in range(n_right):
                    total = lanes.fill(0.0)
                    for at in range(count):
                        factor = passes.feature_lanes(left, at, row)
                        other = passes.feature_lanes(right, at, column)
                        total = lanes.multiply_add(factor, other, total)
                    sums[piece, row, column] += lanes.total(total)


@kernel
def write_membership(order: Reals, start: Int64s, size: Int64s, first: int, balls: Int32s) -> None:
    for ball in range(len(start)):
        for row in order[start[ball] : start[ball] + size[ball]]:
            balls[row] = first + ball
