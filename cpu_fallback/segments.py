"""Many ranges of one array, handled as a single flat array."""

import numpy as np

from cpu_fallback.records import Array


class Segments:
    """The ranges `start[i] : start[i] + size[i]`, laid end to end. Reductions need size >= 1."""

    def __init__(self, start: Array, size: Array) -> None:
        self.start, self.size = start, size
        self.first = size.cumsum() - size
        self.positions = np.arange(size.sum()) + self.spread(start - self.first)

    def spread(self, values: Array) -> Array:
        """Repeat each range's value once for each of its items."""
        return values.repeat(self.size)

    def sum(self, integers: Array) -> Array:
        return np.add.reduceat(integers, self.first, dtype=np.int64)

    def max(self, values: Array) -> Array:
        return np.maximum.reduceat(values, self.first)


def run_starts(keys: Array) -> Array:
    """Find where each run of equal keys begins."""
    is_first = np.ones(len(keys), bool)
    is_first[1:] = keys[1:] != keys[:-1]
    return np.flatnonzero(is_first)


def farthest_in_segments(segments: Segments, squared: Array, columns: Array) -> tuple[Array, Array]:
    """Give each range's largest value and its row of `columns` (d, n), the least on a tie."""
    largest = segments.max(squared)
    tied = np.flatnonzero(squared == segments.spread(largest))
    owner = np.searchsorted(segments.first, tied, side="right") - 1
    positions = segments.positions[tied]
    for column in columns:
        if len(positions) == len(largest):
            break
        values = column[positions]
        is_least = values == np.minimum.reduceat(values, run_starts(owner))[owner]
        positions, owner = positions[is_least], owner[is_least]
    return largest, np.ascontiguousarray(columns[:, positions[run_starts(owner)]].T)
