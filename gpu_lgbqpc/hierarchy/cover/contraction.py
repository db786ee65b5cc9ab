"""Contracting clumps, layer by layer. A clump is one point of the layer above: its medoid.

Near copies would otherwise fill each other's neighbour lists, and hide every larger structure. The
lowest layer has a point for each ball, and the top one has the points that are clustered.
"""

from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.balls.candidates import whole_cube_root
from gpu_lgbqpc.core.arithmetic import median
from gpu_lgbqpc.core.arrays import Floats, Int32s, Int64s
from gpu_lgbqpc.core.segments import sum_by_label
from gpu_lgbqpc.hierarchy.cover.clumps import (
    Clumps,
    closed_sets,
    describe_clumps,
    linked_sets,
    without,
)
from gpu_lgbqpc.hierarchy.cover.resolution import Cover
from gpu_lgbqpc.hierarchy.cover.separation import may_have_small_groups, separated_groups
from gpu_lgbqpc.hierarchy.options import FitOptions
from gpu_lgbqpc.hierarchy.parameters import Parameters
from gpu_lgbqpc.neighbors.knn import NEIGHBORS, KnnGraph, restricted


class Contraction(NamedTuple):
    """How balls become points."""

    point_of: Int32s  # Each ball's point.
    medoids: Int64s  # The ball that stands for each point.

    @classmethod
    def none(cls, n_balls: int) -> "Contraction":
        return cls(np.arange(n_balls, dtype=np.int32), np.arange(n_balls))


class Layer(NamedTuple):
    """Points that stand for all balls. Each array has an entry for each point."""

    contraction: Contraction
    graph: KnnGraph
    sizes: Int64s  # In rows.
    widths: Floats  # Of a contracted clump, and else 0.
    # True if its contracted points are separated groups, and most rows are in groups that would
    # fill their own lists. With every row in the graph, such groups would be isolated clusters.
    has_whole_groups: bool = False


def contract_clumps(backend: Backend, cover: Cover, options: FitOptions) -> list[Layer]:
    """List the layers from the balls' own up. Only balls around landmarks are contracted."""
    n_balls = len(cover.balls)
    layers = [Layer(Contraction.none(n_balls), cover.graph, cover.balls.sizes, np.zeros(n_balls))]
    least = options.parameters.min_points_left
    if cover.landmarks is None or n_balls <= least:
        return layers
    while (above := _without_clumps(backend, layers[-1], options)) and len(above.sizes) >= least:
        layers.append(above)
    above = _without_small_groups(backend, layers[-1], options.parameters)
    return [*layers, above] if above and len(above.sizes) >= least else layers


def _without_small_groups(backend: Backend, layer: Layer, p: Parameters) -> Layer | None:
    """Contract the separated groups that are too small to divide, if most points are in such."""
    graph, n_points = layer.graph, len(layer.sizes)
    if n_points <= NEIGHBORS + 1 or not may_have_small_groups(graph, p):
        return None
    found = separated_groups(backend, graph, p)
    if found.share(p.max_group_share * n_points) < p.min_grouped_share:
        return None
    is_small = found.size < 2 * p.size_floor * whole_cube_root(n_points)
    if 2 * (is_small & (found.size > 1)).sum() < n_points:
        return None
    groups = describe_clumps(backend, graph, np.where(is_small, found.group, np.arange(n_points)))
    rows = sum_by_label(found.group, layer.sizes)
    is_whole = bool(2 * rows[rows > NEIGHBORS].sum() > rows.sum())
    return _contracted(backend, layer, groups, None)._replace(has_whole_groups=is_whole)


def _without_clumps(backend: Backend, layer: Layer, options: FitOptions) -> Layer | None:
    graph, p = layer.graph, options.parameters
    closed = closed_sets(backend, graph, p)
    if closed is None:
        return None
    if closed.share >= p.common_clump_share:  # Their usual width then finds the other clumps.
        linked = linked_sets(backend, graph, closed, p)
        scale, above = _usual_scale(backend, graph, linked, p)
        if p.clump_separation * closed.usual_width <= scale:
            return _contracted(backend, layer, linked, above)
    # A closed set whose points lie as far apart as points usually do is a small cluster. With too
    # few to fill a list, it would have edges to others, so its own separation counts.
    scale, above = _usual_scale(backend, graph, closed, p)
    is_cluster = (p.clump_separation * closed.widths > scale) & (closed.sizes > NEIGHBORS)
    if is_cluster.any():
        closed, above = without(closed, is_cluster), None
    # A few small clumps do no harm, and are not worth a new graph.
    rows = sum_by_label(closed.labels, layer.sizes)
    is_notable = (closed.sizes >= p.notable_clump) | (rows >= (options.min_size or np.inf))
    is_small_gain = len(closed.sizes) > (1 - p.min_contracted_share) * len(layer.sizes)
    if is_small_gain and not is_notable[closed.sizes > 1].any():
        return None
    return _contracted(backend, layer, closed, above)


def _usual_scale(
    backend: Backend, graph: KnnGraph, clumps: Clumps, p: Parameters
) -> tuple[float, KnnGraph | None]:
    """Give the median scale once the clumps are points, and their graph if that had to be made."""
    single = clumps.medoids[clumps.sizes == 1]
    if 2 * len(single) > len(clumps.sizes):
        return median(graph.scales(p.scale_neighbor)[single]), None
    if len(clumps.sizes) == 1:
        return 0.0, None
    above = restricted(backend, graph, clumps.medoids)
    return median(above.scales(p.scale_neighbor)), above


def _contracted(backend: Backend, layer: Layer, clumps: Clumps, graph: KnnGraph | None) -> Layer:
    point_of, medoids = layer.contraction
    return Layer(
        contraction=Contraction(clumps.labels[point_of], medoids[clumps.medoids]),
        graph=graph or restricted(backend, layer.graph, clumps.medoids),
        sizes=sum_by_label(clumps.labels, layer.sizes).astype(np.int64),
        widths=np.maximum(clumps.widths, layer.widths[clumps.medoids]),
    )
