"""Growing the tree best first, to a budget of balls, which fixes the cost of all later steps."""

from functools import partial

import numpy as np

from gpu_lgbqpc.balls.division import divide
from gpu_lgbqpc.balls.result import in_tree_order
from gpu_lgbqpc.balls.tree import Tree
from gpu_lgbqpc.core.arrays import Int64s
from gpu_lgbqpc.core.records import Nodes, TreeCut
from gpu_lgbqpc.core.trees import sibling_pairs

# A round divides every ball whose spread is within this factor of the largest, and every ball with
# this many times its share of the rows.
TOLERANCE = 8


def cut_to_budget(tree: Tree, budget: int) -> TreeCut:
    """Divide the balls of largest spread, size * max_radius ** 2, until there are `budget`.

    The largest radius sends balls to the sparse regions between clusters, where purity is decided.
    The cut is in tree order, and has fewer balls only if X has fewer distinct rows.
    """
    tree.reserve(3 * budget, is_all=True)  # A back end may divide some balls that are not needed.
    tree.look_ahead(max(1, tree.rows.shape[0] // budget))
    heavy = 1 if budget >= tree.mass else TOLERANCE * tree.mass / budget
    return in_tree_order(tree, grow_best_first(tree, budget, heavy))


def grow_best_first(tree: Tree, budget: int, heavy: float) -> TreeCut:
    own_loop = tree.rows.shortcuts.grow_best_first
    if own_loop is None:
        return _grow_in_rounds(tree, budget, heavy)
    step = partial(divide, tree.rows, tree.nodes)
    tree.count, cut = own_loop(step, tree.table, tree.count, budget, heavy, TOLERANCE)
    return cut


def _grow_in_rounds(tree: Tree, budget: int, heavy: float) -> TreeCut:
    balls, above = np.arange(1), [np.arange(0)]
    while len(due := _due_for_division(tree.nodes, balls, heavy, budget - len(balls))):
        above.append(balls[due])
        children, repeats = tree.children_of(above[-1]), np.ones(len(balls), np.int64)
        repeats[due] = 2
        balls = balls.repeat(repeats)
        balls[sibling_pairs(due + np.arange(len(due)))] = children
    return TreeCut(balls, np.concatenate(above))


def _due_for_division(nodes: Nodes, balls: Int64s, heavy: float, room: int) -> Int64s:
    """List the places of the spread-out balls and the heavy ones, among balls in tree order.

    If there is little room, those of the largest spread are taken, and the first among equals.
    """
    if room == 0:
        return balls[:0]
    mass, max_radius = nodes.mass[balls], nodes.max_radius[balls]
    spread = mass * max_radius * max_radius
    is_spread_out = spread * TOLERANCE >= spread.max()
    due = ((spread > 0) & (is_spread_out | (mass > heavy))).nonzero()[0]
    if len(due) <= room:
        return due
    spread = spread[due]
    least = np.partition(spread, -room)[-room]
    is_taken = spread > least
    is_taken[np.flatnonzero(spread == least)[: room - is_taken.sum()]] = True
    return due[is_taken]
