"""What the back ends share of the tree of granular balls, in which children come in pairs."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from gpu_lgbqpc.core.arrays import Flags, Floats, Int64s, Reals
from gpu_lgbqpc.core.records import Limits, Nodes, TreeCut, TreeTable


def quality(coverage: Int64s, radius: Floats, granularity: float) -> Floats:
    return coverage / (1 + granularity * radius)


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


class Grower(Protocol):
    """Grows a tree whose table is on a device, level after level with no wait.

    Each method gives the table's new count. It may number the new nodes in any order.
    """

    def divide(self, table: TreeTable, count: int, parents: Int64s) -> int:
        """Divide those of `parents` that have no children. The table has room."""

    def grow(self, table: TreeTable, count: int, n_old: int, first: Limits, then: Limits) -> int:
        """Do as `Tree.grow`, until the table is full. Nodes from `n_old` on count as below."""


class Shortcuts(NamedTuple):
    """Whole loops, each with the same result as the general one in `balls`, which None selects."""

    # (nodes, parents, children, heavy) -> the places of the parents that it left undivided.
    # Children above `heavy` rows may lack their mean radius and coverage.
    divide_whole: Callable[[Nodes, Int64s, Int64s, float], Int64s] | None = None
    # (divide, table, count, budget, heavy, tolerance) -> the table's new count, and the cut.
    grow_best_first: Callable[..., tuple[int, TreeCut]] | None = None
    grower: Grower | None = None
