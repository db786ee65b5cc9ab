"""Refining the boundaries between clusters by label propagation.

Here a neighbour counts only as far as its own label led, so a boundary can drift to a weaker cut.
"""

import numpy as np

from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arrays import Int32s, Int64s
from gpu_lgbqpc.core.csr import Csr
from gpu_lgbqpc.core.segments import run_starts
from gpu_lgbqpc.hierarchy.basins import with_own_peaks
from gpu_lgbqpc.hierarchy.graph import BallGraph
from gpu_lgbqpc.hierarchy.parameters import Parameters
from gpu_lgbqpc.peaks.centers import Basins

# Boundaries that cut under this share of all weight have nothing to gain.
SETTLED = 1e-4


def refine_boundaries(
    backend: Backend,
    graph: BallGraph,
    basins: Basins,
    contracted: Csr,
    cluster: Int32s,
    p: Parameters,
) -> Basins:
    """Let the boundaries between clusters drift to where edges are weakest, a ball at a time.

    `cluster` is by basin. A ball that changes sides joins a basin of its new cluster, so every
    cluster is still made of basins.
    """
    source = contracted.sources
    crossing = np.flatnonzero(cluster[source] != cluster[contracted.indices])
    if contracted.data[crossing].sum() <= SETTLED * contracted.data.sum():
        return basins
    count, before = int(cluster.max()) + 1, cluster[basins.labels]
    rounds = p.high_dimensional_rounds if graph.geometry.is_high_dimensional else p.flat_rounds
    stands_alone = graph.masses.stands_alone
    after = backend.propagate_labels(
        graph.affinity.edges, before, count, np.flatnonzero(stands_alone), rounds, True
    )
    # A clump that stands alone gains no balls.
    moved = np.flatnonzero((after != before) & (np.bincount(before, ~stands_alone) > 0)[after])

    # For each basin and each cluster beside it, the basin there to which it has most weight.
    ways = source[crossing] * count + cluster[contracted.indices[crossing]]
    best = _strongest_of_each(ways, contracted.data[crossing])
    wanted = basins.labels[moved].astype(np.int64) * count + after[moved]
    way = best.take(ways[best].searchsorted(wanted), mode="clip")
    any_basin = np.unique(cluster, return_index=True)[1][after[moved]]
    labels = basins.labels.copy()
    labels[moved] = np.where(ways[way] == wanted, contracted.indices[crossing[way]], any_basin)
    return with_own_peaks(basins.peaks, labels, graph.geometry.scale)


def _strongest_of_each(ways: Int64s, weights: Int64s) -> Int64s:
    """Give the place of each way's greatest weight, the first on a tie, by rising way."""
    order = ways.argsort()
    first, weights = run_starts(ways[order]), weights[order]
    greatest = np.maximum.reduceat(weights, first).repeat(np.diff(first, append=len(ways)))
    return np.minimum.reduceat(np.where(weights == greatest, order, len(ways)), first)
