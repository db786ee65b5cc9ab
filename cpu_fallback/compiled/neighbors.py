"""Nearest balls by gap. Sixteen queries walk the tree of boxes together, one in each lane.

The walk keeps only bounds on the gaps, in float32 and without each query's own radius, which
changes no order. The few balls that the bounds leave in doubt are then measured and ranked exactly.
"""

from typing import NamedTuple

import numpy as np

from cpu_fallback.compiled import lanes
from cpu_fallback.compiled.boxes import BoxTree, index_of
from cpu_fallback.compiled.jit import helper, kernel
from cpu_fallback.compiled.lanes import LANES, LANES16, Vector, fill, fill16, load, load16
from cpu_fallback.compiled.layout import aligned_empty
from cpu_fallback.compiled.threads import run_evenly
from gpu_lgbqpc.core.arrays import Float32s, Floats, Int32s, Int64s
from gpu_lgbqpc.core.records import Neighbors


class Walk(NamedTuple):
    """Scratch for sixteen queries. The last axis is the lane."""

    query: Int32s
    rough: Float32s  # (d, 16)
    slack: Float32s  # Twice the query's, or minus infinity in a spare lane.
    density: Floats
    most: Float32s  # (k, 16) the least upper bounds so far, rising
    met: Int32s  # (p,) the balls that some query had to consider
    least: Float32s  # (p, 16) their lower bounds


class Shortlists(NamedTuple):
    """Scratch with a column for each query, and rows for somewhat more than 2k balls."""

    length: Int32s  # (16,)
    ball: Int64s
    gap: Floats
    distance: Floats
    rank: Int64s  # (16,)


@helper
def _threshold(walk: Walk) -> Vector:
    """A ball is out of the question once its lower bound is above this."""
    return load16(walk.most, (len(walk.most) - 1) * LANES16) + load16(walk.slack, 0)


@helper
def _add_square(difference: Vector, total: Vector) -> Vector:
    return lanes.multiply_add(difference, difference, total)


@helper
def _box_matters(index: BoxTree, walk: Walk, node: int) -> bool:
    """Rounding is monotone, so the bound for a box never exceeds that for a ball inside it."""
    squared = zero = fill16(np.float32(0))
    for feature in range(index.low.shape[1]):
        values = load16(walk.rough, feature * LANES16)
        below = fill16(index.low[node, feature]) - values
        apart = lanes.maximum(lanes.maximum(below, values - index.high[node, feature]), zero)
        squared = _add_square(apart, squared)
    least = lanes.sqrt(squared) * (1 - index.error) - index.box_radius[node] * (1 + index.error)
    return lanes.bits(least <= _threshold(walk)) != 0


@helper
def _meet(index: BoxTree, walk: Walk, ball: int, squared: Vector, n_met: int) -> int:
    """Note a ball if it may be near a query, and tighten the bounds. Give the count of such."""
    distance, radius = lanes.sqrt(squared), index.rough_radii[np.uintp(ball)]
    least = distance * (1 - index.error) - radius * (1 + index.error)
    if lanes.bits(least <= _threshold(walk)) == 0:
        return n_met
    queries = load16(walk.query, 0)
    is_barred = queries == ball
    if len(index.density):
        density, own = load16(walk.density, 0), index.density[ball]
        is_barred = (density > own) | ((density == own) & (queries <= ball))
    walk.met[np.uintp(n_met)] = ball
    lanes.store(
        walk.least, n_met * LANES16, lanes.where(is_barred, fill16(np.float32(np.nan)), least)
    )
    most = distance * (1 + index.error) - radius * (1 - index.error)
    most = lanes.where(is_barred, fill16(np.float32(np.inf)), most)
    above = load16(walk.most, (len(walk.most) - 1) * LANES16)
    for slot in range(len(walk.most) - 1, 0, -1):
        below = load16(walk.most, (slot - 1) * LANES16)
        lanes.store(walk.most, slot * LANES16, lanes.minimum(above, lanes.maximum(below, most)))
        above = below
    lanes.store(walk.most, 0, lanes.minimum(above, most))
    return n_met + 1


