"""Growing the balls that a cut may choose from (steps 3 and 5). No parameter affects them."""

from dataclasses import dataclass

from cpu_fallback.arrays import DeviceInt64s
from gpu_lgbqpc.balls.abnormal import Rule, limits_of, one_deviation
from gpu_lgbqpc.balls.tree import Level, Tree

# Leaves hold about half the largest allowed size, and the tree has two nodes a leaf.
NODES_PER_FULL_LEAF = 5


@dataclass(frozen=True)
class Candidates:
    """The first `count` nodes of a tree. Later divisions of its leaves are no candidates."""

    tree: Tree
    upper: list[Level]  # The divisions of balls with size ** 3 > n.
    lower: list[Level]  # The divisions under abnormal leaves.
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
    xp, n_rows = tree.xp, tree.rows.shape[0]
    largest_leaf = largest_leaf or whole_cube_root(n_rows)
    tree.reserve(NODES_PER_FULL_LEAF * n_rows // largest_leaf)
    tree.look_ahead(largest_leaf)
    upper, lower = tree.grow(xp.arange(1), largest_leaf), []
    if rule is not None:
        abnormal = abnormal_leaves(tree, rule)
        # Two nodes a row, and some for the divisions that repair a cut.
        tree.reserve(2 * int(tree.nodes.size[abnormal].sum()) + 3 * tree.count)
        lower = tree.grow(abnormal, 1)
    return Candidates(tree, upper, lower, tree.count)


def abnormal_leaves(tree: Tree, rule: Rule) -> DeviceInt64s:
    leaves = tree.xp.flatnonzero(tree.child[: tree.count] == 0)
    return leaves[limits_of(tree, leaves, rule).exceeded_by(tree, leaves)]
