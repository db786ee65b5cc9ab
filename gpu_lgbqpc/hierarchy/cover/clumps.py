"""Finding clumps: sets of points that lie far closer to each other than to anything else.

A clump is a closed part of the directed neighbour graph, once each list is cut at a jump in its
distances. One of over k points fills its members' lists, and is closed with no jump.
"""

from typing import NamedTuple

import numpy as np

from cpu_fallback.arithmetic import LEAST_LENGTH, log2, median
from cpu_fallback.arrays import Flags, Floats, Indices, Int32s, Int64s
from cpu_fallback.records import Neighbors
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.hierarchy.cover.index import distances_to
from gpu_lgbqpc.hierarchy.cover.knn import NEIGHBORS, KnnGraph

# A clump is at least this many times farther from other points than its own are apart.
CLUMP_GAP = 3
# A jump must also be so wide that chance makes it only once in 2 ** this many lists.
JUMP_BITS = 10
# A larger set is a cluster, whose own shape matters, unless it is too small to fill a list.
MAX_CLUMP_SHARE = 0.01
# Single linkage joins points up to this many times the clumps' usual width apart.
LINK_WIDTHS = 1.5
# A set that it makes is a cluster from this many times that width, and this share of the points.
CLUSTER_WIDTHS, CLUSTER_SHARE = 2, 0.05
SAMPLED_LISTS = 2048


class Clumps(NamedTuple):
    """A partition of points into clumps and single points, in the order of their medoids."""

    labels: Int32s  # (points,)
    medoids: Int64s  # The member nearest to each one's mean.
    sizes: Int64s
    widths: Floats  # The root mean square distance between members.

    @property
    def share(self) -> float:
        """Of the points, those that are in clumps."""
        return float(self.sizes[self.sizes > 1].sum() / len(self.labels))

    @property
    def usual_width(self) -> float:
        """The lower quartile among the members, since a wide set may be several clumps."""
        widths = self.widths.repeat(self.sizes * (self.sizes > 1))
        return float(np.partition(widths, len(widths) // 4)[len(widths) // 4])


def closed_sets(backend: Backend, graph: KnnGraph) -> Clumps | None:
    """Find the small sets that no member's list leaves before a jump, or None if there are none."""
    n_points, near = len(graph.points), graph.on_host
    reach = _reach(near, graph.points.shape[1])
    component = backend.connected_components(graph.neighbors, reach, CLUMP_GAP * reach)
    sizes = np.bincount(component, minlength=n_points)
    sizes[sizes > max(MAX_CLUMP_SHARE * n_points, NEIGHBORS + 1)] = 1
    members = np.flatnonzero(sizes[component] > 1)
    is_listed = near.distance[members] <= reach[members, None]
    is_outside = component[near.ball[members]] != component[members, None]
    sizes[component[members[(is_listed & is_outside).any(axis=1)]]] = 1
    in_clump = sizes[component] > 1
    if not in_clump.any():
        return None
    return describe_clumps(backend, graph, np.where(in_clump, component, np.arange(n_points)))


def linked_sets(backend: Backend, graph: KnnGraph, clumps: Clumps) -> Clumps:
    """Widen clumps by single linkage, which also joins copies with no clear gap around them."""
    is_member, width = clumps.sizes[clumps.labels] > 1, clumps.usual_width
    own = _reach(graph.on_host, graph.points.shape[1])
    reach = np.maximum(own * is_member, LINK_WIDTHS * width)
    names = backend.connected_components(graph.neighbors, reach, CLUMP_GAP * reach)
    sets = describe_clumps(backend, graph, names)
    is_wide = sets.widths > CLUSTER_WIDTHS * width
    return without(sets, is_wide & (sets.sizes > CLUSTER_SHARE * len(names)))


def _reach(near: Neighbors, n_features: int) -> Floats:
    """Give each point's distance to the last neighbour before a jump, or to its last of all.

    In d dimensions, chance puts a jump of ratio r after j neighbours once in r ** (d j) lists.
    """
    distance, rank = near.distance, np.arange(1, near.distance.shape[1])
    dimension = min(n_features, _highest_dimension(distance[:: 1 + len(distance) // SAMPLED_LISTS]))
    ratio = np.maximum(np.ldexp(1.0, -(-JUMP_BITS // (dimension * rank))), CLUMP_GAP)
    reach = distance[:, -1].copy()
    some = np.flatnonzero(reach > CLUMP_GAP * distance[:, 0])
    point, slot = np.nonzero(distance[some, 1:] > ratio * distance[some, :-1])
    is_last = np.diff(point, append=-1) != 0
    point, slot = some[point[is_last]], slot[is_last]
    reach[point] = distance[point, slot]
    return reach


def _highest_dimension(distance: Floats) -> int:
    """Estimate the dimension at several ranks of the lists. A jump lowers some of them."""
    distance = np.maximum(distance, LEAST_LENGTH)
    growth = min(median(distance[:, 2 * rank - 1] / distance[:, rank - 1]) for rank in (1, 3, 7))
    return max(1, round(1 / max(float(log2(growth)), 1 / JUMP_BITS)))


def describe_clumps(backend: Backend, graph: KnnGraph, names: Indices) -> Clumps:
    """Measure the sets of points that share a name, which is one of their numbers."""
    sizes = np.bincount(names, minlength=len(names))
    members = np.flatnonzero(sizes[names] > 1)
    named = np.flatnonzero(sizes > 1)
    clump = ((sizes > 1).cumsum(dtype=np.int32) - 1)[names[members]]
    rows = backend.take(backend.xp.asarray(graph.resident), members)
    means = backend.sum_by_group(rows, 1 / sizes[names[members]], clump, len(named))
    distance = distances_to(backend, rows, means, clump)
    by_distance = np.lexsort((distance, clump))
    medoid, widths = np.arange(len(names)), np.zeros(len(names))
    central = members[by_distance[sizes[named].cumsum() - sizes[named]]]
    medoid[members] = central[clump]
    widths[central] = np.sqrt(2 * np.bincount(clump, distance * distance) / (sizes[named] - 1))
    is_medoid = medoid == np.arange(len(names))
    medoids, labels = np.flatnonzero(is_medoid), (is_medoid.cumsum() - 1)[medoid].astype(np.int32)
    return Clumps(labels, medoids, np.bincount(labels), widths[medoids])


def without(clumps: Clumps, is_undone: Flags) -> Clumps:
    """Turn some clumps back into single points."""
    if not is_undone.any():
        return clumps
    own = np.arange(len(clumps.labels))
    medoid = np.where(is_undone[clumps.labels], own, clumps.medoids[clumps.labels])
    medoids, labels = np.unique(medoid, return_inverse=True)
    widths = (clumps.widths * ~is_undone)[clumps.labels[medoids]]
    return Clumps(labels.astype(np.int32), medoids, np.bincount(labels), widths)
