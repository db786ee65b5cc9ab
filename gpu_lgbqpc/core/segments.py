"""Many ranges of one array, handled as a single flat array."""

from typing import cast

import numpy as np

from gpu_lgbqpc.core.arrays import Floats, Indices, Int64s, Reals


class Segments:
    """The ranges `start[i] : start[i] + size[i]`, laid end to end. Reductions need size >= 1."""

    def __init__(self, start: Int64s, size: Int64s) -> None:
        self.start, self.size = start, size
        self.first = size.cumsum() - size
        self.positions = np.arange(size.sum()) + self.spread(start - self.first)

    def spread(self, values: Reals) -> Reals:
        """Repeat each range's value once for each of its items."""
        return values.repeat(self.size)

    def sum(self, integers: Reals) -> Int64s:
        return np.add.reduceat(integers, self.first, dtype=np.int64)

    def max(self, values: Floats) -> Floats:
        return np.maximum.reduceat(values, self.first)


def run_starts(keys: Indices) -> Int64s:
    """Find where each run of equal keys begins."""
    is_first = np.ones(len(keys), bool)
    is_first[1:] = keys[1:] != keys[:-1]
    return np.flatnonzero(is_first)


def farthest_in_segments(
    segments: Segments, squared: Floats, columns: Floats
) -> tuple[Floats, Floats]:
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


def sum_by_label(labels: Indices, values: Reals | None, count: int = 0) -> Floats:
    """Sum the values of each label, in their order. There are `count` sums or more.

    With no values, count the labels.
    """
    return cast(Floats, np.bincount(labels, values, count))


def by_label(labels: Indices, count: int) -> tuple[Int64s, Int64s]:
    """List the items label by label, each label's in rising order, and where each label's begin."""
    # NumPy sorts 16-bit keys by counting.
    members = (labels.astype(np.uint16) if count <= 2**16 else labels).argsort(kind="stable")
    return members, np.concatenate([[0], np.bincount(labels, minlength=count).cumsum()])
