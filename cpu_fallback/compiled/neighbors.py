"""Nearest balls by gap. Sixteen queries walk the tree of boxes together, one in each lane."""

from typing import NamedTuple

import numpy as np

from cpu_fallback.arrays import Float32s, Floats, Int32s, Int64s
from cpu_fallback.boxes import AMPLE, Rough, rough_centers
from cpu_fallback.compiled import lanes
from cpu_fallback.compiled.jit import helper, kernel
from cpu_fallback.compiled.lanes import WIDE, Vector, fill_wide, load_wide
from cpu_fallback.compiled.layout import aligned_empty
from cpu_fallback.compiled.threads import run_evenly
from cpu_fallback.records import Neighbors


class Index(NamedTuple):
    """Node 1 is the root, and node i has children 2i and 2i + 1."""

    centers: Floats
    radii: Floats
    density: Floats  # Empty, or only denser balls count.
    low: Floats  # (nodes, d)
    high: Floats  # (nodes, d)
    box_radius: Floats  # (nodes,) the largest radius in the box
    leaf_size: int


class Group(NamedTuple):
    """Scratch for sixteen queries. The last axis is the lane."""

    ball: Int64s
    centers: Floats
    rough: Float32s
    radius: Floats
    slack: Floats
    density: Floats
    gaps: Floats  # (k, 16) rising
    found: Int64s  # (k, 16)


@kernel
def _fill_boxes(index: Index) -> None:
    """Widen the boxes, which start empty, around their balls."""
    low, high, box_radius = index.low, index.high, index.box_radius
    n_leaves = len(low) // 2
    for ball in range(len(index.radii)):
        node = n_leaves + ball // index.leaf_size
        box_radius[node] = max(box_radius[node], index.radii[ball])
        for feature in range(low.shape[1]):
            low[node, feature] = min(low[node, feature], index.centers[ball, feature])
            high[node, feature] = max(high[node, feature], index.centers[ball, feature])
    for node in range(n_leaves - 1, 0, -1):
        box_radius[node] = max(box_radius[2 * node], box_radius[2 * node + 1])
        for feature in range(low.shape[1]):
            low[node, feature] = min(low[2 * node, feature], low[2 * node + 1, feature])
            high[node, feature] = max(high[2 * node, feature], high[2 * node + 1, feature])


@helper
def _gap_to_beat(group: Group) -> Vector:
    return load_wide(group.gaps, (len(group.gaps) - 1) * WIDE)


@helper
def _box_matters(index: Index, group: Group, node: int) -> bool:
    """Rounding is monotone, so the gap to a box never exceeds the gap to a ball inside it."""
    squared = zero = fill_wide(0.0)
    for feature in range(index.low.shape[1]):
        values = load_wide(group.centers, feature * WIDE)
        below = fill_wide(index.low[node, feature]) - values
        apart = lanes.maximum(lanes.maximum(below, values - index.high[node, feature]), zero)
        squared += apart * apart
    gap = lanes.sqrt(squared) - (load_wide(group.radius, 0) + index.box_radius[node])
    return lanes.bits(gap <= _gap_to_beat(group)) != 0


@helper
def _comes_before(group: Group, slot: int, gap: Vector, ball: int) -> Vector:
    held = load_wide(group.gaps, slot * WIDE)
    return (gap < held) | ((gap == held) & (load_wide(group.found, slot * WIDE) > ball))


@helper
def _offer(index: Index, group: Group, ball: int) -> None:
    """Put `ball` in the sorted list of each query where it belongs, with no branch."""
    squared = fill_wide(0.0)
    for feature in range(index.centers.shape[1]):
        difference = load_wide(group.centers, feature * WIDE) - index.centers[ball, feature]
        squared += difference * difference
    gap = lanes.sqrt(squared) - (load_wide(group.radius, 0) + index.radii[ball])
    queries = load_wide(group.ball, 0)
    is_allowed = (queries < ball) | (queries > ball)
    if len(index.density):
        density, own = load_wide(group.density, 0), index.density[ball]
        is_allowed = (density < own) | ((density == own) & (queries > ball))
    gap = lanes.where(is_allowed, gap, np.inf)

    slot = len(group.gaps) - 1
    moves = _comes_before(group, slot, gap, ball)
    while slot >= 0:
        new_gap, new_ball, moves_on = gap, fill_wide(ball), moves
        if slot:
            moves_on = _comes_before(group, slot - 1, gap, ball)
            new_gap = lanes.where(moves_on, load_wide(group.gaps, (slot - 1) * WIDE), new_gap)
            new_ball = lanes.where(moves_on, load_wide(group.found, (slot - 1) * WIDE), new_ball)
        at = slot * WIDE
        lanes.store(group.gaps, at, lanes.where(moves, new_gap, load_wide(group.gaps, at)))
        lanes.store(group.found, at, lanes.where(moves, new_ball, load_wide(group.found, at)))
        slot, moves = slot - 1, moves_on


