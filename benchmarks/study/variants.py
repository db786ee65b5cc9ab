"""The paper's eight ablations and its two predecessors, composed from the library's stages."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.backends.choice import get_backend
from gpu_lgbqpc.balls.abnormal import Rule, one_deviation
from gpu_lgbqpc.balls.candidates import grow_candidates
from gpu_lgbqpc.balls.cut import best_cut, ensure_count, repair
from gpu_lgbqpc.balls.generator import BallGenerator
from gpu_lgbqpc.balls.result import Balls, collect_balls, in_tree_order
from gpu_lgbqpc.balls.tree import init_tree
from gpu_lgbqpc.core.arrays import Floats, Int32s, Int64s, Reals
from gpu_lgbqpc.core.records import Limits
from gpu_lgbqpc.peaks.centers import find_basins
from gpu_lgbqpc.peaks.graph import Decision, Neighborhood

BACKEND = "numba"
# Stand-ins for a density of 0 and of infinity, which can be multiplied by any delta.
NO_DENSITY, FULL_DENSITY = 1e-200, 1e200


def wide_and_sparse(_max_radius: Floats, radius: Floats, size: Reals) -> Limits:
    """GB-POJG's rule for abnormal balls."""
    return Limits(math.inf, 2 * radius.mean(), size.mean() / 2)


def wider_than(factor: float) -> Rule:
    """The rules of GBSC (a factor of 2) and of GB-FuzzyStream (1.5)."""
    return lambda max_radius, _radius, _size: Limits(
        factor * max(max_radius.mean(), np.median(max_radius)), math.inf, 0
    )


def either_rule(*reference: Reals) -> Limits:
    return wide_and_sparse(*reference)._replace(max_radius=wider_than(2)(*reference).max_radius)


def gbdpc_density(balls: Balls, of_a_point: float = NO_DENSITY) -> Floats:
    """Give size / (r * r_max ** 2). The paper leaves open what a ball with no radius gets."""
    volume = balls.radii * balls.max_radii**2
    return np.divide(balls.sizes, volume, out=np.full(len(balls), of_a_point), where=volume > 0)


def decide_directly(neighborhood: Neighborhood, density: Floats) -> Decision:
    """Find each ball's nearest denser ball in a straight line, with no graph."""
    balls = np.delete(np.arange(len(density)), density.argmax())
    parent, delta = np.full(len(density), -1), np.full(len(density), np.inf)
    parent[balls] = found = neighborhood.nearest_denser_anywhere(density, balls)
    distance = np.linalg.norm(neighborhood.centers[balls] - neighborhood.centers[found], axis=1)
    delta[balls] = np.maximum(distance - (neighborhood.radii[balls] + neighborhood.radii[found]), 0)
    return Decision(density, delta, parent, "direct")


class Variant(NamedTuple):
    change: str
    rule: Rule = one_deviation
    divides_abnormal_leaves: bool = True
    density: Callable[[Balls], Floats] | None = None
    is_geodesic: bool = True


VARIANTS = {
    "LGBQPC": Variant("none"),
    "v1": Variant("GB-POJG's abnormal balls", wide_and_sparse),
    "v2": Variant("GBSC's abnormal balls", wider_than(2)),
    "v3": Variant("GB-FuzzyStream's abnormal balls", wider_than(1.5)),
    "v4": Variant("the rules of v1 and v2", either_rule),
    "v5": Variant("abnormal leaves stay whole", divides_abnormal_leaves=False),
    "v6": Variant("GBDPC's density, 0 for a point", density=gbdpc_density),
    "v6b": Variant(
        "the same, infinite for a point", density=lambda balls: gbdpc_density(balls, FULL_DENSITY)
    ),
    "v7": Variant("quality as density", density=lambda balls: balls.quality),
    "v8": Variant("straight gaps for geodesics", is_geodesic=False),
}


def sweep_variant(
    variant: Variant, X: Reals, n_clusters: int, penalties: Iterable[float], counts: Int64s
) -> Iterator[Int32s]:
    """Yield the labels at each setting, in the order of `gpu_lgbqpc.sweep`."""
    tree = init_tree(get_backend(BACKEND), X)
    candidates = grow_candidates(
        tree, rule=variant.rule if variant.divides_abnormal_leaves else None
    )
    generator = BallGenerator(candidates, variant.rule)
    for penalty in penalties:
        balls = collect_balls(tree, *generator.cut(penalty, n_clusters))
        neighborhood = Neighborhood(tree.backend, balls, max(counts))
        for k in counts:
            density = (
                variant.density(balls) if variant.density else neighborhood.relative_quality(k)
            )
            decision = (
                neighborhood.decide(k, density)
                if variant.is_geodesic
                else decide_directly(neighborhood, density)
            )
            yield find_basins(neighborhood, decision, n_clusters).labels[balls.membership]


def gb_pojg(X: Reals, gamma: float, delta: float, least: int = 1) -> Balls:
    """GB-POJG: leaves of delta * sqrt(n) rows, quality C * exp(-gamma r), no penalty."""
    tree = init_tree(get_backend(BACKEND), X)
    candidates = grow_candidates(tree, max(1, int(delta * math.sqrt(len(X)))), rule=None)
    known = slice(candidates.count)
    cut = best_cut(
        candidates, np.exp(-gamma * tree.nodes.radius[known]) * tree.nodes.coverage[known]
    )
    cut = ensure_count(tree, repair(tree, cut, wide_and_sparse), least)
    return collect_balls(tree, in_tree_order(tree, cut), gamma)


def plain_balls(X: Reals, least: int = 1) -> Balls:
    """Divide until no ball has more than sqrt(n) rows, and do nothing else."""
    tree = init_tree(get_backend(BACKEND), X)
    candidates = grow_candidates(tree, math.isqrt(len(X)), rule=None)
    cut = ensure_count(tree, best_cut(candidates, np.ones(candidates.count)), least)
    return collect_balls(tree, in_tree_order(tree, cut), 0.0)


def density_peaks(balls: Balls, density: Floats, n_clusters: int) -> Int32s:
    """Cluster by density peaks and centre distances. With `gbdpc_density` this is GBDPC."""
    neighborhood = Neighborhood(get_backend(BACKEND), balls, 1, by_gap=False)
    return find_basins(neighborhood, decide_directly(neighborhood, density), n_clusters).labels[
        balls.membership
    ]
