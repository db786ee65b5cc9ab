"""Searching shelves in 16-bit integers, with sixteen points of a shelf in the lanes."""

from typing import NamedTuple

import numpy as np

from cpu_fallback.arithmetic import FAR_LIMIT, NUMBER_MASK, POINT_LIMIT, QUERY_LIMIT
from cpu_fallback.arrays import Floats, Int16s, Int32s, Int64s
from cpu_fallback.compiled import lanes
from cpu_fallback.compiled.jit import helper, kernel
from cpu_fallback.compiled.lanes import WIDE, Vector, add_pair_products, fill_wide, load_wide
from cpu_fallback.compiled.layout import aligned_empty, read_only
from cpu_fallback.compiled.threads import run_evenly, run_weighted
from cpu_fallback.records import Neighbors, Shelving

# The rank of an empty place in a list, and the squared length of one on a shelf.
NOTHING = 0x7FE << 52
ABSENT = 2**31 - 1
QUERIES_PER_BATCH = 256


class Scratch(NamedTuple):
    whole: Int16s  # A query on a shelf's grid.
    pairs: Int32s  # The same memory.
    scores: Int32s  # Of one block.
    ranks: Int64s  # Sixteen for each query of the batch.
    k: int
    # The batch's probes as a chain for each shelf, and the shelves that have one.
    latest: Int64s
    earlier: Int64s
    visited: Int64s


class Shelves(NamedTuple):
    origin: Floats
    scale: Floats
    first_block: Int64s  # (s + 1,)
    pairs: Int32s  # (blocks, d / 2, 16) int32, each holding two features
    lengths: Int32s  # (blocks, 16) int32, squared
    points: Int32s  # (blocks, 16) int32


@helper
def _on_grid(value: float, origin: float, scale: float, limit: int) -> int:
    return np.int32(min(max(np.rint((value - origin) * scale), -limit), limit))  # type: ignore[return-value]


@kernel
def _stock(
    points: Floats,
    shelving: Shelving,
    begin: int,
    end: int,
    shelves: Shelves,
    scratch: tuple[Int16s, Int32s],
) -> None:
    whole, pairs = scratch
    for shelf in range(begin, end):
        origin, scale, start = shelves.origin[shelf], shelves.scale[shelf], shelving.offsets[shelf]
        size, first = shelving.offsets[shelf + 1] - start, shelves.first_block[shelf]
        for place in range((shelves.first_block[shelf + 1] - first) * WIDE):
            block, lane = first + (place >> 4), place & (WIDE - 1)
            point, length = shelving.points[start + min(place, size - 1)], 0
            row, limit = points[point], POINT_LIMIT * (place < size)
            for feature in range(len(origin)):
                whole[feature] = value = _on_grid(row[feature], origin[feature], scale, limit)
                length += value * value
            for pair in range(len(pairs)):
                shelves.pairs[block, pair, lane] = pairs[pair]
            shelves.lengths[block, lane] = length if place < size else ABSENT
            shelves.points[block, lane] = point


def _row_scratch(shelves: Shelves) -> tuple[Int16s, Int32s]:
    whole = aligned_empty((2 * shelves.pairs.shape[1],), np.int16)
    whole[:] = 0
    return whole, whole.view(np.int32)