@helper
def _scan_leaf(index: BoxTree, walk: Walk, leaf: int, n_met: int) -> int:
    begin = leaf * index.leaf_size
    end = min(begin + index.leaf_size, len(index.radii))
    for base in range(begin, end, 4):  # Four sums at once hide the latency of each.
        a, b = index.rough[np.uintp(base)], index.rough[np.uintp(min(base + 1, end - 1))]
        c = index.rough[np.uintp(min(base + 2, end - 1))]
        d = index.rough[np.uintp(min(base + 3, end - 1))]
        to_a = to_b = to_c = to_d = fill16(np.float32(0))
        for feature in range(len(a)):
            values = load16(walk.rough, feature * LANES16)
            to_a, to_b = (
                _add_square(values - a[feature], to_a),
                _add_square(values - b[feature], to_b),
            )
            to_c, to_d = (
                _add_square(values - c[feature], to_c),
                _add_square(values - d[feature], to_d),
            )
        for ball in range(base, min(base + 4, end)):
            n_met = _meet(index, walk, ball, to_a, n_met)
            to_a, to_b, to_c = to_b, to_c, to_d
    return n_met


@helper
def _walk(index: BoxTree, walk: Walk, queries: Int64s) -> int:
    """Give the count of the balls that were met."""
    for lane in range(LANES16):
        query = queries[min(lane, len(queries) - 1)]
        walk.query[lane] = query
        walk.slack[lane] = 2 * index.slack[query] if lane < len(queries) else -np.inf
        walk.density[lane] = index.density[query] if len(index.density) else 0.0
        for feature in range(index.rough.shape[1]):
            walk.rough[feature, lane] = index.rough[query, feature]
    for slot in range(len(walk.most)):
        lanes.store(walk.most, slot * LANES16, fill16(np.float32(np.inf)))

    # Walking node ^ (home's bits at that depth) visits the home leaf first, then outward.
    n_leaves, home = len(index.low) // 2, walk.query[LANES16 // 2] // index.leaf_size
    n_met, step, height = 0, 1, lanes.lowest_bit(n_leaves)
    while True:
        node = step ^ (home >> height)
        if _box_matters(index, walk, node):
            if height:
                step, height = 2 * step, height - 1
                continue
            n_met = _scan_leaf(index, walk, node - n_leaves, n_met)
        climb = lanes.lowest_bit(step + 1)
        step, height = (step + 1) >> climb, height + climb
        if step == 1:
            return n_met


@helper
def _measure(index: BoxTree, walk: Walk, lists: Shortlists, n_rows: int) -> None:
    centers = index.centers
    for lane in range(LANES16):
        query, count = np.uint32(walk.query[lane]), lists.length[lane]
        for row in range(0, count, 2):  # Two sums at once hide the latency of each.
            other_row = np.uintp(min(row + 1, count - 1))
            a, b = np.uintp(lists.ball[row, lane]), np.uintp(lists.ball[other_row, lane])
            to_a = to_b = 0.0
            for feature in range(centers.shape[1]):
                to_a += (centers[query, feature] - centers[a, feature]) ** 2
                to_b += (centers[query, feature] - centers[b, feature]) ** 2
            lists.distance[row, lane], lists.distance[other_row, lane] = to_a, to_b
            lists.gap[row, lane] = index.radii[query] + index.radii[a]
            lists.gap[other_row, lane] = index.radii[query] + index.radii[b]
    for row in range(n_rows):
        distance = lanes.sqrt(load16(lists.distance, row * LANES16))
        gap = distance - load16(lists.gap, row * LANES16)
        lanes.store(lists.distance, row * LANES16, distance)
        lanes.store(
            lists.gap, row * LANES16, lanes.where(load16(lists.length, 0) > row, gap, np.inf)
        )


