"""The bottom of the tree: from each basin to its points, and from a clump to its balls."""

from itertools import pairwise

import numpy as np

from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arithmetic import MIN_SCALE, log2
from gpu_lgbqpc.core.arrays import Floats, Int32s, Int64s
from gpu_lgbqpc.core.csr import Csr
from gpu_lgbqpc.core.dendrograms import Moments
from gpu_lgbqpc.core.segments import run_starts
from gpu_lgbqpc.hierarchy.cover.contraction import Layer
from gpu_lgbqpc.hierarchy.graph import PointGraph
from gpu_lgbqpc.hierarchy.merges import leaders
from gpu_lgbqpc.hierarchy.parameters import Parameters
from gpu_lgbqpc.hierarchy.ranking.links import Links, heights
from gpu_lgbqpc.hierarchy.selection.natural import Reason
from gpu_lgbqpc.hierarchy.selection.splits import lesser
from gpu_lgbqpc.neighbors.ivf import distances_to
from gpu_lgbqpc.peaks.centers import Basins


def link_within_basins(
    backend: Backend, graph: PointGraph, basins: Basins, p: Parameters
) -> tuple[Links, Int64s]:
    """Continue average linkage down to single points. Also give each basin's leading point.

    The graph is on the host.
    """
    edges, n_points = graph.affinity.edges, len(basins.labels)
    pairs, cut_weights = backend.average_linkage(_within(edges, basins.labels), graph.masses.mass)
    volume = np.add.reduceat(edges.data, edges.indptr[:-1]) + graph.affinity.loops
    totals = np.zeros((n_points + len(pairs), 3))
    totals[:n_points] = np.column_stack([graph.masses.mass, graph.sizes, volume])
    backend.walks.sum_up(pairs, totals)
    mass, rows, volume = totals.T
    pairs = np.where((mass[pairs[:, 0]] < mass[pairs[:, 1]])[:, None], pairs[:, ::-1], pairs)
    leader = leaders(pairs, n_points)

    # No edge may join the parts of a basin. They are then linked to its heaviest part.
    is_part = np.ones(len(mass), bool)
    is_part[pairs] = False
    parts = np.flatnonzero(is_part)
    parts = parts[np.lexsort((-mass[parts], basins.labels[leader[parts]]))]
    heaviest = parts[run_starts(basins.labels[leader[parts]])]
    unjoined = np.column_stack([heaviest[basins.labels[leader[parts]]], parts])
    unjoined = unjoined[unjoined[:, 0] != parts]
    pairs = np.vstack([pairs, unjoined])
    cut_weights = np.append(cut_weights, np.zeros(len(unjoined), np.int64))

    ends, mean_squared = leader[pairs], np.empty(len(pairs))
    points = Moments(graph.knn.points.copy(), graph.weight.copy(), np.zeros(n_points))
    backend.walks.measure_links(ends, points, mean_squared)
    distance = np.sqrt(mean_squared)
    links = Links(
        ends=ends,
        height=heights(distance, cut_weights, mass[pairs.T], graph, p),
        lesser_mass=lesser(mass[pairs.T]),
        fewest_rows=rows[pairs.T].min(axis=0),
        distance=distance,
        normalized_cut=cut_weights / lesser(volume[pairs.T]),
        together=np.full(len(ends), np.nan),
        reason=np.full(len(ends), Reason.WITHIN_A_BASIN),
    )
    return links, leader[heaviest]


def _within(edges: Csr, labels: Int32s) -> Csr:
    """Keep the edges whose two ends have one label."""
    kept = np.flatnonzero(labels.take(edges.indices) == labels.repeat(np.diff(edges.indptr)))
    return Csr(kept.searchsorted(edges.indptr), edges.indices.take(kept), edges.data.take(kept))


def link_within_clumps(backend: Backend, layers: list[Layer]) -> list[Links]:
    """Undo the contractions from the top layer down. Each gives links between balls, longest first.

    A member links to its nearest neighbour that is nearer to the medoid, so a clump of several
    parts first comes apart between those.
    """
    found = []
    for upper, lower in pairwise(layers[::-1]):
        clump = upper.contraction.point_of[lower.contraction.medoids]
        medoid = lower.contraction.point_of[upper.contraction.medoids][clump]
        members = np.flatnonzero(medoid != np.arange(len(medoid)))
        parent, length = _toward_medoids(backend, lower, members, medoid)
        links = Links(
            ends=lower.contraction.medoids[np.column_stack([parent, members])],
            height=log2(np.maximum(length, MIN_SCALE)),
            lesser_mass=np.ones(len(members)),
            fewest_rows=np.ones(len(members)),
            distance=length,
            normalized_cut=np.full(len(members), np.nan),
            together=np.full(len(members), np.nan),
            reason=np.full(len(members), Reason.WITHIN_A_CLUMP),
        )
        found.append(links.only((-length).argsort(kind="stable")))
    return found


def _toward_medoids(
    backend: Backend, layer: Layer, members: Int64s, medoid: Int32s
) -> tuple[Int32s, Floats]:
    """Give each member's parent, which is the medoid if no neighbour serves, and their distance."""
    points, depth = backend.xp.asarray(layer.graph.resident), np.full(len(medoid), -1.0)
    if len(members) == 0:
        return medoid[:0], depth[:0]
    depth[members] = distances_to(backend, backend.take(points, members), points, medoid[members])
    near, distance = layer.graph.on_host.ball[members], layer.graph.on_host.distance[members]
    is_inward = (medoid[near] == medoid[members, None]) & (depth[near] < depth[members, None])
    first, has_one = (np.arange(len(members)), is_inward.argmax(axis=1)), is_inward.any(axis=1)
    return (
        np.where(has_one, near[first], medoid[members]),
        np.where(has_one, distance[first], depth[members]),
    )
