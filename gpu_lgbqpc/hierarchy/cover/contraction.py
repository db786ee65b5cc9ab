"""Contracting clumps, level by level. A clump is one point of the graph above: its medoid.

Near copies would otherwise fill each other's neighbour lists, and hide every larger structure.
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
from gpu_lgbqpc.hierarchy.cover.separation import may_have_small_groups, separated_groups
from gpu_lgbqpc.hierarchy.options import FitOptions
from gpu_lgbqpc.hierarchy.parameters import Parameters
from gpu_lgbqpc.neighbors.knn import NEIGHBORS, KnnGraph, restricted
from gpu_lgbqpc.neighbors.statistics import scale_neighbor


class Level(NamedTuple):
    """Some landmarks that stand for all. Each array but the first has an entry for each."""

    point_of: Int32s  # Each landmark's point at this level.
    landmarks: Int64s
    graph: KnnGraph
    sizes: Int64s  # In rows.
    widths: Floats  # Of a contracted clump, and else 0.
    members: Int64s  # The points of the level below.
    is_separated: bool = False  # Its contracted points are separated groups, and no clumps.
    # With every row in the graph, most would be in groups that fill their lists, and so isolated.
    has_whole_groups: bool = False


def lowest_level(graph: KnnGraph, sizes: Int64s) -> Level:
    own = np.arange(len(sizes))
    return Level(own.astype(np.int32), own, graph, sizes, np.zeros(len(own)), np.ones_like(own))


def contract_levels(
    backend: Backend, graph: KnnGraph, sizes: Int64s, options: FitOptions
) -> list[Level]:
    """List the levels from the landmarks' own up, as far as they have the points for the count."""
    levels = [lowest_level(graph, sizes)]
    while len(levels[-1].sizes) > NEIGHBORS + 1:
        above = _level_above(backend, levels[-1], options)
        if above is None or len(above.sizes) < max(options.n_clusters, 2):
            break
        levels.append(above)
    separated = _separated_level(backend, levels[-1], options)
    return [*levels, separated] if separated else levels


def _separated_level(backend: Backend, level: Level, options: FitOptions) -> Level | None:
    """Contract the separated groups that are too small to divide, if most points are in such."""
    graph, p, n_points = level.graph, options.parameters, len(level.sizes)
    if n_points <= NEIGHBORS + 1 or not may_have_small_groups(graph, p):
        return None
    found = separated_groups(backend, graph, p)
    if found.share(p.max_misfit_share * n_points) < 1 - p.max_misfit_share:
        return None
    is_small = found.size < 2 * p.size_floor * whole_cube_root(n_points)
    if 2 * (is_small & (found.size > 1)).sum() < n_points:
        return None
    groups = describe_clumps(backend, graph, np.where(is_small, found.group, np.arange(n_points)))
    # A count that is a little higher takes the widest apart.
    by_width = (-groups.widths).argsort(kind="stable")
    lacking = options.n_clusters - len(groups.sizes)
    if lacking > p.common_share * len(groups.sizes):
        return None
    if lacking > 0:
        is_undone = np.zeros(len(by_width), bool)
        is_undone[by_width[: (groups.sizes[by_width] - 1).cumsum().searchsorted(lacking) + 1]] = (
            True
        )
        groups = without(groups, is_undone)
    rows = sum_by_label(found.group, level.sizes)
    is_whole = bool(2 * rows[rows > NEIGHBORS].sum() > rows.sum())
    above = _contracted(backend, level, groups, None)
    return above._replace(is_separated=True, has_whole_groups=is_whole)


def _level_above(backend: Backend, level: Level, options: FitOptions) -> Level | None:
    graph, p = level.graph, options.parameters
    closed = closed_sets(backend, graph, p)
    if closed is None:
        return None
    if closed.share >= p.common_share:  # Their usual width then finds the other clumps.
        linked = linked_sets(backend, graph, closed, p)
        scale, above = _usual_scale(backend, graph, linked, p)
        if p.clump_separation * closed.usual_width <= scale:
            return _contracted(backend, level, linked, above)
    # A closed set whose points lie as far apart as points usually do is a small cluster. With too
    # few to fill a list, it would have edges to others, so its own separation counts.
    scale, above = _usual_scale(backend, graph, closed, p)
    is_cluster = (p.clump_separation * closed.widths > scale) & (closed.sizes > NEIGHBORS)
    if is_cluster.any():
        closed, above = without(closed, is_cluster), None
    # A few small clumps do no harm, and are not worth a new graph.
    rows = sum_by_label(closed.labels, level.sizes)
    is_notable = (closed.sizes >= p.min_group) | (rows >= (options.min_size or np.inf))
    is_small_gain = len(closed.sizes) > (1 - p.rare_share) * len(level.sizes)
    if is_small_gain and not is_notable[closed.sizes > 1].any():
        return None
    return _contracted(backend, level, closed, above)


def _usual_scale(
    backend: Backend, graph: KnnGraph, clumps: Clumps, p: Parameters
) -> tuple[float, KnnGraph | None]:
    """Give the median scale once the clumps are points, and their graph if that had to be made."""
    single = clumps.medoids[clumps.sizes == 1]
    if 2 * len(single) > len(clumps.sizes):
        return median(_scales(graph, p)[single]), None
    if len(clumps.sizes) == 1:
        return 0.0, None
    above = restricted(backend, graph, clumps.medoids)
    return median(_scales(above, p)), above


def _scales(graph: KnnGraph, p: Parameters) -> Floats:
    return graph.on_host.distance[:, scale_neighbor(len(graph.points), p.scale_neighbor) - 1]


def _contracted(backend: Backend, level: Level, clumps: Clumps, graph: KnnGraph | None) -> Level:
    return Level(
        point_of=clumps.labels[level.point_of],
        landmarks=level.landmarks[clumps.medoids],
        graph=graph or restricted(backend, level.graph, clumps.medoids),
        sizes=sum_by_label(clumps.labels, level.sizes).astype(np.int64),
        widths=np.maximum(clumps.widths, level.widths[clumps.medoids]),
        members=clumps.sizes,
    )
