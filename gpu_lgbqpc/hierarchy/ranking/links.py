"""Splits as links between leaves, and the order of those that are not natural.

A link joins the leading leaf of one side to that of the other. The links of a tree form a spanning
tree of its leaves, so they can be cut in any order, and each cut makes one more cluster.
"""

from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.core.arithmetic import MIN_SCALE, log2
from gpu_lgbqpc.core.arrays import Flags, Floats, Indices, Int64s
from gpu_lgbqpc.hierarchy.graph import PointGraph
from gpu_lgbqpc.hierarchy.options import FitOptions
from gpu_lgbqpc.hierarchy.parameters import Parameters


class Links(NamedTuple):
    """Each array has an entry for each split."""

    ends: Int64s  # (k, 2) leaves
    height: Floats  # How plainly the sides are apart, as log2 of a length. High ones go first.
    lesser_mass: Floats  # About that of the smaller side.
    fewest_rows: Floats  # Those of the side that has fewer.
    distance: Floats  # The root mean square distance between the sides, in the tree's units.
    normalized_cut: Floats
    together: Floats  # As in `Selection`, or NaN if the split was not scored.
    reason: Int64s

    def only(self, places: Indices | Flags | slice) -> "Links":
        return Links._make(each[places] for each in self)

    def between(self, leaves: Int64s) -> "Links":
        """Give the same links with leaf i replaced by `leaves[i]`."""
        return self._replace(ends=leaves[self.ends])


def joined(*parts: Links) -> Links:
    return Links._make(map(np.concatenate, zip(*parts, strict=True)))


def heights(
    distance: Floats, cut_weights: Int64s, masses: Floats, graph: PointGraph, p: Parameters
) -> Floats:
    """Rank splits by the distance between their sides, and by how weakly edges join them.

    In many dimensions a small change in distance is a large one in density, so distance decides.
    In few, a long cluster has far-apart halves, so the edges do. `masses` is (2, splits).
    """
    cut = cut_weights / graph.affinity.usual_volume + p.cut_offset
    factor = p.distance_power if graph.geometry.is_high_dimensional else p.flat_distance_power
    power = factor * max(graph.geometry.dimension, 1)
    return log2(np.maximum(distance, MIN_SCALE)) + log2(masses[0] * masses[1] / cut) / power


def doubtful_order(links: Links, total_mass: float, options: FitOptions) -> Int64s:
    """List splits from the highest down, but delay each until its smaller side is worth a cluster.

    Those with a side under `min_cluster_size` come last.
    """
    order = (-links.height).argsort(kind="stable")
    due = options.parameters.min_side_share * total_mass / links.lesser_mass[order]
    order = order[np.maximum(np.arange(len(order)), due).argsort(kind="stable")]
    return order[(links.fewest_rows[order] < (options.min_size or 0)).argsort(kind="stable")]
