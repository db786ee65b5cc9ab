"""The steps on what grows with the rows. Their arrays stay on the device."""

from typing import Protocol

from gpu_lgbqpc.core.arrays import DeviceFloats, DeviceInt32s, DeviceInt64s, Floats, Int64s
from gpu_lgbqpc.core.records import Assignment, BallTally, Neighbors


class RowSteps(Protocol):
    @property
    def rows_per_block(self) -> int:
        """How many rows to search for at a time."""

    def largest_magnitude(self, X: DeviceFloats, /) -> float:
        """Give the largest absolute value, or infinity if one is not finite."""

    def select_rows(
        self, keys: DeviceInt64s, limits: Int64s, groups: DeviceInt32s | None, is_below: bool, /
    ) -> DeviceInt64s:
        """List, in any order, the rows whose key is at most their group's limit, or else above it.

        With no `groups`, all have the first limit. A double's bits serve as its key.
        """

    def find_keys(self, cells: DeviceInt32s, hashes: DeviceInt64s, keys: Int64s, /) -> DeviceInt32s:
        """Give the place of each row's `row_keys` among rising `keys`, or -1."""

    def group_unassigned(
        self, balls: DeviceInt32s, cells: DeviceInt32s, n_cells: int, /
    ) -> DeviceInt64s:
        """List the rows whose ball is -1, cell by cell."""

    def keep_nearest(
        self, near: Neighbors, places: DeviceInt64s, rows: DeviceFloats | None, into: Assignment, /
    ) -> None:
        """Write what `near` says of the rows `places`. `rows` are theirs, for residuals."""

    def tally_rows(
        self,
        assigned: Assignment,
        multiplicity: DeviceInt64s | None,
        scale: Floats,
        limit: Floats,
        /,
    ) -> BallTally:
        """Sum the rows of each ball. Distances are truncated to multiples of 1 / scale."""

    def score_rows(
        self, assigned: Assignment, floors: Floats, usual: Floats, power: float, /
    ) -> DeviceFloats:
        """Give (spacing / usual) ** power, where a spacing is at least its ball's floor.

        `floors` has shape (balls, 2): for a landmark, whose spacing is 0, and for other rows.
        """
