"""Finding groups that lie plainly apart, although not as far as clumps do.

In many dimensions all distances are alike, and a jump of a tenth in a neighbour list is far beyond
chance. Each list is cut at its largest jump, and the connected components of what is left are
tested. A sample that is too thin shows many such groups of two or three.
"""

from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arithmetic import MIN_SCALE, SAMPLED_POINTS, exp2, median
from gpu_lgbqpc.core.arrays import Flags, Floats, Int32s, Int64s
from gpu_lgbqpc.hierarchy.cover.clumps import dimension_beside_jumps
from gpu_lgbqpc.hierarchy.parameters import Parameters
from gpu_lgbqpc.neighbors.knn import NEIGHBORS, KnnGraph, refined, with_full_search


class Separation(NamedTuple):
    """Each array has an entry for each point."""

    group: Int32s  # A point of its separated group, or its own number if it has none.
    size: Int64s  # Of that group.
    reach: Floats  # A little more than the longest distance before a jump in that group's lists.

    def share(self, max_size: float) -> float:
        """Of the points, those in groups of up to this size."""
        return float(np.mean((self.size > 1) & (self.size <= max_size)))


def last_before_jump(distance: Floats, dimension: int, p: Parameters) -> Int64s:
    """Give each list's last place before its largest jump, or its last of all."""
    ratio = distance[:, 1:] / np.maximum(distance[:, :-1], MIN_SCALE)
    ratio *= ratio > np.maximum(chance_jumps(dimension, ratio.shape[1], p), p.min_separation)
    place = ratio.argmax(axis=1)
    return np.where(ratio[np.arange(len(ratio)), place] > 0, place, ratio.shape[1])


def chance_jumps(dimension: float, n_ranks: int, p: Parameters) -> Floats:
    """In d dimensions, a jump of ratio r after j neighbours comes once in r ** (d j) lists."""
    return exp2(p.jump_bits / (dimension * np.arange(1, n_ranks + 1)))


def share_with_jump(graph: KnnGraph, p: Parameters) -> float:
    """Estimate, from a few lists, the share of points in groups too small to fill one."""
    some = graph.on_host.distance[:: max(1, len(graph.points) // SAMPLED_POINTS)]
    place = last_before_jump(some, dimension_beside_jumps(graph), p)
    return float(np.mean(place < some.shape[1] - 1))


def may_have_small_groups(graph: KnnGraph, p: Parameters) -> bool:
    """In few dimensions chance leaves gaps as large as theirs, and only clumps are groups."""
    # The first ranks may be near copies.
    dimension = min(max(graph.dimensions[1:]), graph.points.shape[1])
    is_beyond_chance = chance_jumps(dimension, NEIGHBORS - 1, p)[-1] <= p.min_separation
    return bool(is_beyond_chance) and share_with_jump(graph, p) > p.min_jump_share


def is_uneven(graph: KnnGraph, p: Parameters) -> bool:
    """Tell whether groups end within the lists, by a dimension that varies with the rank."""
    estimates = graph.dimensions
    return p.high_dimension < min(estimates) < max(estimates) / p.uneven_dimension


def _closed_components(
    backend: Backend, graph: KnnGraph, reach: Floats, p: Parameters
) -> tuple[Int32s, Flags]:
    """Join points within each other's reach, and mark those of components that few lists leave."""
    (ball, distance), own = graph.on_host, np.arange(len(reach), dtype=np.int32)
    group = backend.connected_components(graph.neighbors, reach, reach)
    last = ball[own, np.maximum((distance <= reach[:, None]).sum(axis=1) - 1, 0)]
    leaving = np.bincount(group, group[last] != group)
    is_member = (leaving <= p.max_leaving_share * np.bincount(group))[group]
    return np.where(is_member, group, own), is_member


def separated_groups(backend: Backend, graph: KnnGraph, p: Parameters) -> Separation:
    """Find the sets of mutual neighbours that few of their members' lists leave before a jump."""
    (ball, distance), own = graph.on_host, np.arange(len(graph.points))
    place = last_before_jump(distance, dimension_beside_jumps(graph), p)
    reach, has_jump = distance[own, place], place < ball.shape[1] - 1
    # A list that shows no jump, or missed a neighbour, learns its reach from the nearest point's.
    reach = np.minimum(reach, p.min_separation * reach[ball[:, 0]])
    group, is_member = _closed_components(backend, graph, reach, p)
    if 2 * (is_member & has_jump).sum() > len(own):  # The usual reach then finds other groups.
        usual = p.min_separation * median(reach[is_member])
        reach = np.where(is_member, reach, np.minimum(reach, usual))
        group, is_member = _closed_components(backend, graph, reach, p)
    np.maximum.at(widest := np.zeros(len(own)), group, reach)
    radius = p.min_separation * widest[group]
    # The fringe of a group that fills its lists is on none of them. It joins, and links nothing.
    rest, takes_fringe = np.flatnonzero(~is_member), is_member & ~has_jump
    is_near = takes_fringe[ball[rest]] & (distance[rest] <= radius[ball[rest]])
    fringe, slot = rest[is_near.any(axis=1)], is_near.argmax(axis=1)[is_near.any(axis=1)]
    group[fringe], radius[fringe] = group[ball[fringe, slot]], radius[ball[fringe, slot]]
    return Separation(group, np.bincount(group)[group], radius)


def mended_groups(backend: Backend, graph: KnnGraph, p: Parameters) -> tuple[KnnGraph, Separation]:
    """Do the same, but first mend approximate lists if groups are small: one miss hides a pair."""
    if graph.index is None or share_with_jump(graph, p) <= p.mending_jump_share:
        return graph, separated_groups(backend, graph, p)
    graph = refined(backend, graph, 1)
    found = separated_groups(backend, graph, p)
    lone = np.flatnonzero(found.size == 1)
    if 0 < len(lone) < p.max_unseparated_later * len(found.size):
        graph = with_full_search(backend, graph, lone)
        found = separated_groups(backend, graph, p)
    return graph, found
