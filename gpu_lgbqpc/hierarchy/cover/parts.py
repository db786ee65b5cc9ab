"""One part of a job's rows, with each row's cell and key."""

from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.backends.devices import on_host
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arrays import DeviceFloats, DeviceInt32s, DeviceReals, Floats, Int32s, Int64s
from gpu_lgbqpc.neighbors.knn import MAX_CELLS

# A row's key is its cell, followed by this many bits of its hash.
HASH_BITS = 63 - (MAX_CELLS - 1).bit_length()


class Part(NamedTuple):
    """Some rows as float64 on a back end, in the tree's units, and on the host what is known."""

    rows: DeviceFloats
    cell: Int32s
    keys: Int64s
    multiplicity: Int64s | None
    # These three are empty until the rows have joined their landmarks.
    ball: Int32s = np.empty(0, np.int32)
    distance: Floats = np.empty(0)  # To the ball's landmark, and later to its centre.
    spacing: Floats = np.empty(0)  # To its near landmarks, for the outlier score; 0 for a landmark.


def keyed_part(
    backend: Backend,
    X: DeviceReals,
    scale: float,
    cell: DeviceInt32s,
    multiplicity: Int64s | None = None,
) -> Part:
    """Take rows, which are `scale` times shorter than the tree's, and their cells."""
    rows, cell = backend.widen_rows(X, scale), on_host(cell)
    hashes = backend.to_host(backend.hash_rows(rows))
    return Part(
        rows, cell, cell.astype(np.int64) << HASH_BITS | hashes >> (63 - HASH_BITS), multiplicity
    )
