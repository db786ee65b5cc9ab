"""Dividing to a budget of balls, which fixes the cost of all later steps in any dimension."""

import math
from typing import NamedTuple

import numpy as np

from cpu_fallback.arrays import DeviceInt64s, Floats, Int64s
from gpu_lgbqpc.balls.cut import Cut
from gpu_lgbqpc.balls.result import in_tree_order
from gpu_lgbqpc.balls.tree import Tree

LEAST_BUDGET = 4096
BALLS_PER_ROOT_OF_ROWS = 8
BALLS_PER_CLUSTER = 16
# A round divides every ball whose spread is within this factor of the largest, and every ball with
# this many times its share of the rows.
TOLERANCE = 8


def ball_budget(n_rows: int, n_clusters: int) -> int:
    wanted = BALLS_PER_ROOT_OF_ROWS * math.isqrt(n_rows), BALLS_PER_CLUSTER * n_clusters
    return min(n_rows, max(LEAST_BUDGET, *wanted))


class Frontier(NamedTuple):
    """The balls of a cut in the making, on the host."""

    nodes: Int64s
    sizes: Floats
    spread: Floats  # size * max_radius ** 2

    def replacing(self, places: Int64s, children: "Frontier") -> "Frontier":
        kept = (np.delete(column, places) for column in self)
        return Frontier._make(map(np.concatenate, zip(kept, children, strict=True)))


def cut_to_budget(tree: Tree, budget: int) -> Cut:
    """Divide the balls of largest spread until there are `budget`.

    The largest radius sends balls to the sparse ground between clusters, where purity is decided.
    The cut is in tree order, and has fewer balls only if X has fewer distinct rows.
    """
    xp = tree.xp
    tree.reserve(2 * budget)
    tree.look_ahead(max(1, tree.rows.shape[0] // budget))
    frontier = _measure(tree, xp.arange(1))
    n_rows = frontier.sizes[0]
    heavy = 1 if budget >= n_rows else TOLERANCE * n_rows / budget
    above = [np.empty(0, np.int64)]
    while len(due := _due_for_division(frontier, heavy, budget)):
        parents = frontier.nodes[due]
        above.append(parents)
        children = tree.children_of(xp.asarray(parents))
        frontier = frontier.replacing(due, _measure(tree, children))
    cut = Cut(xp.asarray(frontier.nodes), xp.asarray(np.concatenate(above)))
    return in_tree_order(tree, cut)


def _measure(tree: Tree, nodes: DeviceInt64s) -> Frontier:
    sizes, max_radius = tree.fetch(nodes, tree.nodes.mass, tree.nodes.max_radius)
    return Frontier(tree.backend.to_host(nodes), sizes, sizes * max_radius * max_radius)


def _due_for_division(frontier: Frontier, heavy: float, budget: int) -> Int64s:
    """List the places of the wide balls and the heavy ones; the widest if there is little room."""
    spread = frontier.spread
    is_wide = spread * TOLERANCE >= spread.max()
    is_heavy = frontier.sizes > heavy
    due = np.flatnonzero((spread > 0) & (is_wide | is_heavy))
    room = budget - len(spread)
    if len(due) <= room:
        return due
    widest_first = np.argsort(-spread[due], kind="stable")
    return np.sort(due[widest_first[:room]])
