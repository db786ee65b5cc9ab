"""Steps on whole neighbour lists, compiled: see `cpu_fallback.neighbor_lists`."""

import numpy as np

from cpu_fallback.compiled import lanes
from cpu_fallback.compiled.jit import helper, kernel
from cpu_fallback.compiled.lanes import LANES
from cpu_fallback.compiled.layout import read_only
from cpu_fallback.compiled.threads import run_evenly
from gpu_lgbqpc.core.arithmetic import EXPLORED_NEIGHBORS
from gpu_lgbqpc.core.arrays import Floats, Int32s, Int64s
from gpu_lgbqpc.core.records import Neighbors

# A sum in any order is within this factor of the sum in feature order.
REORDERING_SLACK = 1 + 2.0**-40


@helper
def _rough_squared_distance(points: Floats, first: int, second: int) -> float:
    """Sum in vectors, which only rules candidates out."""
    width = points.shape[1]
    whole, sums = width - width % LANES, lanes.fill(0.0)
    for feature in range(0, whole, LANES):
        apart = lanes.load(points, first * width + feature)
        apart -= lanes.load(points, second * width + feature)
        sums = lanes.multiply_add(apart, apart, sums)
    total = lanes.total(sums)
    for feature in range(whole, width):
        total += (points[first, feature] - points[second, feature]) ** 2
    return total


@helper
def _offer(balls: Int32s, distances: Floats, ball: int, distance: float) -> bool:
    """Put an entry in a full, sorted list if it comes before the last. Tell whether it did."""
    slot = len(balls) - 1
    if (distance, ball) >= (distances[slot], balls[slot]):
        return False
    while slot and (distance, ball) < (distances[slot - 1], balls[slot - 1]):
        balls[slot], distances[slot] = balls[slot - 1], distances[slot - 1]
        slot -= 1
    balls[slot], distances[slot] = ball, distance
    return True


@kernel
def _list_returns(neighbors: Neighbors, offsets: Int64s, entries: Int64s) -> None:
    """List the entries that name each point and may better its list. `offsets` starts at 0.

    Point i's are `entries[offsets[i] : offsets[i + 1]]`, as places in the flat lists.
    """
    n_points, k = neighbors.ball.shape
    for is_filling in range(2):
        for point in range(n_points):
            for slot in range(k):
                other = np.uint32(neighbors.ball[point, slot])
                if neighbors.distance[point, slot] <= neighbors.distance[other, k - 1]:
                    if is_filling:
                        entries[offsets[other + 1]] = point * k + slot
                    offsets[other + 2 - is_filling] += 1
        for point in range(0 if is_filling else n_points):
            offsets[point + 2] += offsets[point + 1]


@kernel
def _refine(
    points: Floats,
    old: Neighbors,
    returns: tuple[Int64s, Int64s],
    begin: int,
    end: int,
    scratch: tuple[Int32s, Int32s, Floats],
    refined: Neighbors,
) -> int:
    """`refined` starts as a copy of `old`. The scratch's first array marks who has met a point."""
    (offsets, entries), (met_by, candidates, rough), k = returns, scratch, old.ball.shape[1]
    n_changed = 0
    for point in range(begin, end):
        balls, distances, is_changed = refined.ball[point], refined.distance[point], False
        met_by[point] = point
        for other in old.ball[point]:
            met_by[np.uint32(other)] = point
        for entry in entries[offsets[point] : offsets[point + 1]]:
            other, slot = divmod(entry, k)
            if met_by[other] != point:
                met_by[other] = point
                is_changed |= _offer(balls, distances, other, old.distance[other, slot])
        count = 0
        for near in old.ball[point, :EXPLORED_NEIGHBORS]:
            for slot in range(k):
                other = np.uint32(old.ball[np.uint32(near), slot])
                candidates[count] = other
                count += met_by[other] != point
                met_by[other] = point
        for place in range(count):  # With no branch between them, the loads overlap.
            rough[place] = _rough_squared_distance(points, point, candidates[place])
        for place in range(count):
            if rough[place] <= distances[k - 1] ** 2 * REORDERING_SLACK + 2.0**-1000:
                squared, row = 0.0, points[candidates[place]]
                for feature in range(len(row)):
                    squared += (points[point, feature] - row[feature]) ** 2
                is_changed |= _offer(balls, distances, candidates[place], np.sqrt(squared))
        n_changed += is_changed
    return n_changed


def refine_neighbors(points: Floats, neighbors: Neighbors) -> tuple[Neighbors, int]:
    """Run one round of NN-descent, and count the changed lists."""
    n_points, k = neighbors.ball.shape
    returns = np.zeros(n_points + 2, np.int64), np.empty(n_points * k, np.int64)
    _list_returns(neighbors, *returns)
    refined, n_changed = Neighbors(neighbors.ball.copy(), neighbors.distance.copy()), []

    def refine(begin: int, end: int) -> None:
        room = EXPLORED_NEIGHBORS * k + 1
        scratch = np.full(n_points, -1, np.int32), np.empty(room, np.int32), np.empty(room)
        inputs = read_only(points), neighbors, returns
        n_changed.append(_refine(*inputs, begin, end, scratch, refined))

    run_evenly(refine, n_points, 4 * k * (points.size + 8 * n_points))
    return refined, sum(n_changed)


@helper
def _root_of(parent: Int32s, point: int) -> int:
    while parent[point] != point:
        parent[point] = parent[np.uint32(parent[point])]
        point = parent[point]
    return point


@kernel
def _unite(neighbors: Neighbors, outward: Floats, inward: Floats, parent: Int32s) -> None:
    for point in range(len(parent)):
        own = _root_of(parent, point)
        for slot in range(neighbors.ball.shape[1]):
            other = np.uint32(neighbors.ball[point, slot])
            is_near = neighbors.distance[point, slot] <= min(outward[point], inward[other])
            if parent[other] != own and is_near:
                theirs = _root_of(parent, np.int64(other))
                parent[max(own, theirs)] = own = min(own, theirs)
    for point in range(len(parent)):
        parent[point] = parent[parent[point]]


def connected_components(neighbors: Neighbors, outward: Floats, inward: Floats) -> Int32s:
    """Give each point the lowest number in its component."""
    parent = np.arange(len(outward), dtype=np.int32)
    _unite(neighbors, outward, inward, parent)
    return parent
