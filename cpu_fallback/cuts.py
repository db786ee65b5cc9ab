"""Cuts through a tree, or through several in one table, in NumPy."""

import numpy as np

from gpu_lgbqpc.core.arithmetic import SCORE_SLACK
from gpu_lgbqpc.core.arrays import Flags, Floats, Int64s
from gpu_lgbqpc.core.records import Limits, Nodes, TreeCut, TreeTable
from gpu_lgbqpc.core.trees import descend, quality


def score_nodes(nodes: Nodes, count: int, cost: float, gamma: float) -> Floats:
    """Score the first `count` nodes by their quality, less the cost of a ball."""
    return quality(nodes.coverage[:count], nodes.radius[:count], gamma) - cost


def _as_cut(balls: Int64s, levels: list[Int64s]) -> TreeCut:
    return TreeCut(balls, np.concatenate([balls[:0], *levels]))


def best_cut(child: Int64s, score: Floats) -> TreeCut:
    """Find the cut of greatest total score among the nodes that have one. Near ties stay whole."""
    child = child[: len(score)]
    is_divided = (child > 0) & (child < len(score))
    roots = np.arange(len(score) - 2 * is_divided.sum())
    best, opens = score.copy(), np.zeros(len(score), bool)
    for parents in reversed(descend(child, roots, is_divided.take)[1]):
        own, divided = score[parents], best[child[parents]] + best[child[parents] + 1]
        wins = divided - own > SCORE_SLACK * np.maximum(np.abs(divided), np.abs(own))
        opens[parents], best[parents] = wins, np.where(wins, divided, own)
    return _as_cut(*descend(child, roots, opens.take))


def extend_cut(table: TreeTable, count: int, cut: TreeCut, limits: Limits) -> TreeCut:
    """Replace each ball that exceeds the limits by its children, which it has, until none does."""
    nodes, child = table

    def exceeds(balls: Int64s) -> Flags:
        return limits.exceeded_by(nodes.max_radius[balls], nodes.radius[balls], nodes.size[balls])

    balls, levels = descend(child, cut.balls, exceeds)
    return _as_cut(balls, [cut.above, *levels])
