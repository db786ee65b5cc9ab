"""What a column's values show about it, and how that is weighed with its name."""

from collections.abc import Sequence
from enum import IntEnum
from functools import cached_property

import numpy as np
import polars as pl

from gpu_lgbqpc.core.arrays import Floats
from gpu_lgbqpc.tables.text.numbers import Numbers

SAMPLE_ROWS, COMPARED_COLUMNS = 2048, 16
# Fewer values show no order, and no distribution.
MIN_ORDERED, MIN_DISTRIBUTED = 6, 20
# A counter or a clock rises this many times for each time that it starts again.
RISES_PER_FALL = 7
# Shorter runs are the levels of a design. Rounding makes equal steps differ a little.
MIN_RUN, STEP_TOLERANCE = 4, 0.05
# The share of a measurement's variance that another column must explain.
EXPLAINED = 0.8
# In ranges. It is 0.29 for a uniform distribution, and about 0.22 for 60 normal values.
EVEN_DEVIATION = 0.26


class Evidence(IntEnum):
    """How well values fit a role. A name adds `HINT` or `PLAIN_NAME` to it."""

    NONE = 0
    POSSIBLE = 1  # They do not rule it out.
    PLAUSIBLE = 2  # It is one of the usual reasons for such values.
    LIKELY = 3  # Enough for a warning.
    CERTAIN = 4  # Enough to act on.


# A plain name is as good as likely values, and so never enough to act on alone.
HINT, PLAIN_NAME = 1, 3


class Column:
    """The known values of a numeric column. Order and distribution are judged on samples."""

    def __init__(self, numbers: Numbers, cells: pl.Series, others: Sequence[Numbers] = ()) -> None:
        self.numbers, self.cells, self.others = numbers, cells, others
        is_known = numbers.values == numbers.values
        is_full = np.count_nonzero(is_known) == len(is_known)
        self.values = values = numbers.values if is_full else numbers.values[is_known]
        self.low, self.high = float(values.min()), float(values.max())
        self.sample: Floats = values[:: -(-len(values) // SAMPLE_ROWS)].astype(
            np.float64, copy=False
        )
        self.is_whole = _are_whole(self.sample) and _are_whole(values)

    @cached_property
    def distinct(self) -> Floats:
        """The sample's distinct values, in order."""
        return np.unique(self.sample)

    @cached_property
    def is_unique(self) -> bool:
        return len(self.distinct) == len(self.sample) and bool(np.diff(np.sort(self.values)).all())

    @cached_property
    def is_regular(self) -> bool:
        """Whether the top rows mostly take one step, and only ever go back to one start."""
        head = self.values[:SAMPLE_ROWS].astype(np.float64) / 2  # Halves do not overflow.
        if len(head) < MIN_ORDERED or not (step := np.median(steps := np.diff(head))):
            return False
        n_usual = np.count_nonzero(np.abs(steps / 2 - step / 2) < STEP_TOLERANCE * abs(step / 2))
        starts = set(head[1:][np.sign(steps) == -np.sign(step)])
        return bool(MIN_RUN * n_usual >= (MIN_RUN - 1) * len(steps) and len(starts) <= 1)

    @cached_property
    def rises(self) -> bool:
        """Whether it rises with the rows: perhaps slowly, and perhaps starting again."""
        is_long = len(self.values) > SAMPLE_ROWS
        return _rise(self.values[:SAMPLE_ROWS]) or (is_long and _rise(self.sample))

    @cached_property
    def is_uniform(self) -> bool:
        """Whether it fills its range evenly, as assigned numbers do and measured ones seldom."""
        if len(self.distinct) < MIN_DISTRIBUTED:
            return False
        count, (low, high) = len(self.sample), self.distinct[[0, -1]] / 2
        shares = (np.sort(self.sample) / 2 - low) / (high - low)
        # Kolmogorov and Smirnov's test at about 1%. A bell's small deviation gives it away sooner.
        distance = np.abs(shares - np.linspace(0, 1, count)).max()
        return bool(distance < 1.6 / count**0.5 + 0.03 and shares.std() > EVEN_DEVIATION)

    @cached_property
    def follows_a_measurement(self) -> bool:
        """Whether rows that are near in some fractional column are near in this one."""
        if self.rises or len(self.distinct) < max(MIN_DISTRIBUTED, len(self.sample) / 4):
            return False
        step = -(-len(self.numbers.values) // SAMPLE_ROWS)
        own = self.numbers.values[::step].astype(np.float64) / max(-self.low, self.high)
        others = (each for each in self.others[: 4 * COMPARED_COLUMNS] if each is not self.numbers)
        samples = (each.values[::step] for each in others)
        measured = [each for each in samples if (each % 1 > 0).any()][:COMPARED_COLUMNS]
        for other in measured:
            ordered = own[np.argsort(other)]
            ordered = ordered[~np.isnan(ordered)]
            if np.square(np.diff(ordered)).mean() < 2 * (1 - EXPLAINED) * ordered.var():
                return True
        return False


def _are_whole(values: Floats) -> bool:
    return float(values[0]).is_integer() and bool((values == np.rint(values)).all())


def _rise(values: Floats) -> bool:
    before, after = values[:-1], values[1:]
    rises, falls = np.count_nonzero(after > before), np.count_nonzero(after < before)
    return bool(rises >= max(RISES_PER_FALL * int(falls), MIN_ORDERED - 1, len(after) / 5))
