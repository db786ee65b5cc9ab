"""What the automatic fit asks of a user's rows. The package `jobs` provides it."""

from typing import NamedTuple, Protocol, TypeVar

from gpu_lgbqpc.backends.parts import Parts
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.balls.result import Balls
from gpu_lgbqpc.balls.tree import Tree
from gpu_lgbqpc.core.arrays import DeviceOrLazy
from gpu_lgbqpc.core.records import Router, TreeCut
from gpu_lgbqpc.hierarchy.cover.landmarks import Landmarks
from gpu_lgbqpc.inputs.embedding import Embedding
from gpu_lgbqpc.inputs.sampling import Sample
from gpu_lgbqpc.neighbors.precomputed import GivenLists

PointsT = TypeVar("PointsT", bound="Points", covariant=True)


class RowSource(Protocol[PointsT]):
    def embed(self) -> PointsT:
        """Fit the embedding, and apply it."""


class PointParts(NamedTuple):
    """Points as float64 in the tree's units, with their hashes."""

    parts: Parts
    n_rows: int  # Counted by their multiplicities, so that weights act as repeated rows.
    scale: float  # As in `Tree`.

    def n_distinct(self, sample: Sample) -> float:
        """Estimate the distinct rows from the largest hash of a bottom-k sample."""
        return len(sample.hashes) * 2.0**63 / max(float(sample.hashes[-1]), 1.0)


class Points(Protocol):
    """What it takes to cover embedded rows with balls."""

    @property
    def embedding(self) -> Embedding:
        """The way from the rows to these points."""

    @property
    def given_lists(self) -> GivenLists | None:
        """Their neighbours, if the user gave distances and no features."""

    @property
    def n_features(self) -> int:
        """Of the points."""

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

    def parts(self) -> PointParts:
        """Give the points in parts, as they are now."""

    def membership(self, parts: Parts, router: Router, landmarks: Landmarks, /) -> DeviceOrLazy:
        """Give each row's ball, once the parts are assigned to their landmarks."""
