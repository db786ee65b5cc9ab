"""What a cut leaves behind once the tree is gone: its balls, and the way to them."""

from dataclasses import dataclass, field, replace

import numpy as np

from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.balls.tree import Tree
from gpu_lgbqpc.core.arrays import DeviceInt32s, DeviceOrLazy, DeviceReals, Floats, Int64s
from gpu_lgbqpc.core.records import Router, TreeCut
from gpu_lgbqpc.core.trees import quality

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
        counts by its multiplicity.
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


def in_tree_order(tree: Tree, cut: TreeCut) -> TreeCut:
    """Sort the balls by their rows, and the nodes above so that each comes before its children."""
    start, size = tree.fetch(np.concatenate(cut), tree.nodes.start, tree.nodes.size)
    n_balls = len(cut.balls)
    balls = cut.balls[start[:n_balls].argsort()]
    # Sharded rows can be too many for two counts in one word.
    begin, rows = start[n_balls:], size[n_balls:]
    is_short = tree.rows.shape[0] < 2**31
    above = ((begin << 31) - rows).argsort() if is_short else np.lexsort((-rows, begin))
    return TreeCut(balls, cut.above[above])


def collect_balls(tree: Tree, cut: TreeCut, granularity: float) -> Balls:
    """Describe a cut that is in tree order. `membership` stays on the back end."""
    balls, start, size = _describe(tree, cut, granularity)
    return replace(balls, membership=tree.rows.membership(start, size))


def describe_balls(tree: Tree, cut: TreeCut, granularity: float, membership: DeviceOrLazy) -> Balls:
    return replace(_describe(tree, cut, granularity)[0], membership=membership)


def _describe(tree: Tree, cut: TreeCut, granularity: float) -> tuple[Balls, Int64s, Int64s]:
    nodes = tree.nodes
    columns = nodes.center, nodes.radius, nodes.max_radius, nodes.mass, nodes.coverage
    center, radius, max_radius, mass, coverage, size = tree.fetch(cut.balls, *columns, nodes.size)
    balls = Balls(center, radius, max_radius, mass, coverage, granularity, None)
    return balls, size.cumsum() - size, size


def collect_router(tree: Tree, cut: TreeCut) -> Router:
    """Keep the divisions above a cut that is in tree order."""
    number = np.empty(tree.count, np.int32)
    number[cut.above], number[cut.balls] = np.arange(len(cut.above)), ~np.arange(len(cut.balls))
    pivots = np.empty((len(cut.above), 2, tree.rows.shape[1]))
    first = np.empty(len(cut.above), np.int64)
    # In pieces that stay in the cache: in many dimensions the pivots are as large as X.
    step = max(1, PIVOT_VALUES_PER_COPY // pivots.shape[2] if tree.xp is np else len(first))
    columns = tree.child, tree.nodes.alpha, tree.nodes.beta
    for begin in range(0, len(first), step):
        some = slice(begin, begin + step)
        first[some], pivots[some, 0], pivots[some, 1] = tree.fetch(cut.above[some], *columns)
    return Router(pivots, np.column_stack([number[first], number[first + 1]]), tree.scale)


def reach_balls(backend: Backend, X: DeviceReals, router: Router) -> DeviceInt32s:
    """Send finite rows down a router, and give the ball that each reaches, on the back end."""
    if len(router.branches) == 0:
        return backend.xp.zeros(len(X), np.int32)
    return backend.route(X, router)