def stock_shelves(points: Floats, shelving: Shelving) -> Shelves:
    """Round float64 points to their shelves' grids."""
    blocks = -(-np.diff(shelving.offsets) // WIDE)
    total, n_features = int(blocks.sum()), points.shape[1]
    shelves = Shelves(
        read_only(shelving.origin),
        shelving.scale,
        np.concatenate([[0], blocks.cumsum()]),
        aligned_empty((total, -(-n_features // 2), WIDE), np.int32),
        *aligned_empty((2, total, WIDE), np.int32),
    )

    def stock(begin: int, end: int) -> None:
        _stock(read_only(points), shelving, begin, end, shelves, _row_scratch(shelves))

    run_weighted(stock, blocks * (2 * WIDE * n_features))
    return shelves


@helper
def _round_query(query: Floats, origin: Floats, scale: float, whole: Int16s) -> float:
    """Write the clipped query on a shelf's grid, and give its true squared length."""
    length = 0
    for feature in range(len(origin)):
        far = _on_grid(query[feature], origin[feature], scale, FAR_LIMIT)
        whole[feature] = min(max(far, -QUERY_LIMIT), QUERY_LIMIT)
        length += np.int64(far) * np.int64(far)  # type: ignore[assignment]
    return np.float64(length)


@helper
def _rank(squared: float, point: int) -> int:
    return int(np.float64(squared).view(np.int64)) & ~NUMBER_MASK | point


@helper
def _score_to_beat(rank: int, area: float, length: float) -> int:
    """Give a score that no point within `rank` exceeds, and that an empty place does."""
    squared = np.int64((rank | NUMBER_MASK) + 1).view(np.float64)
    return np.int32(min(max(squared * area - length + 2, -ABSENT), ABSENT - 1))  # type: ignore[return-value]


@helper
def _keep_close(
    shelves: Shelves,
    block: int,
    score: Vector,
    limit: int,
    probe: tuple[int, int, float, float],
    scratch: Scratch,
) -> int:
    """Rank the points of a block whose scores are within `limit`, and give the new limit."""
    close = lanes.bits(score <= limit)
    if close == 0:
        return limit
    (first, own, length, area), scores, ranks = probe, scratch.scores, scratch.ranks
    best = load_wide(ranks, first)
    lanes.store(scores, 0, score)
    while close:
        lane = np.uintp(lanes.lowest_bit(close))
        close &= close - 1
        point = shelves.points[np.uintp(block), lane]
        rank = NOTHING if point == own else _rank((scores[lane] + length) * (1 / area), point)
        best = lanes.minimum(best, lanes.maximum(lanes.shift_in(best, 0), fill_wide(rank)))
    lanes.store(ranks, first, best)
    return _score_to_beat(ranks[np.uintp(first + scratch.k - 1)], area, length)


@helper
def _scan_shelf(
    shelves: Shelves, shelf: int, query: Floats, slot: int, own: int, scratch: Scratch
) -> None:
    length = _round_query(query, shelves.origin[shelf], shelves.scale[shelf], scratch.whole)
    area, pairs = shelves.scale[shelf] * shelves.scale[shelf], scratch.pairs
    limit = _score_to_beat(scratch.ranks[slot * WIDE + scratch.k - 1], area, length)
    end = shelves.first_block[shelf + 1]
    for block in range(shelves.first_block[shelf], end, 2):  # Two blocks share each pair.
        first = second = fill_wide(np.int32(0))
        at, next_at = block * len(pairs) * WIDE, min(block + 1, end - 1) * len(pairs) * WIDE
        for pair in range(len(pairs)):
            first = add_pair_products(
                first, load_wide(shelves.pairs, at + pair * WIDE), pairs[pair]
            )
            second = add_pair_products(
                second, load_wide(shelves.pairs, next_at + pair * WIDE), pairs[pair]
            )
        for each in range(block, min(block + 2, end)):
            score = load_wide(shelves.lengths, each * WIDE) - (first + first)
            limit = _keep_close(
                shelves, each, score, limit, (slot * WIDE, own, length, area), scratch
            )
            first = second


@kernel
def _search(
    shelves: Shelves,
    queries: Floats,
    probes: Int32s,
    first_own: int,
    scratch: Scratch,
    found: Int32s,
) -> None:
    """Take a batch of queries shelf by shelf, so that each shelf is fetched once."""
    n_probes, latest, earlier = probes.shape[1], scratch.latest, scratch.earlier
    for first in range(0, len(queries), QUERIES_PER_BATCH):
        count = min(QUERIES_PER_BATCH, len(queries) - first)
        for slot in range(count):
            lanes.store(scratch.ranks, slot * WIDE, fill_wide(NOTHING))
        # The nearest shelves go first, since their bounds spare most work on the others.
        begin = 0
        while begin < n_probes:
            end, n_visited = min(4 * begin + 1, n_probes), 0
            for probe in range(begin, end):
                for slot in range(count):
                    shelf, entry = (
                        np.uint32(probes[first + slot, probe]),
                        probe * QUERIES_PER_BATCH + slot,
                    )
                    scratch.visited[n_visited] = shelf
                    n_visited += latest[shelf] < 0
                    earlier[entry], latest[shelf] = latest[shelf], entry
            for shelf in scratch.visited[:n_visited]:
                entry, latest[shelf] = latest[shelf], -1
                while entry >= 0:
                    slot, entry = entry % QUERIES_PER_BATCH, earlier[entry]
                    _scan_shelf(
                        shelves,
                        shelf,
                        queries[first + slot],
                        slot,
                        first_own + first + slot,
                        scratch,
                    )
            begin = end
        for slot in range(count):
            for place in range(scratch.k):
                found[first + slot, place] = scratch.ranks[slot * WIDE + place] & NUMBER_MASK


def search_shelves(
    shelves: Shelves, queries: Floats, probes: Int32s, k: int, is_own: bool
) -> Int32s:
    """Find the `k` nearest points on each query's shelves `probes`, which must hold that many."""
    found, queries = np.empty((len(queries), k), np.int32), read_only(queries)
    probes, n_shelves = read_only(probes, np.int32), len(shelves.scale)

    def search(begin: int, end: int) -> None:
        scratch = Scratch(
            *_row_scratch(shelves),
            scores=aligned_empty((WIDE,), np.int32),
            ranks=aligned_empty((QUERIES_PER_BATCH * WIDE,), np.int64),
            k=k,
            latest=np.full(n_shelves, -1),
            earlier=np.empty(QUERIES_PER_BATCH * probes.shape[1], np.int64),
            visited=np.empty(n_shelves + 1, np.int64),
        )
        mine, first_own = slice(begin, end), begin if is_own else -len(queries)
        _search(shelves, queries[mine], probes[mine], first_own, scratch, found[mine])

    run_evenly(search, len(queries), probes.size * (200 + 8 * queries.shape[1]))
    return found


@helper
def _insert(balls: Int32s, distances: Floats, slot: int, ball: int, distance: float) -> None:
    """Add an entry to a sorted list of `slot` entries."""
    while slot and (distance, ball) < (distances[slot - 1], balls[slot - 1]):
        balls[slot], distances[slot] = balls[slot - 1], distances[slot - 1]
        slot -= 1
    balls[slot], distances[slot] = ball, distance


@kernel
def _measure(
    queries: Floats, points: Floats, found: Int32s, balls: Int32s, distances: Floats
) -> None:
    k, total = found.shape[1], found.size
    for base in range(0, total, 4):  # Four sums at once hide the latency of each.
        a, b = divmod(base, k), divmod(min(base + 1, total - 1), k)
        c, d = divmod(min(base + 2, total - 1), k), divmod(min(base + 3, total - 1), k)
        rows = queries[a[0]], queries[b[0]], queries[c[0]], queries[d[0]]
        others = points[found[a]], points[found[b]], points[found[c]], points[found[d]]
        to_a = to_b = to_c = to_d = 0.0
        for feature in range(points.shape[1]):
            to_a += (rows[0][feature] - others[0][feature]) ** 2
            to_b += (rows[1][feature] - others[1][feature]) ** 2
            to_c += (rows[2][feature] - others[2][feature]) ** 2
            to_d += (rows[3][feature] - others[3][feature]) ** 2
        for step in range(min(4, total - base)):
            (query, slot), squared = (a, b, c, d)[step], (to_a, to_b, to_c, to_d)[step]
            _insert(balls[query], distances[query], slot, found[query, slot], np.sqrt(squared))


def measure_neighbors(queries: Floats, points: Floats, found: Int32s) -> Neighbors:
    """Measure each query's exact distances to its points `found`, and sort them."""
    queries, points, found = read_only(queries), read_only(points), read_only(found, np.int32)
    result = Neighbors(np.empty(found.shape, np.int32), np.empty(found.shape))

    def measure(begin: int, end: int) -> None:
        mine = slice(begin, end)
        _measure(queries[mine], points, found[mine], result.ball[mine], result.distance[mine])

    run_evenly(measure, len(found), found.size * (20 + 2 * points.shape[1]))
    return result


@kernel
def _sum_by_ball(
    rows: Floats,
    ball: Int32s,
    anchor: Floats,
    scale: Floats,
    copies: Int64s | None,
    begin: int,
    end: int,
    sums: Int64s,
) -> None:
    for row in range(len(rows)):
        if begin <= ball[row] < end:
            total, start, factor = sums[ball[row]], anchor[ball[row]], scale[ball[row]]
            times = 1 if copies is None else copies[row]
            for feature in range(len(total)):
                total[feature] += np.int64((rows[row, feature] - start[feature]) * factor) * times


def sum_by_ball(
    rows: Floats, ball: Int32s, anchor: Floats, scale: Floats, copies: Int64s | None
) -> Int64s:
    """Sum each ball's rows less its anchor, as truncated multiples of 1 / scale; (p, d) int64."""
    inputs = read_only(rows), read_only(ball, np.int32), read_only(anchor), read_only(scale)
    sums = np.zeros(anchor.shape, np.int64)
    run_evenly(
        lambda begin, end: _sum_by_ball(*inputs, copies, begin, end, sums), len(sums), rows.size
    )
    return sums
