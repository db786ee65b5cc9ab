"""Records for walking a dendrogram. Leaves are 0 to m - 1, and merge t makes node m + t."""

from collections.abc import Callable
from typing import NamedTuple

from gpu_lgbqpc.core.arrays import Floats, Int64s


class LeafOrder(NamedTuple):
    """The leaves in an order where each node's are adjacent."""

    leaves: Int64s  # (m,)
    start: Int64s  # (2 m - 1,) where a node's leaves begin
    size: Int64s  # (2 m - 1,)


class Regrouping(NamedTuple):
    """Scratch for `join_in_order`. A group goes by the leaf that leads it."""

    leader: Int64s  # (m,) each leaf's group
    node: Int64s  # (m,) a group's node in the new tree
    following: Int64s  # (m,) the group's next leaf, or -1
    last: Int64s  # (m,) the group's last leaf
    pull: Int64s  # (m,) the weight to each group, or -1
    pulling: Int64s  # (m + 1,) the groups whose pull is set


class Moments(NamedTuple):
    """What the distances between groups of points follow from. Each array has a row for each."""

    centers: Floats  # (m, d) weighted means
    weight: Floats  # (m,)
    variance: Floats  # (m,) the mean squared distance of the points from their centre


class Walks(NamedTuple):
    """The sequential loops over a dendrogram, as one back end runs them."""

    sum_up: Callable[..., None]
    order_leaves: Callable[..., None]
    pick_losers: Callable[..., None]
    join_in_order: Callable[..., None]
    pool_violators: Callable[..., None]
    spread_along: Callable[..., None]
    measure_links: Callable[..., None]
    join_links: Callable[..., None]
