"""Many small basins around quality peaks, each meant to lie within one cluster."""

import math
from dataclasses import replace

import numpy as np

from cpu_fallback.arrays import Flags, Floats, Int32s, Int64s
from cpu_fallback.records import Links
from cpu_fallback.segments import run_starts
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.balls.result import Balls
from gpu_lgbqpc.hierarchy.graph import BallGraph
from gpu_lgbqpc.hierarchy.options import FitOptions
from gpu_lgbqpc.hierarchy.parameters import Parameters
from gpu_lgbqpc.neighbors.knn import NEIGHBORS
from gpu_lgbqpc.peaks.centers import Basins, find_basins
from gpu_lgbqpc.peaks.graph import CUGRAPH_WORTHY_BALLS, Decision, Neighborhood

# Boundaries that cut under this share of all weight have nothing to gain.
SETTLED = 1e-4


def find_peaks(
    backend: Backend, balls: Balls, graph: BallGraph, options: FitOptions
) -> tuple[Decision, Basins]:
    """Find basins as LGBQPC finds clusters, and tidy them by label propagation.

    A ball of one row has no radius, so quality here is mass / scale. Delta is judged against the
    scale too, so that sparse clusters get their share of the peaks.
    """
    p, scale, n_balls = options.parameters, graph.geometry.scale, len(balls)
    is_small = options.geodesic == "auto" and n_balls < CUGRAPH_WORTHY_BALLS
    engine, placed = (
        "kernel" if is_small else options.geodesic,
        replace(balls, centers=graph.knn.points),
    )
    neighborhood = Neighborhood(backend, placed, 0, False, graph.knn.neighbors, engine)
    density = neighborhood.relative_quality(p.peak_neighbors, graph.masses.mass / scale)
    decision = neighborhood.decide(p.peak_neighbors, density)
    usual = min(n_balls // p.balls_per_basin, p.basins_per_root * math.isqrt(n_balls))
    count = max(usual, NEIGHBORS + 1, 2 * options.n_clusters, int((decision.parent < 0).sum()))
    with np.errstate(over="ignore"):
        relative = replace(decision, delta=decision.delta / scale)
    peaks, labels = find_basins(neighborhood, relative, count)
    labels = backend.vote(
        graph.affinity.edges, labels, len(peaks), peaks, p.propagation_rounds, False
    )
    return decision, with_own_basins(Basins(peaks, labels), graph.masses.stands_alone, scale)


def with_own_basins(basins: Basins, is_parted: Flags, scale: Floats) -> Basins:
    """Make some balls basins of their own. A basin that loses all its balls keeps its peak."""
    peaks, labels = basins
    is_kept = np.bincount(labels[~is_parted], minlength=len(peaks)) > 0
    parted = np.setdiff1d(np.flatnonzero(is_parted), peaks[~is_kept], assume_unique=True)
    if len(parted) == 0:
        return basins
    labels = labels.copy()
    labels[parted] = len(peaks) + np.arange(len(parted))
    return _with_own_peaks(np.append(peaks, parted), labels, scale)


def refine_boundaries(
    backend: Backend, graph: BallGraph, basins: Basins, links: Links, cluster: Int32s, p: Parameters
) -> Basins:
    """Let the borders between clusters drift to where ties are weakest, a ball at a time.

    `cluster` is by basin. A ball that changes sides joins a basin of its new cluster, so every
    cluster is still made of basins.
    """
    source = links.sources
    crossing = np.flatnonzero(cluster[source] != cluster[links.targets])
    if links.weights[crossing].sum() <= SETTLED * links.weights.sum():
        return basins
    count, before = int(cluster.max()) + 1, cluster[basins.labels]
    rounds = p.wide_rounds if graph.geometry.is_wide else p.flat_rounds
    stands_alone = graph.masses.stands_alone
    after = backend.vote(
        graph.affinity.edges, before, count, np.flatnonzero(stands_alone), rounds, True
    )
    # A clump that stands alone gains no balls.
    moved = np.flatnonzero((after != before) & (np.bincount(before, ~stands_alone) > 0)[after])

    # For each basin and each cluster beside it, the basin there to which it is tied most.
    ways = source[crossing] * count + cluster[links.targets[crossing]]
    best = _strongest_of_each(ways, links.weights[crossing])
    wanted = basins.labels[moved].astype(np.int64) * count + after[moved]
    way = best.take(ways[best].searchsorted(wanted), mode="clip")
    any_basin = np.unique(cluster, return_index=True)[1][after[moved]]
    labels = basins.labels.copy()
    labels[moved] = np.where(ways[way] == wanted, links.targets[crossing[way]], any_basin)
    return _with_own_peaks(basins.peaks, labels, graph.geometry.scale)


def _strongest_of_each(ways: Int64s, weights: Int64s) -> Int64s:
    """Give the place of each way's greatest weight, the first on a draw, by rising way."""
    order = ways.argsort()
    first, weights = run_starts(ways[order]), weights[order]
    greatest = np.maximum.reduceat(weights, first).repeat(np.diff(first, append=len(ways)))
    return np.minimum.reduceat(np.where(weights == greatest, order, len(ways)), first)


def _with_own_peaks(peaks: Int64s, labels: Int32s, scale: Floats) -> Basins:
    """Give a basin that lost its peak its densest ball, and one that lost every ball its peak."""
    while len(empty := np.flatnonzero(np.bincount(labels, minlength=len(peaks)) == 0)):
        labels[peaks[empty]] = empty
    members = np.flatnonzero((labels[peaks] != np.arange(len(peaks)))[labels])
    members = members[np.lexsort((scale[members], labels[members]))]
    densest, peaks = members[run_starts(labels[members])], peaks.copy()
    peaks[labels[densest]] = densest
    return Basins(peaks, labels)
