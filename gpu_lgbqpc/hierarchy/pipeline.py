"""The stages of `AutoLGBQPC`. `fit_hierarchy` names them all, in order, and runs each once."""

from functools import partial
from typing import Generic, NamedTuple

from gpu_lgbqpc.core.deferred import Deferred
from gpu_lgbqpc.hierarchy.basins import find_peaks
from gpu_lgbqpc.hierarchy.boundaries import refine_boundaries
from gpu_lgbqpc.hierarchy.by_ball import ball_decision, ball_neighbors, natural_clusters
from gpu_lgbqpc.hierarchy.cover.contraction import contract_clumps
from gpu_lgbqpc.hierarchy.cover.resolution import Cover, cover_with_balls
from gpu_lgbqpc.hierarchy.cover.source import PointsT, RowSource
from gpu_lgbqpc.hierarchy.graph import neighbor_graph
from gpu_lgbqpc.hierarchy.linkage import link_basins
from gpu_lgbqpc.hierarchy.options import FitOptions
from gpu_lgbqpc.hierarchy.ranking.bottom import link_within_clumps
from gpu_lgbqpc.hierarchy.ranking.middle import rank_basins
from gpu_lgbqpc.hierarchy.ranking.tree import TreeParts, whole_tree
from gpu_lgbqpc.hierarchy.result import Hierarchy
from gpu_lgbqpc.hierarchy.selection.clumps import final_masses
from gpu_lgbqpc.hierarchy.selection.natural import select_splits
from gpu_lgbqpc.hierarchy.selection.splits import describe_splits
from gpu_lgbqpc.hierarchy.usual_spacing import scale_outliers
from gpu_lgbqpc.peaks.centers import Basins
from gpu_lgbqpc.peaks.graph import Decision, Neighborhood
from gpu_lgbqpc.progress import Progress


class Stages(NamedTuple, Generic[PointsT]):
    """What the stages leave behind."""

    points: PointsT
    cover: Cover
    decision: Decision
    clusters: Basins  # The natural ones.
    hierarchy: Hierarchy


def fit_hierarchy(
    rows: RowSource[PointsT], options: FitOptions, progress: Progress
) -> Stages[PointsT]:
    """Find the natural clusters, and prepare the tree that gives every other count."""
    with progress.stage("projection"):
        points = rows.embed()
    backend, options, p = points.backend, options.given(points.embedding), options.parameters
    cover = cover_with_balls(points, options, progress)  # It grows until it is fine enough.
    progress.note(f"{backend.name}, {len(cover.balls):,} balls")
    if len(cover.balls) == 1:
        decision = Neighborhood(backend, cover.balls, 1).decide(1)
        hierarchy = Hierarchy.of_one_ball(int(cover.balls.sizes[0]))
        return Stages(points, cover, decision, hierarchy.tree().basins, hierarchy)

    with progress.stage("neighbours"):
        layers = contract_clumps(backend, cover, options)
        within_clumps = link_within_clumps(backend, layers)
        graph = neighbor_graph(backend, cover, layers[-1], options)
    with progress.stage("peaks"):
        decision, basins = find_peaks(backend, graph, options)
    with progress.stage("merging"):
        linked = link_basins(backend, graph, basins)
        splits = describe_splits(backend, linked, graph, basins, p)
        selection = select_splits(backend, graph, basins, splits, options)
        ranked = rank_basins(backend, graph, splits, selection, options)
        cluster_of_basin = ranked.clusters()
        basins = refine_boundaries(backend, graph, basins, splits, cluster_of_basin, p)
        masses = final_masses(graph, selection.takes_clumps)
        outliers = scale_outliers(graph, masses, basins, splits, cluster_of_basin, options)

        contraction = layers[-1].contraction
        parts = TreeParts(
            sizes=cover.balls.sizes,
            contraction=contraction,
            within_clumps=within_clumps,
            graph=graph.on_host(),
            density=decision.density,
            basins=basins,
            splits=splits,
            ranked=ranked,
        )
        hierarchy = Hierarchy(
            natural_count=ranked.natural_count,
            tree=Deferred(partial(whole_tree, backend, parts, options)),
            contraction=contraction,
            scale=graph.geometry.scale[contraction.point_of],
            masses=masses.at(contraction.point_of),
            outliers=outliers.at(contraction.point_of, by_row=not cover.is_coarse),
            n_neighbors=graph.knn.on_host.ball.shape[1],
            peak_neighbors=ball_neighbors(layers, within_clumps, graph, p.peak_neighbors),
            min_size=options.min_size,
        )
        decision = ball_decision(layers[-1], within_clumps, decision)
        clusters = natural_clusters(layers, basins, ranked)
    return Stages(points, cover, decision, clusters, hierarchy)
