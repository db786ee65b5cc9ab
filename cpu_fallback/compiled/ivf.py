"""Searching inverted lists in 16-bit integers, with sixteen points of a cell in the lanes."""

from typing import NamedTuple

import numpy as np

from cpu_fallback.compiled import lanes
from cpu_fallback.compiled.jit import helper, kernel
from cpu_fallback.compiled.lanes import LANES, LANES16, Vector, fill, fill16, load, load16
from cpu_fallback.compiled.layout import aligned_empty, read_only
from cpu_fallback.compiled.projection import add_four_rows
from cpu_fallback.compiled.threads import run_evenly, run_weighted
from gpu_lgbqpc.core.arithmetic import FAR_LIMIT, NUMBER_MASK, POINT_LIMIT, QUERY_LIMIT
from gpu_lgbqpc.core.arrays import Floats, Int16s, Int32s, Int64s
from gpu_lgbqpc.core.records import InvertedLists, Neighbors

# The rank of an empty place in a list, and the squared length of one in a block.
NOTHING = np.inf
ABSENT = 2**31 - 1
# Ranks are compared as doubles, which takes one instruction. This keeps them from being subnormal.
NORMAL = 1 << 52
QUERIES_PER_BATCH, TILE = 4096, 4


class Tile(NamedTuple):
    """Four queries that scan one list together."""

    slots: Int64s  # In the batch.
    whole: Int16s  # On the list's grid.
    pairs: Int32s  # The same memory.
    lengths: Floats  # Squared, before they were clipped.
    scores: Int32s  # Each point's squared distance, less that length.


class Scratch(NamedTuple):
    queries: Floats  # The batch's, padded to whole vectors.
    ranks: Floats  # Sixteen for each of those.
    k: int
    lowest: Int32s  # A query's least score in each lane, of even blocks and of odd ones.
    close: Int64s  # The blocks that have a point within its limit, each with a mask of those.
    # The batch's probes as a chain for each cell, and the cells that have one.
    latest: Int32s
    earlier: Int32s
    visited: Int32s


class QuantizedLists(NamedTuple):
    origin: Floats  # Padded to whole vectors.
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
            for feature in range(len(row)):
                whole[feature] = value = _on_grid(row[feature], origin[feature], scale, limit)
                length += value * value
            for pair in range(quantized.pairs.shape[1]):
                quantized.pairs[block, pair, lane] = pairs[pair]
            quantized.lengths[block, lane] = length if place < size else ABSENT
            quantized.points[block, lane] = point


