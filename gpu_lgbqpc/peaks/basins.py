"""Many small basins around quality peaks, each meant to lie within one cluster."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from cpu_fallback.records import Array
from gpu_lgbqpc.peaks.affinity import Affinity
from gpu_lgbqpc.peaks.centers import Basins, find_basins
from gpu_lgbqpc.peaks.graph import Decision, Neighborhood

# So few neighbours rarely reach across a gap.
PEAK_NEIGHBORS = 3
BALLS_PER_BASIN = 8
LEAST_BASINS = 16
VOTING_ROUNDS = 3


def find_peaks(
    neighborhood: Neighborhood, affinity: Affinity, least: int
) -> tuple[Decision, Basins]:
    """Find `least` basins or more, as LGBQPC finds clusters.

    A ball of one row has no radius, so quality here is size / scale. Delta is judged against the
    scale too, so that sparse clusters get their share of the peaks.
    """
    n_balls = len(affinity.scale)
    density = neighborhood.relative_quality(PEAK_NEIGHBORS, affinity.sizes / affinity.scale)
    decision = neighborhood.decide(PEAK_NEIGHBORS, density)
    count = max(n_balls // BALLS_PER_BASIN, LEAST_BASINS, least, int((decision.parent < 0).sum()))
    with np.errstate(over="ignore"):
        basins = find_basins(
            neighborhood, replace(decision, delta=decision.delta / affinity.scale), count
        )
    for _ in range(VOTING_ROUNDS):
        basins = _vote(affinity.ties, basins)
    return decision, basins


def indicator(labels: Array, count: int) -> csr_array:
    """Give the matrix with a 1 in each row, in the column of its label."""
    offsets = np.arange(len(labels) + 1, dtype=np.int32)
    return csr_array((np.ones(len(labels)), labels, offsets), shape=(len(labels), count))


def _vote(ties: csr_array, basins: Basins) -> Basins:
    """Move each ball but the peaks to the basin that it is tied to most, the first on a draw."""
    votes = ties @ indicator(basins.labels, len(basins.peaks))
    first = votes.indptr[:-1]
    most = np.maximum.reduceat(votes.data, first).repeat(np.diff(votes.indptr))
    labels = np.minimum.reduceat(
        np.where(votes.data == most, votes.indices, len(basins.peaks)), first
    )
    labels[basins.peaks] = np.arange(len(basins.peaks))
    return Basins(basins.peaks, labels.astype(np.int32))
