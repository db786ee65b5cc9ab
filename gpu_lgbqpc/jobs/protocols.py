"""What a fit knows of its rows, whether they are on the host, on a GPU or on Dask."""

from collections.abc import Callable
from typing import Any, Protocol

from gpu_lgbqpc.backends.parts import Parts
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.balls.generator import BallGenerator
from gpu_lgbqpc.core.arrays import DeviceFloats, DeviceInt32s, DeviceOrLazy, Int32s
from gpu_lgbqpc.hierarchy.cover.source import Points
from gpu_lgbqpc.inputs.sampling import Part
from gpu_lgbqpc.jobs.memory import MemoryJob


class Job(Protocol):
    """A user's checked rows, with their back end."""

    @property
    def shape(self) -> tuple[int, int]:
        """Of X, as the user gave it."""

    @property
    def total_multiplicity(self) -> int:
        """The count of rows, or the sum of their multiplicities if they have weights."""

    @property
    def weight_unit(self) -> float:
        """The weight that a multiplicity of 1 stands for."""

    @property
    def backend_name(self) -> str:
        """What works on the rows."""

    @property
    def header(self) -> Any:
        """What scikit-learn may look at, for the count and the names of the features."""

    def embed(self) -> "JobPoints":
        """Fit the embedding that the job's `InputSpec` asks for, and apply it."""

    def as_points(self) -> "JobPoints":
        """Take the rows as they are, for the paper's method."""

    def label_rows(self, ball_labels: Int32s, membership: DeviceOrLazy) -> DeviceOrLazy:
        """Give each row its ball's label, where X is."""

    def deliver(self, values: DeviceOrLazy) -> DeviceOrLazy:
        """Move one value for each row from the back end to where X is."""


class JobPoints(Points, Protocol):
    """The rows that take part in a fit, as points."""

    def generator(self) -> BallGenerator:
        """Grow the tree of the paper's method."""

    def with_absent_rows(
        self, membership: DeviceOrLazy, place: Callable[[MemoryJob], DeviceInt32s]
    ) -> DeviceOrLazy:
        """Extend a membership to the rows whose weight left them out, by `place`."""

    def row_scores(
        self,
        parts: Parts,
        of_part: Callable[[Backend, Part], DeviceFloats],
        of_job: Callable[[MemoryJob], DeviceFloats],
    ) -> DeviceOrLazy:
        """Give a value for each row. The two functions agree on the fitted rows."""