def quantize_lists(points: Floats, lists: InvertedLists) -> QuantizedLists:
    """Round float64 points to their lists' grids."""
    blocks = -(-np.diff(lists.offsets) // LANES16)
    total, n_features = int(blocks.sum()), points.shape[1]
    quantized = QuantizedLists(
        read_only(np.pad(lists.origin, [(0, 0), (0, -n_features % LANES)])),
        lists.scale,
        np.concatenate([[0], blocks.cumsum()]),
        aligned_empty((total, -(-n_features // 2), LANES16), np.int32),
        *aligned_empty((2, total, LANES16), np.int32),
    )

    def quantize(begin: int, end: int) -> None:
        whole = np.zeros(quantized.origin.shape[1], np.int16)
        _quantize(read_only(points), lists, begin, end, quantized, (whole, whole.view(np.int32)))

    run_weighted(quantize, blocks * (2 * LANES16 * n_features))
    return quantized


@helper
def _round_query(
    quantized: QuantizedLists, cell: int, queries: Floats, tile: Tile, row: int
) -> None:
    """Put a query of the tile on a cell's grid."""
    width, scale, slot = queries.shape[1], quantized.scale[np.uintp(cell)], tile.slots[row]
    squares, low, high = fill(0.0), fill(-float(QUERY_LIMIT)), fill(float(QUERY_LIMIT))
    for at in range(0, width, LANES):
        offset = load(queries, slot * width + at) - load(quantized.origin, cell * width + at)
        rounded = lanes.rint(offset * scale)
        clipped = lanes.minimum(lanes.maximum(rounded, low), high)
        lanes.store(tile.whole, row * width + at, lanes.to_int16(clipped))
        squares = lanes.multiply_add(rounded, rounded, squares)
    tile.lengths[row] = lanes.total(squares)
    if tile.lengths[row] > FAR_LIMIT * FAR_LIMIT:  # A lesser sum is exact, and needs no clipping.
        exact = 0
        for feature in range(width):
            origin = quantized.origin[cell, feature]
            far = np.int64(_on_grid(queries[slot, feature], origin, scale, FAR_LIMIT))
            exact += far * far  # type: ignore[assignment]
        tile.lengths[row] = exact


@helper
def _score_blocks(quantized: QuantizedLists, first: int, end: int, tile: Tile) -> None:
    n_pairs, zero = quantized.pairs.shape[1], fill16(np.int32(0))
    for block in range(first, end):
        totals = zero, zero, zero, zero
        for pair in range(n_pairs):
            column = load16(quantized.pairs, (block * n_pairs + pair) * LANES16)
            totals = add_four_rows(totals, column, tile.pairs, 0, pair)
        lengths = load16(quantized.lengths, block * LANES16)
        for row in range(TILE):
            at = row * tile.scores.shape[1] + (block - first) * LANES16
            lanes.store(tile.scores, at, lengths - (totals[row] + totals[row]))


@helper
def _kth_least(even: Vector, odd: Vector, k: int, lowest: Int32s) -> int:
    """Give a score that `k` of the 32 do not exceed, by counting those under each."""
    one, below_even = fill16(np.int32(1)), fill16(np.int32(0))
    if 2 * k <= LANES16:
        even = lanes.minimum(even, odd)
        lanes.store(lowest, 0, even)
        for lane in range(LANES16):
            below_even += lanes.where(even > lowest[lane], one, 0)
        return int(lanes.largest(lanes.where(below_even < k, even, -ABSENT)))
    below_odd = below_even
    lanes.store(lowest, 0, even)
    lanes.store(lowest, LANES16, odd)
    for lane in range(2 * LANES16):
        below_even += lanes.where(even > lowest[lane], one, 0)
        below_odd += lanes.where(odd > lowest[lane], one, 0)
    even, odd = lanes.where(below_even < k, even, -ABSENT), lanes.where(below_odd < k, odd, -ABSENT)
    return int(lanes.largest(lanes.maximum(even, odd)))


@helper
def _rank(squared: float, point: int) -> float:
    bits = int(np.float64(squared).view(np.int64)) & ~NUMBER_MASK | point
    return np.int64(bits + NORMAL).view(np.float64)


@helper
def _score_to_beat(rank: float, area: float, length: float) -> int:
    """Give a score that no point within `rank` exceeds, and that an empty place does."""
    bits = int(np.float64(rank).view(np.int64)) - NORMAL
    squared = np.int64((bits | NUMBER_MASK) + 1).view(np.float64)
    return np.int32(min(max(squared * area - length + 2, -ABSENT), ABSENT - 1))  # type: ignore[return-value]


@helper
def _keep_closest(
    points: Int32s, scores: Int32s, query: tuple[int, int, float, float], scratch: Scratch
) -> None:
    """Rank a list's best points. A bound from the least score in each lane spares most others."""
    (slot, own, length, area), k = query, scratch.k
    even = odd = fill16(np.int32(ABSENT))
    for block in range(len(points)):
        even, odd = odd, lanes.minimum(even, load16(scores, block * LANES16))
    limit = _score_to_beat(scratch.ranks[np.uintp(slot * LANES16 + k - 1)], area, length)
    n_within = lanes.count_bits(lanes.bits(even <= limit) << LANES16 | lanes.bits(odd <= limit))
    if n_within == 0:
        return
    step_area = 1 / area
    if n_within > k + 2:
        least = _kth_least(even, odd, k + (own >= 0), scratch.lowest)
        limit = min(limit, _score_to_beat(_rank((least + length) * step_area, 0), area, length))
    n_close = 0
    for block in range(len(points)):
        mask = lanes.bits(load16(scores, block * LANES16) <= limit)
        scratch.close[np.uintp(n_close)] = block << LANES16 | mask
        n_close += mask != 0
    best, entry = load16(scratch.ranks, slot * LANES16), 0
    while entry < n_close:
        close = scratch.close[np.uintp(entry)]
        at, lane = np.uintp(close >> LANES16), np.uintp(lanes.lowest_bit(close))
        scratch.close[np.uintp(entry)] = close = close & (close - 1)
        entry += close & (2**LANES16 - 1) == 0
        point, squared = (
            points[at, lane],
            (scores[at * np.uintp(LANES16) + lane] + length) * step_area,
        )
        rank = NOTHING if point == own else _rank(squared, point)
        best = lanes.minimum(best, lanes.maximum(lanes.shift_in(best, 0), fill16(rank)))
    lanes.store(scratch.ranks, slot * LANES16, best)


@helper
def _scan_list(
    quantized: QuantizedLists, cell: int, first_own: int, tile: Tile, count: int, scratch: Scratch
) -> None:
    first, end = quantized.first_block[np.uintp(cell)], quantized.first_block[np.uintp(cell + 1)]
    for row in range(count):
        _round_query(quantized, cell, scratch.queries, tile, row)
    _score_blocks(quantized, first, end, tile)
    points, scale = quantized.points[first:end], quantized.scale[np.uintp(cell)]
    for row in range(count):
        query = tile.slots[row], first_own + tile.slots[row], tile.lengths[row], scale * scale
        _keep_closest(points, tile.scores[row], query, scratch)


@helper
def _chain_probes(probes: Int32s, begin: int, end: int, scratch: Scratch) -> int:
    """Chain some columns of the batch's probes by cell, and count the cells."""
    if probes.shape[1] == 0:  # One chain serves every cell.
        for slot in range(len(probes)):
            scratch.earlier[slot] = slot - 1
        for each in range(len(scratch.latest)):
            scratch.visited[each], scratch.latest[each] = each, len(probes) - 1
        return len(scratch.latest)
    n_visited = 0
    for slot in range(len(probes)):
        for probe in range(begin, end):
            cell, entry = np.uint32(probes[slot, probe]), probe * QUERIES_PER_BATCH + slot
            scratch.visited[np.uintp(n_visited)] = cell
            n_visited += scratch.latest[cell] < 0
            scratch.earlier[np.uintp(entry)], scratch.latest[cell] = scratch.latest[cell], entry
    return n_visited


@kernel
def _search(
    quantized: QuantizedLists,
    queries: Floats,
    probes: Int32s,
    first_own: int,
    tile: Tile,
    scratch: Scratch,
    found: Int32s,
) -> None:
    """Take a batch of queries list by list, so that each is fetched once. No probes means all."""
    for slot in range(len(queries)):
        lanes.store(scratch.ranks, slot * LANES16, fill16(NOTHING))
        for feature in range(queries.shape[1]):
            scratch.queries[slot, feature] = queries[slot, feature]
    n_probes, begin = probes.shape[1], 0
    while begin < max(n_probes, 1):  # The nearest lists go first, since they set the best bounds.
        end = min(4 * begin + 1, max(n_probes, 1))
        for cell in scratch.visited[: _chain_probes(probes, begin, end, scratch)]:
            entry, scratch.latest[cell] = scratch.latest[cell], -1
            while entry >= 0:
                count = 0
                while entry >= 0 and count < TILE:
                    tile.slots[count] = entry & (QUERIES_PER_BATCH - 1)
                    entry, count = scratch.earlier[np.uintp(entry)], count + 1
                _scan_list(quantized, cell, first_own, tile, count, scratch)
        begin = end
    for slot in range(len(queries)):
        for place in range(scratch.k):
            rank = np.float64(scratch.ranks[slot * LANES16 + place])
            found[slot, place] = rank.view(np.int64) & NUMBER_MASK


def search_lists(
    quantized: QuantizedLists, queries: Floats, probes: Int32s | None, k: int, is_own: bool
) -> Int32s:
    """Find the `k` nearest points on each query's lists `probes`, which must hold that many."""
    found, queries = np.empty((len(queries), k), np.int32), read_only(queries)
    n_lists, longest = len(quantized.scale), int(np.diff(quantized.first_block).max())
    given = read_only(np.empty((len(queries), 0)) if probes is None else probes, np.int32)

    def search(begin: int, end: int) -> None:
        batch, width = min(QUERIES_PER_BATCH, end - begin), quantized.origin.shape[1]
        whole, scores = (
            np.zeros((TILE, width), np.int16),
            aligned_empty((TILE, longest * LANES16), np.int32),
        )
        tile = Tile(np.empty(TILE, np.int64), whole, whole.view(np.int32), np.empty(TILE), scores)
        scratch = Scratch(
            queries=aligned_empty((batch, width)),
            lowest=aligned_empty((2 * LANES16,), np.int32),
            close=np.empty(longest + 1, np.int64),
            ranks=aligned_empty((batch * LANES16,)),
            k=k,
            latest=np.full(n_lists, -1, np.int32),
            earlier=np.empty(QUERIES_PER_BATCH * max(given.shape[1], 1), np.int32),
            visited=np.empty(n_lists + 1, np.int32),
        )
        scratch.queries[:, queries.shape[1] :] = 0
        for first in range(begin, end, batch):
            mine, own = slice(first, min(first + batch, end)), first if is_own else -batch
            _search(quantized, queries[mine], given[mine], own, tile, scratch, found[mine])

    words = quantized.pairs.size / n_lists * (given.shape[1] or n_lists)
    run_evenly(search, len(queries), len(queries) * (200 + words / 8))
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
