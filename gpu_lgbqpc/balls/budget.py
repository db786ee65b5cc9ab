"""Dividing to a budget of balls, which fixes the cost of all later steps in any dimension."""

from functools import partial
from typing import cast

import numpy as np

from cpu_fallback.arrays import Int64s
from cpu_fallback.cuts import sibling_pairs
from cpu_fallback.records import Cut, Nodes
from gpu_lgbqpc.backends.protocols import FusedRows
from gpu_lgbqpc.balls.division import divide, is_fused
from gpu_lgbqpc.balls.result import in_tree_order
from gpu_lgbqpc.balls.tree import Tree

# A round divides every ball whose spread is within this factor of the largest, and every ball with
# this many times its share of the rows.
TOLERANCE = 8


def cut_to_budget(tree: Tree, budget: int) -> Cut:
    """Divide the balls of largest spread, size * max_radius ** 2, until there are `budget`.

    The largest radius sends balls to the sparse ground between clusters, where purity is decided.
    The cut is in tree order, and has fewer balls only if X has fewer distinct rows.
    """
    tree.reserve(3 * budget, is_all=True)  # A back end may divide some balls that are not needed.
    tree.look_ahead(max(1, tree.rows.shape[0] // budget))
    heavy = 1 if budget >= tree.mass else TOLERANCE * tree.mass / budget
    return in_tree_order(tree, spend_budget(tree, budget, heavy))


def spend_budget(tree: Tree, budget: int, heavy: float) -> Cut:
    rule = tree.table, tree.count, budget, heavy, TOLERANCE
    if tree.grower:
        tree.count, cut = tree.grower.spend_budget(*rule)
    elif is_fused(tree.rows):
        step = partial(divide, tree.rows, tree.nodes)
        tree.count, cut = cast(FusedRows, tree.rows).spend_budget(step, *rule)
    else:
        cut = _spend_in_rounds(tree, budget, heavy)
    return cut


def _spend_in_rounds(tree: Tree, budget: int, heavy: float) -> Cut:
    balls, above = np.arange(1), [np.arange(0)]
    while len(due := _due_for_division(tree.nodes, balls, heavy, budget - len(balls))):
        above.append(balls[due])
        children, copies = tree.children_of(above[-1]), np.ones(len(balls), np.int64)
        copies[due] = 2
        balls = balls.repeat(copies)
        balls[sibling_pairs(due + np.arange(len(due)))] = children
    return Cut(balls, np.concatenate(above))


def _due_for_division(nodes: Nodes, balls: Int64s, heavy: float, room: int) -> Int64s:
    """List the places of the wide balls and the heavy ones, among balls in tree order.

    If there is little room, those of the largest spread are taken, and the first among equals.
    """
    if room == 0:
        return balls[:0]
    mass, max_radius = nodes.mass[balls], nodes.max_radius[balls]
    spread = mass * max_radius * max_radius
    is_wide = spread * TOLERANCE >= spread.max()
    due = ((spread > 0) & (is_wide | (mass > heavy))).nonzero()[0]
    if len(due) <= room:
        return due
    spread = spread[due]
    least = np.partition(spread, -room)[-room]
    is_taken = spread > least
    is_taken[np.flatnonzero(spread == least)[: room - is_taken.sum()]] = True
    return due[is_taken]
