"""Finding clumps: sets of points that lie far closer to each other than to anything else.

A clump is a closed part of the directed neighbour graph, once each list is cut at a jump in its
distances. One of over k points fills its members' lists, and is closed with no jump.
"""

from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arrays import Flags, Floats, Indices, Int32s, Int64s
from gpu_lgbqpc.hierarchy.parameters import Parameters
from gpu_lgbqpc.neighbors.ivf import distances_to
from gpu_lgbqpc.neighbors.knn import NEIGHBORS, KnnGraph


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
        """The lower quartile among the members, since a diffuse set may be several clumps."""
        widths = self.widths.repeat(self.sizes * (self.sizes > 1))
        return float(np.partition(widths, len(widths) // 4)[len(widths) // 4])


def closed_sets(backend: Backend, graph: KnnGraph, p: Parameters) -> Clumps | None:
    """Find the small sets that no member's list leaves before a jump, or None if there are none."""
    n_points, near = len(graph.points), graph.on_host
    reach = _reach(graph, p)
    component = backend.connected_components(graph.neighbors, reach, p.clump_separation * reach)
    sizes = np.bincount(component, minlength=n_points)
    sizes[sizes > max(p.max_clump_share * n_points, NEIGHBORS + 1)] = 1
    members = np.flatnonzero(sizes[component] > 1)
    is_listed = near.distance[members] <= reach[members, None]
    is_outside = component[near.ball[members]] != component[members, None]
    sizes[component[members[(is_listed & is_outside).any(axis=1)]]] = 1
    in_clump = sizes[component] > 1
    if not in_clump.any():
        return None
    return describe_clumps(backend, graph, np.where(in_clump, component, np.arange(n_points)))


def linked_sets(backend: Backend, graph: KnnGraph, clumps: Clumps, p: Parameters) -> Clumps:
    """Widen clumps by single linkage, to half their separation. That joins copies with no jump."""
    width = clumps.usual_width
    # A far wider set may be several clumps that list each other.
    is_member = ((clumps.sizes > 1) & (clumps.widths <= p.clump_separation * width))[clumps.labels]
    own = _reach(graph, p)
    reach = np.maximum(own * is_member, p.clump_separation / 2 * width)
    names = backend.connected_components(graph.neighbors, reach, p.clump_separation * reach)
    sets = describe_clumps(backend, graph, names)
    # A large set that is far more diffuse than the clumps is a dense cluster.
    is_diffuse = sets.widths > p.clump_separation * width
    return without(sets, is_diffuse & (sets.sizes > p.diffuse_cluster_share * len(names)))


def dimension_beside_jumps(graph: KnnGraph) -> int:
    """A jump lowers the estimate of the dimension at the ranks around it, and only there."""
    estimates = graph.dimensions[:-1]
    return max(1, min(graph.points.shape[1], round(max(estimates, default=1))))


def _reach(graph: KnnGraph, p: Parameters) -> Floats:
    """Give each point's distance to the last neighbour before a jump, or to its last of all.

    In d dimensions, chance puts a jump of ratio r after j neighbours once in r ** (d j) lists.
    """
    distance = graph.on_host.distance
    rank = np.arange(1, distance.shape[1])
    dimension = dimension_beside_jumps(graph)
    ratio = np.maximum(np.ldexp(1.0, -(-p.jump_bits // (dimension * rank))), p.clump_separation)
    reach = distance[:, -1].copy()
    some = np.flatnonzero(reach > p.clump_separation * distance[:, 0])
    point, slot = np.nonzero(distance[some, 1:] > ratio * distance[some, :-1])
    is_last = np.diff(point, append=-1) != 0
    point, slot = some[point[is_last]], slot[is_last]
    reach[point] = distance[point, slot]
    return reach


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
