"""What the automatic fit asks of a user's rows. The package `jobs` provides it."""

from typing import Protocol, TypeVar

from gpu_lgbqpc.backends.parts import Parts
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.balls.result import Balls
from gpu_lgbqpc.balls.tree import Tree
from gpu_lgbqpc.core.arrays import DeviceOrLazy
from gpu_lgbqpc.core.records import Router, TreeCut
from gpu_lgbqpc.hierarchy.cover.landmarks import Landmarks
from gpu_lgbqpc.inputs.embedding import Embedding

PointsT = TypeVar("PointsT", bound="Points", covariant=True)


class RowSource(Protocol[PointsT]):
    def embed(self) -> PointsT:
        """Fit the embedding, and apply it."""


class Points(Protocol):
    """What it takes to cover embedded rows with balls."""

    @property
    def embedding(self) -> Embedding:
        """The way from the rows to these points."""

    @property
    def total_multiplicity(self) -> int:
        """The count of points, or the sum of their multiplicities."""

    @property
    def backend(self) -> Backend:
        """What works on the balls."""

    def init_tree(self) -> Tree:
        """Start a tree on the rows."""

    def balls(self, tree: Tree, cut: TreeCut, granularity: float) -> Balls:
        """Describe a cut, with its membership on the back end, or lazy."""

    def parts(self, tree: Tree, cut: TreeCut) -> Parts:
        """Give the rows with their cells, which are the balls of `cut`."""

    def membership(self, parts: Parts, router: Router, landmarks: Landmarks, /) -> DeviceOrLazy:
        """Give each row's ball, once the parts are assigned to their landmarks."""
