"""The hierarchy that users see: merges in an order where every count is a cut."""

from dataclasses import dataclass

import numpy as np

from cpu_fallback.arrays import Floats, Int64s
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.hierarchy.count import Tier, Verdict
from gpu_lgbqpc.hierarchy.gaps import LAST_SPLITS
from gpu_lgbqpc.hierarchy.merging import Merges, MergeTree, reorder

MOST_CANDIDATES = 5
# A count is offered if the next split is worth this many times less than its last.
CANDIDATE_GAP = 1.2
# In the dendrogram, each tier stands at least this factor above the next.
TIER_STEP = 2


@dataclass(frozen=True, eq=False)
class Ordering:
    merges: Merges
    tier: Int64s  # Of each merge.

    @property
    def natural_count(self) -> int:
        return 1 + int((self.tier >= Tier.LIKELY).sum())

    def candidate_counts(self) -> Int64s:
        """List the natural count, and then those after which the worth of a split falls most."""
        n_large = np.count_nonzero(self.tier)
        # Among the last splits, the worth falls steeply by chance.
        worth = 1 / self.merges.strength[::-1][: max(LAST_SPLITS, n_large // 2)][:n_large]
        counts, fall = np.arange(2, len(worth) + 1), worth[:-1] / worth[1:]
        merit = (fall - CANDIDATE_GAP) * np.sqrt(counts) * (counts != self.natural_count)
        best = np.argsort(-merit, kind="stable")[: min(MOST_CANDIDATES - 1, (merit > 0).sum())]
        return np.concatenate([[self.natural_count], counts[best]])


def put_in_order(backend: Backend, tree: MergeTree, verdict: Verdict, rows: Floats) -> Ordering:
    """Make the merges of a low tier first, and within a tier those of low value."""
    order = np.lexsort((verdict.value, verdict.tier))
    tier, value = verdict.tier[order], verdict.value[order].clip(2.0**-100, 2.0**100)
    for first in np.flatnonzero(np.diff(tier)) + 1:
        value[first:] *= TIER_STEP * value[first - 1] / value[first]
    pairs, ranks = reorder(backend, tree, order.argsort(), rows)
    return Ordering(Merges(pairs, 1 / value[ranks]), tier[ranks])
