"""The steps that take a user's rows to points of a few features."""

from typing import Protocol

from gpu_lgbqpc.core.arrays import (
    DeviceFloat32s,
    DeviceFloats,
    DeviceInt64s,
    DeviceReals,
    Floats,
    Int64s,
)
from gpu_lgbqpc.core.csr import Csr
from gpu_lgbqpc.core.records import Centered, Projection


class ProjectionSteps(Protocol):
    def hash_rows(self, X: DeviceReals, columns: Int64s | None = None, /) -> DeviceInt64s:
        """Give each row a hash of 63 bits. Equal values of any type hash alike.

        With `columns`, the hashes are those of a table that has only those.
        """

    def unit_rows(self, X: DeviceReals, /) -> DeviceFloat32s:
        """Scale each row to length 1. One that is all zeros, or is not finite, gives NaN."""

    def row_extents(self, sample: DeviceReals, middle: Floats, /) -> Floats:
        """Give half of each row's largest difference from `middle`."""

    def center_rows(self, sample: DeviceReals, middle: Floats, divisor: Floats, /) -> Centered:
        """Divide half of each row's differences by its `divisor`, and take away their mean."""

    def orthonormal(self, vectors: Floats, /) -> Floats:
        """Orthonormalise independent columns, by Cholesky QR."""

    def round_columns(self, matrix: Floats, /) -> Projection:
        """Give a projection in whole numbers onto the directions of the columns."""

    def project(self, X: DeviceReals, projection: Projection, /) -> DeviceFloats:
        """Project dense rows. One that is not finite gives NaN."""

    def project_sparse(self, X: Csr, projection: Projection, /) -> DeviceFloats:
        """Do the same for float64 rows on the host. The projection has no shift."""
