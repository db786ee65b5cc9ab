"""Density peaks (Rodriguez and Laio, 2014), and label propagation from their basins.

The usual method takes one peak for each cluster. Ours takes one for every few points, so that each
basin lies within one cluster, and leaves the rest to the linkage.
"""

import math
from dataclasses import replace

import numpy as np

from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.balls.result import Balls
from gpu_lgbqpc.core.arrays import Flags, Floats, Int32s, Int64s
from gpu_lgbqpc.core.segments import run_starts
from gpu_lgbqpc.hierarchy.graph import PointGraph
from gpu_lgbqpc.hierarchy.options import FitOptions
from gpu_lgbqpc.peaks.centers import Basins, find_basins
from gpu_lgbqpc.peaks.graph import CUGRAPH_WORTHY_BALLS, Decision, Neighborhood


def find_peaks(backend: Backend, graph: PointGraph, options: FitOptions) -> tuple[Decision, Basins]:
    """Find basins as LGBQPC finds clusters, and tidy them by label propagation.

    A point has no radius, so quality here is mass / scale. Delta is judged against the scale too,
    so that sparse clusters get their share of the peaks.
    """
    p, scale, sizes = options.parameters, graph.geometry.scale, graph.sizes
    n_points, no_radii = len(sizes), np.zeros(len(sizes))
    is_small = options.geodesic == "auto" and n_points < CUGRAPH_WORTHY_BALLS
    engine = "kernel" if is_small else options.geodesic
    as_balls = Balls(graph.knn.points, no_radii, no_radii, sizes, sizes, 0.0, None)
    neighborhood = Neighborhood(backend, as_balls, 0, False, graph.knn.neighbors, engine)
    density = neighborhood.relative_quality(p.peak_neighbors, graph.masses.mass / scale)
    decision = neighborhood.decide(p.peak_neighbors, density)
    usual = min(n_points // p.points_per_basin, p.basins_per_root * math.isqrt(n_points))
    count = max(usual, p.min_basins, int((decision.parent < 0).sum()))
    count = n_points if n_points <= p.max_single_basins else count
    with np.errstate(over="ignore"):
        relative = replace(decision, delta=decision.delta / scale)
    peaks, labels = find_basins(neighborhood, relative, count)
    labels = backend.propagate_labels(
        graph.affinity.edges, labels, len(peaks), peaks, p.propagation_rounds, False
    )
    may_be_cluster = graph.masses.stands_alone | graph.is_level_clump
    return decision, with_own_basins(Basins(peaks, labels), may_be_cluster, scale)


def with_own_basins(basins: Basins, is_parted: Flags, scale: Floats) -> Basins:
    """Make some points basins of their own. A basin that loses all of them keeps its peak."""
    peaks, labels = basins
    is_kept = np.bincount(labels[~is_parted], minlength=len(peaks)) > 0
    parted = np.setdiff1d(np.flatnonzero(is_parted), peaks[~is_kept], assume_unique=True)
    if len(parted) == 0:
        return basins
    labels = labels.copy()
    labels[parted] = len(peaks) + np.arange(len(parted))
    return with_own_peaks(np.append(peaks, parted), labels, scale)


def with_own_peaks(peaks: Int64s, labels: Int32s, scale: Floats) -> Basins:
    """Give a basin that lost its peak its densest point, and one that lost them all its peak."""
    while len(empty := np.flatnonzero(np.bincount(labels, minlength=len(peaks)) == 0)):
        labels[peaks[empty]] = empty
    members = np.flatnonzero((labels[peaks] != np.arange(len(peaks)))[labels])
    members = members[np.lexsort((scale[members], labels[members]))]
    densest, peaks = members[run_starts(labels[members])], peaks.copy()
    peaks[labels[densest]] = densest
    return Basins(peaks, labels)
