"""The middle of the tree: the splits between basins, with the natural ones first."""

from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arrays import Int32s, Int64s
from gpu_lgbqpc.hierarchy.graph import PointGraph
from gpu_lgbqpc.hierarchy.merges import leaders, leaf_clusters, reorder
from gpu_lgbqpc.hierarchy.options import FitOptions
from gpu_lgbqpc.hierarchy.ranking.links import Links, doubtful_order, heights
from gpu_lgbqpc.hierarchy.selection.natural import Selection
from gpu_lgbqpc.hierarchy.selection.splits import Splits, lesser

# A count takes the splits of a lower tier first.
NATURAL, ISOLATED, DOUBTFUL = range(3)


class RankedBasins(NamedTuple):
    """The splits between basins, from the root down."""

    links: Links
    tier: Int64s
    pairs: Int64s  # The same, as merges from the basins up.

    @property
    def natural_count(self) -> int:
        return 1 + int((self.tier == NATURAL).sum())

    def clusters(self, count: int | None = None) -> Int32s:
        """Give each basin's cluster, at the natural count unless another is given."""
        return leaf_clusters(self.pairs, count or self.natural_count)


def rank_basins(
    backend: Backend, graph: PointGraph, splits: Splits, selection: Selection, options: FitOptions
) -> RankedBasins:
    """Put the natural splits first, then those of small isolated groups, and then the rest."""
    mass, distance = splits.sides(splits.totals.mass), splits.shapes.rms_distance
    links = Links(
        ends=splits.tree.pairs,
        height=heights(distance, splits.tree.cut_weights, mass, graph, options.parameters),
        lesser_mass=lesser(mass),
        fewest_rows=splits.sides(splits.totals.rows).min(axis=0),
        distance=distance,
        normalized_cut=splits.cuts.normalized_cut,
        together=selection.together,
        reason=selection.reason,
    )
    tier = np.select([selection.is_natural, selection.is_isolated], [NATURAL, ISOLATED], DOUBTFUL)
    order = doubtful_order(links, splits.totals.mass[-1], options)
    merging = order[tier[order].argsort(kind="stable")][::-1]
    pairs, ranks = reorder(backend, splits.tree, merging.argsort(), splits.totals.mass)
    made, ends = merging[ranks][::-1], leaders(pairs, len(pairs) + 1)[pairs[::-1]]
    return RankedBasins(links.only(made)._replace(ends=ends), tier[made], pairs)
