"""Dividing to a budget of balls, which fixes the cost of all later steps in any dimension."""

import math
from typing import NamedTuple

import numpy as np

from cpu_fallback.arrays import Floats, Int64s
from cpu_fallback.records import Cut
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
    start: Int64s
    sizes: Int64s
    spread: Floats  # size * max_radius ** 2

    def replacing(self, places: Int64s, children: "Frontier") -> "Frontier":
        kept = (np.delete(column, places) for column in self)
        return Frontier._make(map(np.concatenate, zip(kept, children, strict=True)))


def cut_to_budget(tree: Tree, budget: int) -> Cut:
    """Divide the balls of largest spread until there are `budget`.

    The largest radius sends balls to the sparse ground between clusters, where purity is decided.
    The cut is in tree order, and has fewer balls only if X has fewer distinct rows.
    """
    tree.reserve(2 * budget)
    tree.look_ahead(max(1, tree.rows.shape[0] // budget))
    heavy = 1 if budget >= tree.mass else TOLERANCE * tree.mass / budget
    if tree.grower:
        tree.count, cut = tree.grower.spend_budget(tree.table, tree.count, budget, heavy, TOLERANCE)
    else:
        cut = spend_budget(tree, budget, heavy)
    return in_tree_order(tree, cut)


def spend_budget(tree: Tree, budget: int, heavy: float) -> Cut:
    frontier, above = _measure(tree, np.arange(1)), [np.arange(0)]
    while len(due := _due_for_division(frontier, heavy, budget)):
        above.append(frontier.nodes[due])
        frontier = frontier.replacing(due, _measure(tree, tree.children_of(above[-1])))
    return Cut(frontier.nodes, np.concatenate(above))


def _measure(tree: Tree, nodes: Int64s) -> Frontier:
    columns = tree.nodes.start, tree.nodes.mass, tree.nodes.max_radius
    start, sizes, max_radius = tree.fetch(nodes, *columns)
    return Frontier(nodes, start, sizes, sizes * max_radius * max_radius)


def _due_for_division(frontier: Frontier, heavy: float, budget: int) -> Int64s:
    """List the places of the wide balls and the heavy ones; the widest if there is little room."""
    spread = frontier.spread
    is_wide = spread * TOLERANCE >= spread.max()
    is_heavy = frontier.sizes > heavy
    due = np.flatnonzero((spread > 0) & (is_wide | is_heavy))
    room = budget - len(spread)
    if len(due) <= room:
        return due
    widest_first = np.lexsort((frontier.start[due], -spread[due]))
    return np.sort(due[widest_first[:room]])
