"""What a cut leaves behind once the tree is gone: its balls, and the way to them."""

from dataclasses import dataclass, field, replace

import numpy as np

from cpu_fallback.arrays import DeviceInt32s, DeviceOrLazy, DeviceReals, Floats, Int64s
from cpu_fallback.records import Router
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.balls.cut import Cut, quality
from gpu_lgbqpc.balls.tree import Tree

PIVOT_VALUES_PER_COPY = 2**16


@dataclass(frozen=True, eq=False)
class Balls:
    """Granular balls, numbered in tree order.

    Attributes
    ----------
    centers : ndarray of shape (n_balls, n_features)
    radii, max_radii : ndarray of shape (n_balls,)
        The mean and the largest distance from the centre to the ball's rows.
    sizes, coverage : ndarray of shape (n_balls,)
        The count of the ball's rows, and of those within its mean radius. A row with a weight
        counts as its copies.
    granularity : float
        The granularity level gamma.
    membership : array of shape (n_rows,), int32
        Each row's ball. It is on the GPU if X was, and lazy if X was.
    """

    centers: Floats = field(repr=False)
    radii: Floats = field(repr=False)
    max_radii: Floats = field(repr=False)
    sizes: Int64s
    coverage: Int64s = field(repr=False)
    granularity: float
    membership: DeviceOrLazy = field(repr=False)

    def __len__(self) -> int:
        return len(self.radii)

    @property
    def quality(self) -> Floats:
        """Each ball's coverage / (1 + granularity * radius)."""
        return quality(self.coverage, self.radii, self.granularity)

    def centers_of(self, balls: Int64s) -> Floats:
        """Give `centers[balls]`."""
        return self.centers[balls]


def in_user_units(balls: Balls, scale: float) -> Balls:
    """Undo a tree's `scale`."""
    if scale == 1:
        return balls
    with np.errstate(over="ignore"):
        lengths = {name: getattr(balls, name) / scale for name in ("centers", "radii", "max_radii")}
    return replace(balls, granularity=balls.granularity * scale, **lengths)


def in_tree_order(tree: Tree, cut: Cut) -> Cut:
    return Cut(cut.balls[tree.xp.argsort(tree.nodes.start[cut.balls])], cut.above)


def collect_balls(tree: Tree, cut: Cut, granularity: float) -> Balls:
    """Describe a cut that is in tree order. `membership` stays on the back end."""
    membership = tree.rows.membership(tree.nodes.start[cut.balls], tree.nodes.size[cut.balls])
    return describe_balls(tree, cut, granularity, membership)


def describe_balls(tree: Tree, cut: Cut, granularity: float, membership: DeviceOrLazy) -> Balls:
    nodes = tree.nodes
    centers = tree.backend.to_host(nodes.center.take(cut.balls, axis=0))
    radii, max_radii = tree.fetch(cut.balls, nodes.radius, nodes.max_radius)
    sizes, coverage = tree.fetch(cut.balls, nodes.mass, nodes.coverage)
    return Balls(centers, radii, max_radii, sizes, coverage, granularity, membership)


def collect_router(tree: Tree, cut: Cut) -> Router:
    """Keep the divisions above a cut that is in tree order."""
    xp, nodes = tree.xp, tree.nodes
    number = xp.empty(tree.count, np.int32)
    number[cut.above] = xp.arange(len(cut.above), dtype=np.int32)
    number[cut.balls] = ~xp.arange(len(cut.balls), dtype=np.int32)
    first = tree.child[cut.above]
    pivots = xp.empty((len(first), 2, nodes.alpha.shape[1]))
    # In pieces that stay in the cache: in many dimensions the pivots are as large as X.
    step = max(1, PIVOT_VALUES_PER_COPY // pivots.shape[2] if xp is np else len(first))
    for begin in range(0, len(first), step):
        for side, rows in enumerate((nodes.alpha, nodes.beta)):
            pivots[begin : begin + step, side] = rows.take(cut.above[begin : begin + step], axis=0)
    branches = xp.stack([number[first], number[first + 1]], axis=1)
    return Router(tree.backend.to_host(pivots), tree.backend.to_host(branches), tree.scale)


def reach_balls(backend: Backend, X: DeviceReals, router: Router) -> DeviceInt32s:
    """Send finite rows down a router, and give the ball that each reaches, on the back end."""
    if len(router.branches) == 0:
        return backend.xp.zeros(len(X), np.int32)
    return backend.route(X, router)
