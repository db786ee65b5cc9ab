"""Searching inverted lists in 16-bit integers, with sixteen points of a cell in the lanes."""

from typing import NamedTuple

import numpy as np

from cpu_fallback.compiled import lanes
from cpu_fallback.compiled.jit import helper, kernel
from cpu_fallback.compiled.lanes import LANES16, Vector, add_pair_products, fill16, load16
from cpu_fallback.compiled.layout import aligned_empty, read_only
from cpu_fallback.compiled.threads import run_evenly, run_weighted
from gpu_lgbqpc.core.arithmetic import FAR_LIMIT, NUMBER_MASK, POINT_LIMIT, QUERY_LIMIT
from gpu_lgbqpc.core.arrays import Floats, Int16s, Int32s, Int64s
from gpu_lgbqpc.core.records import InvertedLists, Neighbors

# The rank of an empty place in a list, and the squared length of one in a block.
NOTHING = 0x7FE << 52
ABSENT = 2**31 - 1
QUERIES_PER_BATCH = 256


class Scratch(NamedTuple):
    whole: Int16s  # A query on a cell's grid.
    pairs: Int32s  # The same memory.
    scores: Int32s  # Of one block.
    ranks: Int64s  # Sixteen for each query of the batch.
    k: int
    # The batch's probes as a chain for each cell, and the cells that have one.
    latest: Int64s
    earlier: Int64s
    visited: Int64s


class QuantizedLists(NamedTuple):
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
def _quantize(
    points: Floats,
    lists: InvertedLists,
    begin: int,
    end: int,
    quantized: QuantizedLists,
    scratch: tuple[Int16s, Int32s],
) -> None:
    whole, pairs = scratch
    for cell in range(begin, end):
        origin, scale, start = quantized.origin[cell], quantized.scale[cell], lists.offsets[cell]
        size, first = lists.offsets[cell + 1] - start, quantized.first_block[cell]
        for place in range((quantized.first_block[cell + 1] - first) * LANES16):
            block, lane = first + (place >> 4), place & (LANES16 - 1)
            point, length = lists.points[start + min(place, size - 1)], 0
            row, limit = points[point], POINT_LIMIT * (place < size)
            for feature in range(len(origin)):
                whole[feature] = value = _on_grid(row[feature], origin[feature], scale, limit)
                length += value * value
            for pair in range(len(pairs)):
                quantized.pairs[block, pair, lane] = pairs[pair]
            quantized.lengths[block, lane] = length if place < size else ABSENT
            quantized.points[block, lane] = point


def _row_scratch(quantized: QuantizedLists) -> tuple[Int16s, Int32s]:
    whole = aligned_empty((2 * quantized.pairs.shape[1],), np.int16)
    whole[:] = 0
    return whole, whole.view(np.int32)


