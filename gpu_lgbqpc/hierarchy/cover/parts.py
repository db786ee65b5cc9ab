"""Rows that may lie in many parts, and the steps that run on each."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from cpu_fallback.arrays import DeviceFloats, DeviceInt32s, DeviceReals, Floats, Int32s, Int64s
from gpu_lgbqpc.backends.devices import array_module, on_host
from gpu_lgbqpc.backends.protocols import Backend

# A row's key is its cell, followed by this many bits of its hash.
HASH_BITS = 52
MOST_CELLS = 2 ** (63 - HASH_BITS)


class Parts(Protocol):
    """A job's rows as one part in memory or as many on Dask, in no set order.

    A step is called as `step(backend, part, *shared)`, and must not change its part.
    """

    def update(self, step: Callable[..., Any], *shared: Any) -> "Parts":
        """Give the parts that `step` makes of these."""

    def results(self, step: Callable[..., Any], *shared: Any) -> Iterator[Any]:
        """Yield what `step` gives for each part. Only a few results are held at a time."""


@dataclass(frozen=True)
class OnePart:
    """The `Parts` of rows in memory."""

    backend: Backend
    part: Any

    def update(self, step: Callable[..., Any], *shared: Any) -> "OnePart":
        return OnePart(self.backend, step(self.backend, self.part, *shared))

    def results(self, step: Callable[..., Any], *shared: Any) -> Iterator[Any]:
        yield step(self.backend, self.part, *shared)


class Part(NamedTuple):
    """Some rows as float64 on a back end, in the tree's units, and on the host what is known."""

    rows: DeviceFloats
    cell: Int32s
    keys: Int64s
    # These two are empty until the rows have joined their seeds.
    ball: Int32s = np.empty(0, np.int32)
    distance: Floats = np.empty(0)  # To the ball's seed, and later to its centre.


def keyed_part(backend: Backend, X: DeviceReals, scale: float, cell: DeviceInt32s) -> Part:
    """Take rows, which are `scale` times shorter than the tree's, and their cells."""
    with np.errstate(over="ignore"):
        rows = array_module(X).ascontiguousarray(X, np.float64)
    rows, cell = backend.xp.asarray(rows), on_host(cell)
    if scale != 1:
        with np.errstate(over="ignore"):
            rows = rows * scale
    hashes = backend.to_host(backend.hash_rows(rows))
    return Part(rows, cell, cell.astype(np.int64) << HASH_BITS | hashes >> (63 - HASH_BITS))
