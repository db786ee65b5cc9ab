"""The types of arrays, by their items and by where they may be."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# Always on the host.
Floats: TypeAlias = NDArray[np.float64]
Float32s: TypeAlias = NDArray[np.float32]
Int64s: TypeAlias = NDArray[np.int64]
Int32s: TypeAlias = NDArray[np.int32]
Int16s: TypeAlias = NDArray[np.int16]
Words: TypeAlias = NDArray[np.uint64]
Flags: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.integer[Any]]  # Of any width.
Reals: TypeAlias = NDArray[Any]  # Of any type of number, as a user's X is.

# On a back end's device: a CuPy array on CUDA, and a NumPy array on the CPU. CuPy mirrors NumPy and
# has no types of its own, so these are checked as NumPy's.
DeviceFloats: TypeAlias = Floats
DeviceFloat32s: TypeAlias = Float32s
DeviceInt64s: TypeAlias = Int64s
DeviceInt32s: TypeAlias = Int32s
DeviceFlags: TypeAlias = Flags
DeviceIndices: TypeAlias = Indices
DeviceReals: TypeAlias = Reals

# One value a row, where X is: a NumPy or CuPy array, or a lazy Dask array or series.
DeviceOrLazy: TypeAlias = Any


# Rows as a user gives them: `DeviceReals`, or a SciPy matrix in compressed rows on the host.
DeviceOrSparse: TypeAlias = Any
