"""Dividing to a budget of balls, which fixes the cost of all later steps in any dimension."""

import math

import numpy as np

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


def cut_to_budget(tree: Tree, budget: int) -> Cut:
    """Divide the balls of largest spread, size * max_radius ** 2, until there are `budget`.

    The largest radius sends balls to the sparse ground between clusters, where purity is decided.
    The cut is in tree order, and has fewer balls only if X has fewer distinct rows.
    """
    n_rows = tree.rows.shape[0]
    heavy = 1 if budget >= n_rows else TOLERANCE * n_rows / budget
    tree.reserve(2 * budget)
    tree.look_ahead(max(1, n_rows // budget))
    table, above = np.empty((3, 0)), [np.empty(0, np.int64)]
    fresh = tree.xp.arange(1)
    while True:
        measured = tree.fetch(fresh, tree.nodes.size, tree.nodes.max_radius)
        table = np.hstack([table, np.vstack([tree.backend.to_host(fresh), measured])])
        balls, size, max_radius = table
        spread = size * max_radius * max_radius
        due = np.flatnonzero((spread > 0) & ((spread * TOLERANCE >= spread.max()) | (size > heavy)))
        if len(due) > (room := budget - len(balls)):
            due = np.sort(due[np.argsort(-spread[due], kind="stable")[:room]])
        if len(due) == 0:
            cut = balls.astype(np.int64), np.concatenate(above)
            return in_tree_order(tree, Cut(*map(tree.xp.asarray, cut)))
        above.append(balls[due].astype(np.int64))
        fresh = tree.children_of(tree.xp.asarray(above[-1]))
        table = np.delete(table, due, axis=1)