@helper
def _keep_nearest(index: BoxTree, walk: Walk, lists: Shortlists, found: Neighbors) -> None:
    """Write each shortlist's first k balls, by gap and then by number."""
    n_rows, k = lanes.largest(load16(lists.length, 0)), found.ball.shape[1]
    _measure(index, walk, lists, n_rows)
    for row in range(n_rows):
        for at in range(0, LANES16, LANES):
            gap, ball = load(lists.gap, row * LANES16 + at), load(lists.ball, row * LANES16 + at)
            rank = n_equal = fill(0)
            for other in range(n_rows):
                theirs = load(lists.gap, other * LANES16 + at)
                rank -= lanes.where(theirs < gap, fill(-1), 0)
                n_equal -= lanes.where(theirs == gap, fill(-1), 0)
            if lanes.bits((n_equal > 1) & (gap < np.inf)):
                for other in range(n_rows):
                    is_equal = load(lists.gap, other * LANES16 + at) == gap
                    is_earlier = load(lists.ball, other * LANES16 + at) < ball
                    rank -= lanes.where(is_equal & is_earlier, fill(-1), 0)
            lanes.store(lists.rank, at, rank)
        for lane in range(LANES16):
            slot = np.uintp(lists.rank[lane])
            if (row < lists.length[lane]) & (slot < np.uintp(k)):
                found.ball[lane, slot] = lists.ball[row, lane]
                found.distance[lane, slot] = lists.distance[row, lane]


@helper
def _shortlist(walk: Walk, lists: Shortlists, begin: int, n_met: int) -> int:
    """List the balls that are still in doubt, until a list is full. Give the next to look at."""
    threshold, is_full, at = _threshold(walk), False, begin
    while at < n_met and not is_full:
        doubting = lanes.bits(load16(walk.least, at * LANES16) <= threshold)
        while doubting:
            lane = np.uintp(lanes.lowest_bit(doubting))
            doubting &= doubting - 1
            lists.ball[np.uint32(lists.length[lane]), lane] = walk.met[np.uintp(at)]
            lists.length[lane] += 1
            is_full |= lists.length[lane] == len(lists.ball)
        at += 1
    return at


@kernel
def _search_groups(
    index: BoxTree, walk: Walk, lists: Shortlists, queries: Int64s, balls: Int32s, distances: Floats
) -> None:
    for first in range(0, len(queries), LANES16):
        n_met, at = _walk(index, walk, queries[first : first + LANES16]), 0
        found = Neighbors(balls[first:], distances[first:])
        lanes.store(lists.length, 0, fill16(np.int32(0)))
        while at < n_met:
            for lane in range(LANES16):  # Lists that filled up start again from their best.
                lists.length[lane] = min(lists.length[lane], balls.shape[1])
                for slot in range(lists.length[lane]):
                    lists.ball[slot, lane] = found.ball[lane, slot]
            at = _shortlist(walk, lists, at, n_met)
            _keep_nearest(index, walk, lists, found)


def _search(centers: Floats, radii: Floats, density: Floats, queries: Int64s, k: int) -> Neighbors:
    (n_balls, n_features), index = centers.shape, index_of(centers, radii, density)
    result = Neighbors(np.empty((len(queries), k), np.int32), np.empty((len(queries), k)))

    def search(begin: int, end: int) -> None:
        narrow = aligned_empty((1 + n_features + k + n_balls, LANES16), np.float32)
        rough, most, least = (
            narrow[1:][:n_features],
            narrow[1 + n_features :][:k],
            narrow[-n_balls:],
        )
        query, count = aligned_empty((2, LANES16), np.int32)
        walk = Walk(
            query, rough, narrow[0], np.empty(LANES16), most, np.empty(n_balls, np.int32), least
        )
        ball, gap, distance = aligned_empty((3, 2 * k + LANES16, LANES16))
        lists = Shortlists(count, ball.view(np.int64), gap, distance, np.empty(LANES16, np.int64))
        mine = slice(begin, end)
        _search_groups(index, walk, lists, queries[mine], result.ball[mine], result.distance[mine])

    run_evenly(search, len(queries), len(queries) * 20 * (k + n_features))
    return result


def nearest_balls(centers: Floats, radii: Floats, k: int) -> Neighbors:
    """Find each ball's `k` others of least gap, for 1 <= k < p."""
    return _search(centers, radii, np.empty(0), np.arange(len(radii)), k)


def nearest_denser_anywhere(
    centers: Floats, radii: Floats, density: Floats, queries: Int64s
) -> Int32s:
    """Find the denser ball of least gap for rising `queries`, none of them the densest."""
    return _search(centers, radii, density, queries, 1).ball[:, 0]
