"""Where a back end's arrays are, and how they are moved, gathered and summed."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol

from gpu_lgbqpc.core.arrays import (
    DeviceFloats,
    DeviceInt32s,
    DeviceInt64s,
    DeviceReals,
    Floats,
    Int32s,
    Int64s,
    Reals,
)


class ArraySteps(Protocol):
    @property
    def name(self) -> str:
        """One of "cuda", "numba" and "numpy"."""

    @property
    def xp(self) -> Any:
        """The module of its arrays: NumPy or CuPy."""

    @property
    def working_copies(self) -> int:
        """A fit's peak memory, in float64 copies of its points."""

    def room_for(self, needed: int, job: str, /) -> AbstractContextManager[None]:
        """Run the body if `needed` bytes are free, and else raise an error that names `job`."""

    def to_host(self, array: DeviceReals, /) -> Reals:
        """Give an array as a NumPy array."""

    def all_to_host(self, arrays: Sequence[DeviceReals], /) -> list[Reals]:
        """Do the same for several, with one wait for the device."""

    def resident(self, X: DeviceReals, spare: int, /) -> DeviceReals:
        """Put rows that several steps will read on the device, if that leaves `spare` bytes."""

    def take(self, table: DeviceReals, places: Int64s, /) -> DeviceReals:
        """Give some rows of a table that is on the device."""

    def take_rows(self, X: DeviceReals, places: Int64s, /) -> DeviceFloats:
        """Give some of a user's rows as float64, with no negative zero."""

    def widen_rows(self, X: DeviceReals, factor: float, /) -> DeviceFloats:
        """Give a user's rows as float64 times `factor`. It may be X itself."""

    def label_rows(self, ball_labels: Int32s, membership: DeviceInt32s, /) -> DeviceInt32s:
        """Give `ball_labels[membership]`."""

    def sum_by_ball(
        self,
        rows: DeviceFloats,
        ball: DeviceInt32s,
        anchor: DeviceFloats,
        scale: DeviceFloats,
        multiplicity: DeviceInt64s | None,
        /,
    ) -> DeviceInt64s:
        """Sum each ball's rows less its anchor, as truncated multiples of 1 / scale."""

    def sum_by_group(
        self, points: DeviceFloats, weight: Floats, labels: Int32s, count: int, /
    ) -> Floats:
        """Sum the weighted points of each of `count` groups, in rising order."""
