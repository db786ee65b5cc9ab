"""From points to balls. The stages work on the graph's points, and a model speaks of balls."""

import numpy as np

from gpu_lgbqpc.core.records import Neighbors
from gpu_lgbqpc.hierarchy.cover.contraction import Layer
from gpu_lgbqpc.hierarchy.graph import PointGraph
from gpu_lgbqpc.hierarchy.merges import cut_at, largest_first
from gpu_lgbqpc.hierarchy.ranking.links import Links, joined
from gpu_lgbqpc.hierarchy.ranking.middle import RankedBasins
from gpu_lgbqpc.peaks.centers import Basins
from gpu_lgbqpc.peaks.graph import Decision


def natural_clusters(layers: list[Layer], basins: Basins, ranked: RankedBasins) -> Basins:
    """Give the balls their basins' clusters, as the whole tree's cut at that count would."""
    point_of, medoids = layers[-1].contraction
    best_first = np.arange(len(basins.peaks))
    leading, cluster = cut_at(ranked.pairs, best_first, ranked.natural_count)
    clusters = Basins(medoids[basins.peaks[leading]], cluster[basins.labels][point_of])
    return largest_first(clusters, layers[0].sizes)


def ball_decision(top: Layer, within_clumps: list[Links], decision: Decision) -> Decision:
    """Give a clump's other balls its density, and as their parents the balls that they link to."""
    if not within_clumps:
        return decision
    (point_of, medoids), members = top.contraction, joined(*within_clumps)
    delta, parent = decision.delta[point_of], np.append(medoids, -1)[decision.parent][point_of]
    parent[members.ends[:, 1]], delta[members.ends[:, 1]] = members.ends[:, 0], members.distance
    return Decision(decision.density[point_of], delta, parent.astype(np.int32), decision.engine)


def ball_neighbors(
    layers: list[Layer], within_clumps: list[Links], graph: PointGraph, k: int
) -> Neighbors:
    """Give the lists of `graph_`. A clump's other balls keep their own, with their parents in."""
    of_points = graph.knn.on_host if graph.knn.is_given else graph.knn.on_host.nearest(k)
    if not within_clumps:
        return of_points.contiguous()
    of_balls, medoids = layers[0].graph.on_host.nearest(k), layers[-1].contraction.medoids
    ball, distance = of_balls.ball.copy(), of_balls.distance.copy()
    ball[medoids], distance[medoids] = medoids[of_points.ball], of_points.distance
    members = joined(*within_clumps)
    unlisted = members.only((ball[members.ends[:, 1]] != members.ends[:, :1]).all(axis=1))
    parent, member = unlisted.ends.T
    ball[member, -1], distance[member, -1] = parent, unlisted.distance
    return Neighbors(ball, distance)
