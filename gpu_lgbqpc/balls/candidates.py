"""Growing the balls that a cut may choose from (steps 3 and 5). No parameter affects them."""

from dataclasses import dataclass

from gpu_lgbqpc.balls.abnormal import Rule, limits_of, one_deviation
from gpu_lgbqpc.balls.tree import Tree
from gpu_lgbqpc.core.arrays import Int64s
from gpu_lgbqpc.core.records import Limits

# Leaves hold about half the largest allowed size, and the tree has two nodes a leaf.
NODES_PER_FULL_LEAF = 5


@dataclass(frozen=True)
class Candidates:
    """The first `count` nodes of a tree. Later divisions of its leaves are no candidates."""

    tree: Tree
    n_upper: int  # These first nodes come of dividing the balls with size ** 3 > n.
    count: int


def whole_cube_root(number: int) -> int:
    """Give the largest integer whose cube is at most a positive `number`."""
    root = 1 << -(-number.bit_length() // 3)
    while root**3 > number:
        root = (2 * root + number // root**2) // 3
    return root


def cost_per_ball(penalty: float, n_rows: int) -> float:
    """Give lambda = penalty * cbrt(n), in a way that rounds alike on every platform."""
    return penalty * (whole_cube_root(n_rows << 192) / 2**64)


def grow_candidates(
    tree: Tree, largest_leaf: int | None = None, rule: Rule | None = one_deviation
) -> Candidates:
    """Divide down to `largest_leaf` rows, cbrt(n) by default, and abnormal leaves all the way."""
    n_rows = tree.rows.shape[0]
    largest_leaf = largest_leaf or whole_cube_root(n_rows)
    tree.reserve(NODES_PER_FULL_LEAF * n_rows // largest_leaf)
    tree.look_ahead(largest_leaf)
    tree.grow(Limits(max_rows=largest_leaf))
    n_upper = tree.count
    if rule is not None:
        limits, _, n_abnormal_rows = abnormal_leaves(tree, rule)
        # Two nodes a row, and some for the divisions that repair a cut.
        tree.reserve(2 * n_abnormal_rows + 3 * tree.count)
        tree.grow(limits, then=Limits(max_rows=1))
    return Candidates(tree, n_upper, tree.count)


def abnormal_leaves(tree: Tree, rule: Rule) -> tuple[Limits, Int64s, int]:
    """Give the limits for a tree's leaves, the leaves that exceed them, and their count of rows."""
    leaves, measures = tree.leaves()
    limits = limits_of(measures, rule)
    is_abnormal = limits.exceeded_by(*measures)
    return limits, leaves[is_abnormal], int(measures[-1][is_abnormal].sum())
