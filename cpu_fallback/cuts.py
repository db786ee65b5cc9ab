"""Cuts through a tree, or through several in one table, in NumPy."""

from collections.abc import Callable

import numpy as np

from cpu_fallback.arithmetic import SCORE_SLACK
from cpu_fallback.arrays import Flags, Floats, Int64s, Reals
from cpu_fallback.records import Cut, Limits, Nodes, Table


def quality(coverage: Int64s, radius: Floats, granularity: float) -> Floats:
    return coverage / (1 + granularity * radius)


def score_nodes(nodes: Nodes, count: int, cost: float, gamma: float) -> Floats:
    """Score the first `count` nodes by their quality, less the cost of a ball."""
    return quality(nodes.coverage[:count], nodes.radius[:count], gamma) - cost


def interleave(first: Reals, second: Reals) -> Reals:
    """Give first[0], second[0], first[1], second[1] and so on."""
    both = np.empty((2 * len(first), *first.shape[1:]), first.dtype)
    both[0::2], both[1::2] = first, second
    return both


def sibling_pairs(first_children: Int64s) -> Int64s:
    """List each first child followed by its sibling, which is the next node."""
    return interleave(first_children, first_children + 1)


def descend(
    child: Int64s, start: Int64s, is_open: Callable[[Int64s], Flags]
) -> tuple[Int64s, list[Int64s]]:
    """Go down through the open nodes. Give the closed ones, and the open ones level by level."""
    closed, levels = [start[:0]], []
    while len(start):
        opens = is_open(start)
        closed.append(start[~opens])
        levels.append(start[opens])
        start = sibling_pairs(child[levels[-1]])
    return np.concatenate(closed), levels[:-1]


def _as_cut(balls: Int64s, levels: list[Int64s]) -> Cut:
    return Cut(balls, np.concatenate([balls[:0], *levels]))


def best_cut(child: Int64s, score: Floats) -> Cut:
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


def extend_cut(table: Table, count: int, cut: Cut, limits: Limits) -> Cut:
    """Replace each ball that exceeds the limits by its children, which it has, until none does."""
    nodes, child = table

    def exceeds(balls: Int64s) -> Flags:
        return limits.exceeded_by(nodes.max_radius[balls], nodes.radius[balls], nodes.size[balls])

    balls, levels = descend(child, cut.balls, exceeds)
    return _as_cut(balls, [cut.above, *levels])