@helper
def _add_square(values: Vector, value: float, total: Vector) -> Vector:
    difference = values - value
    return lanes.multiply_add(difference, difference, total)


@helper
def _scan_leaf(index: Index, rough: Rough, group: Group, leaf: int) -> None:
    begin = leaf * index.leaf_size
    end = min(begin + index.leaf_size, len(index.radii))
    for base in range(begin, end, 4):  # Four sums at once hide the latency of each.
        a, b = rough.centers[base], rough.centers[min(base + 1, end - 1)]
        c, d = rough.centers[min(base + 2, end - 1)], rough.centers[min(base + 3, end - 1)]
        to_a = to_b = to_c = to_d = fill_wide(np.float32(0))
        for feature in range(len(a)):
            values = load_wide(group.rough, feature * WIDE)
            to_a, to_b = (
                _add_square(values, a[feature], to_a),
                _add_square(values, b[feature], to_b),
            )
            to_c, to_d = (
                _add_square(values, c[feature], to_c),
                _add_square(values, d[feature], to_d),
            )

        worst, radius = _gap_to_beat(group), load_wide(group.radius, 0)
        shortlist = 0
        for step, squared in enumerate((to_a, to_b, to_c, to_d)):
            radii = (radius + index.radii[min(base + step, end - 1)]) * AMPLE
            limit = (worst + radii) * rough.growth + load_wide(group.slack, 0)
            close = lanes.bits((lanes.to_double(squared) <= limit * limit) & (limit >= 0.0))
            shortlist |= ((close != 0) & (base + step < end)) << step
        while shortlist:
            _offer(index, group, base + lanes.lowest_bit(shortlist))
            shortlist &= shortlist - 1


@helper
def _start_group(index: Index, rough: Rough, group: Group, queries: Int64s) -> None:
    for lane in range(WIDE):  # Spare lanes repeat the last query.
        query = group.ball[lane] = queries[min(lane, len(queries) - 1)]
        group.radius[lane], group.slack[lane] = index.radii[query], rough.slack[query]
        group.density[lane] = index.density[query] if len(index.density) else 0.0
        for feature in range(index.centers.shape[1]):
            group.centers[feature, lane] = index.centers[query, feature]
            group.rough[feature, lane] = rough.centers[query, feature]
    for slot in range(len(group.gaps)):
        lanes.store(group.gaps, slot * WIDE, fill_wide(np.inf))
        lanes.store(group.found, slot * WIDE, fill_wide(-1))


@helper
def _finish_group(index: Index, group: Group, found: Int32s, distances: Floats) -> None:
    for lane in range(min(WIDE, len(found))):
        for slot in range(len(group.found)):
            ball, squared = np.uintp(group.found[slot, lane]), 0.0
            for feature in range(index.centers.shape[1]):
                difference = group.centers[feature, lane] - index.centers[ball, feature]
                squared += difference * difference
            found[lane, slot], distances[lane, slot] = ball, np.sqrt(squared)


@kernel
def _search_groups(
    index: Index, rough: Rough, group: Group, queries: Int64s, found: Int32s, distances: Floats
) -> None:
    n_leaves = len(index.low) // 2
    for first in range(0, len(queries), WIDE):
        _start_group(index, rough, group, queries[first : first + WIDE])
        # Walking node ^ (home's bits at that depth) visits the home leaf first, then outward.
        home = group.ball[WIDE // 2] // index.leaf_size
        step, height = 1, lanes.lowest_bit(n_leaves)
        while True:
            node = step ^ (home >> height)
            if _box_matters(index, group, node):
                if height:
                    step, height = 2 * step, height - 1
                    continue
                _scan_leaf(index, rough, group, node - n_leaves)
            climb = lanes.lowest_bit(step + 1)
            step, height = (step + 1) >> climb, height + climb
            if step == 1:
                break
        _finish_group(index, group, found[first:], distances[first:])


def _search(centers: Floats, radii: Floats, density: Floats, queries: Int64s, k: int) -> Neighbors:
    n_balls, n_features = centers.shape
    leaf_size = WIDE * min(4, 1 + n_features // 8)
    n_nodes = 2 << ((n_balls - 1) // leaf_size).bit_length()
    low, high = (np.full((n_nodes, n_features), bound) for bound in (np.inf, -np.inf))
    index = Index(centers, radii, density, low, high, np.zeros(n_nodes), leaf_size)
    _fill_boxes(index)
    rough = rough_centers(centers)
    result = Neighbors(np.empty((len(queries), k), np.int32), np.empty((len(queries), k)))

    def search(begin: int, end: int) -> None:
        radius, slack, own_density = aligned_empty((3, WIDE))
        group = Group(
            np.empty(WIDE, np.int64),
            aligned_empty((n_features, WIDE)),
            aligned_empty((n_features, WIDE), np.float32),
            radius,
            slack,
            own_density,
            aligned_empty((k, WIDE)),
            aligned_empty((k, WIDE), np.int64),
        )
        mine = slice(begin, end)
        _search_groups(index, rough, group, queries[mine], result.ball[mine], result.distance[mine])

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