def quantize_lists(points: Floats, lists: InvertedLists) -> QuantizedLists:
    """Round float64 points to their lists' grids."""
    blocks = -(-np.diff(lists.offsets) // LANES16)
    total, n_features = int(blocks.sum()), points.shape[1]
    quantized = QuantizedLists(
        read_only(lists.origin),
        lists.scale,
        np.concatenate([[0], blocks.cumsum()]),
        aligned_empty((total, -(-n_features // 2), LANES16), np.int32),
        *aligned_empty((2, total, LANES16), np.int32),
    )

    def quantize(begin: int, end: int) -> None:
        _quantize(read_only(points), lists, begin, end, quantized, _row_scratch(quantized))

    run_weighted(quantize, blocks * (2 * LANES16 * n_features))
    return quantized


@helper
def _round_query(query: Floats, origin: Floats, scale: float, whole: Int16s) -> float:
    """Write the clipped query on a cell's grid, and give its true squared length."""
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
    quantized: QuantizedLists,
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
    best = load16(ranks, first)
    lanes.store(scores, 0, score)
    while close:
        lane = np.uintp(lanes.lowest_bit(close))
        close &= close - 1
        point = quantized.points[np.uintp(block), lane]
        rank = NOTHING if point == own else _rank((scores[lane] + length) * (1 / area), point)
        best = lanes.minimum(best, lanes.maximum(lanes.shift_in(best, 0), fill16(rank)))
    lanes.store(ranks, first, best)
    return _score_to_beat(ranks[np.uintp(first + scratch.k - 1)], area, length)


@helper
def _scan_list(
    quantized: QuantizedLists, cell: int, query: Floats, slot: int, own: int, scratch: Scratch
) -> None:
    length = _round_query(query, quantized.origin[cell], quantized.scale[cell], scratch.whole)
    area, pairs = quantized.scale[cell] * quantized.scale[cell], scratch.pairs
    limit = _score_to_beat(scratch.ranks[slot * LANES16 + scratch.k - 1], area, length)
    end = quantized.first_block[cell + 1]
    for block in range(quantized.first_block[cell], end, 2):  # Two blocks share each pair.
        first = second = fill16(np.int32(0))
        at, next_at = block * len(pairs) * LANES16, min(block + 1, end - 1) * len(pairs) * LANES16
        for pair in range(len(pairs)):
            first = add_pair_products(
                first, load16(quantized.pairs, at + pair * LANES16), pairs[pair]
            )
            second = add_pair_products(
                second, load16(quantized.pairs, next_at + pair * LANES16), pairs[pair]
            )
        for each in range(block, min(block + 2, end)):
            score = load16(quantized.lengths, each * LANES16) - (first + first)
            limit = _keep_close(
                quantized, each, score, limit, (slot * LANES16, own, length, area), scratch
            )
            first = second


@kernel
def _search(
    quantized: QuantizedLists,
    queries: Floats,
    probes: Int32s,
    first_own: int,
    scratch: Scratch,
    found: Int32s,
) -> None:
    """Take a batch of queries cell by cell, so that each cell is fetched once."""
    n_probes, latest, earlier = probes.shape[1], scratch.latest, scratch.earlier
    for first in range(0, len(queries), QUERIES_PER_BATCH):
        count = min(QUERIES_PER_BATCH, len(queries) - first)
        for slot in range(count):
            lanes.store(scratch.ranks, slot * LANES16, fill16(NOTHING))
        # The nearest lists go first, since their bounds spare most work on the others.
        begin = 0
        while begin < n_probes:
            end, n_visited = min(4 * begin + 1, n_probes), 0
            for probe in range(begin, end):
                for slot in range(count):
                    cell, entry = (
                        np.uint32(probes[first + slot, probe]),
                        probe * QUERIES_PER_BATCH + slot,
                    )
                    scratch.visited[n_visited] = cell
                    n_visited += latest[cell] < 0
                    earlier[entry], latest[cell] = latest[cell], entry
            for cell in scratch.visited[:n_visited]:
                entry, latest[cell] = latest[cell], -1
                while entry >= 0:
                    slot, entry = entry % QUERIES_PER_BATCH, earlier[entry]
                    _scan_list(
                        quantized,
                        cell,
                        queries[first + slot],
                        slot,
                        first_own + first + slot,
                        scratch,
                    )
            begin = end
        for slot in range(count):
            for place in range(scratch.k):
                found[first + slot, place] = scratch.ranks[slot * LANES16 + place] & NUMBER_MASK


def search_lists(
    quantized: QuantizedLists, queries: Floats, probes: Int32s, k: int, is_own: bool
) -> Int32s:
    """Find the `k` nearest points on each query's lists `probes`, which must hold that many."""
    found, queries = np.empty((len(queries), k), np.int32), read_only(queries)
    probes, n_lists = read_only(probes, np.int32), len(quantized.scale)

    def search(begin: int, end: int) -> None:
        scratch = Scratch(
            *_row_scratch(quantized),
            scores=aligned_empty((LANES16,), np.int32),
            ranks=aligned_empty((QUERIES_PER_BATCH * LANES16,), np.int64),
            k=k,
            latest=np.full(n_lists, -1),
            earlier=np.empty(QUERIES_PER_BATCH * probes.shape[1], np.int64),
            visited=np.empty(n_lists + 1, np.int64),
        )
        mine, first_own = slice(begin, end), begin if is_own else -len(queries)
        _search(quantized, queries[mine], probes[mine], first_own, scratch, found[mine])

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


def rerank_exact(queries: Floats, points: Floats, found: Int32s) -> Neighbors:
    """Measure each query's exact distances to its points `found`, and sort them."""
    queries, points, found = read_only(queries), read_only(points), read_only(found, np.int32)
    result = Neighbors(np.empty(found.shape, np.int32), np.empty(found.shape))

    def measure(begin: int, end: int) -> None:
        mine = slice(begin, end)
        _measure(queries[mine], points, found[mine], result.ball[mine], result.distance[mine])

    run_evenly(measure, len(found), found.size * (20 + 2 * points.shape[1]))
    return result
