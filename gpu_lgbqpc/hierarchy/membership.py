"""Soft membership: the chance that a short random walk from a ball ends in each cluster.

This is label spreading for a fixed count of steps, in whole numbers.
"""

from typing import Any, NamedTuple

import numpy as np

from gpu_lgbqpc.backends.devices import record_on_host
from gpu_lgbqpc.core.arithmetic import CERTAIN, MEMBERSHIP_BITS, STEP_BITS
from gpu_lgbqpc.core.arrays import Floats, Indices, Int32s
from gpu_lgbqpc.hierarchy.affinity import AffinityGraph
from gpu_lgbqpc.hierarchy.cover.contraction import Contraction

WALK_STEPS = 8
# Chances under this are dropped, which keeps the table sparse however many clusters there are.
MIN_MEMBERSHIP = 2 ** (MEMBERSHIP_BITS - 14)
# At this outlier score, half of a row's membership is spread evenly over all clusters.
HALF_DOUBT = 8


class SoftMembership(NamedTuple):
    """Each ball's chances of the clusters. They sum to 1, and its own is the largest."""

    table: Any  # A SciPy matrix of shape (balls, clusters).
    own: Floats

    def of_rows(self, balls: Indices, scores: Floats) -> Floats:
        """Give the table for rows in `balls` with these outlier scores."""
        membership = self.table[balls].toarray()
        return _with_doubt(membership, scores[:, None], membership.shape[1])

    def own_of_rows(self, balls: Indices, scores: Floats) -> Floats:
        """Give the largest entry in each row of `of_rows`."""
        return _with_doubt(self.own[balls], scores, self.table.shape[1])


def random_walk_membership(
    affinity: AffinityGraph | None, contraction: Contraction, labels: Int32s
) -> SoftMembership:
    """Find the chance that a walk from each ball ends in each cluster. For one, give no graph.

    The balls of a contracted clump share the walk from its point.
    """
    from scipy.sparse import csr_array

    places, shape = np.arange(len(labels) + 1), (len(labels), int(labels.max()) + 1)
    start = csr_array((np.ones(len(labels), np.int64), labels, places), shape)
    reached = start[contraction.medoids] * 2**MEMBERSHIP_BITS
    if affinity:
        steps = _chances_of_steps(affinity)
        for _ in range(WALK_STEPS):
            reached = steps @ reached
            reached.data >>= STEP_BITS
            reached.data[reached.data < MIN_MEMBERSHIP] = 0
            reached.eliminate_zeros()
    reached = reached[contraction.point_of]

    # The merging knows more than a short walk does, so a ball's own cluster stays ahead.
    own = reached.multiply(start).sum(axis=1)
    others = (reached - start.multiply(own[:, None])).max(axis=1).toarray().ravel()
    raised = np.maximum(own, others + MIN_MEMBERSHIP)
    reached = (reached + start.multiply((raised - own)[:, None])).tocsr()
    totals = reached.sum(axis=1)
    membership = reached.data / totals.repeat(np.diff(reached.indptr))
    return SoftMembership(
        csr_array((membership, reached.indices, reached.indptr), shape), raised / totals
    )


def _chances_of_steps(affinity: AffinityGraph) -> Any:
    """A step follows the edges, and stays in place for those among a ball's own rows."""
    from scipy.sparse import csr_array, diags_array

    indptr, indices, data = record_on_host(affinity.edges)
    volume = np.add.reduceat(data, indptr[:-1]) + affinity.loops
    moves = (data / volume.repeat(np.diff(indptr)) * 2**STEP_BITS).astype(np.int64)
    stays = (affinity.loops / volume * 2**STEP_BITS).astype(np.int64)
    return csr_array((moves, indices, indptr), (len(stays),) * 2) + diags_array(
        stays, dtype=np.int64
    )


def _with_doubt(membership: Floats, scores: Floats, n_clusters: int) -> Floats:
    """Spread a part of an outlier's membership evenly, in place."""
    kept = np.maximum(1 / (1 + np.square(np.minimum(scores / HALF_DOUBT, 2.0**100))), 1 / CERTAIN)
    membership *= kept
    membership += (1 - kept) / n_clusters
    return membership
