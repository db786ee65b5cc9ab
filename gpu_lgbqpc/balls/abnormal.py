"""Abnormal balls: too wide, or both wide and nearly empty (step 5)."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from gpu_lgbqpc.core.arrays import Floats, Reals
from gpu_lgbqpc.core.records import Limits

SLACK = 1e-9

# From the largest radii, mean radii and sizes of a reference collection. No limit is negative.
Rule: TypeAlias = Callable[[Floats, Floats, Reals], Limits]


def one_deviation(max_radius: Floats, radius: Floats, size: Reals) -> Limits:
    """Set each limit one standard deviation from the mean: the rule of GB-POJG+."""

    def deviation(values: Floats) -> float:
        return float(values.std(ddof=1)) if len(values) > 1 else 0.0

    return Limits(
        float(max_radius.mean() + deviation(max_radius)) * (1 + SLACK),
        float(radius.mean() + deviation(radius)) * (1 + SLACK),
        float(size.mean() - deviation(size)) * (1 - SLACK),
    )


def limits_of(measures: list[Reals], rule: Rule) -> Limits:
    """Apply a rule to what `Tree.measures` gives. Sorted sums are alike for any numbering."""
    return rule(*map(np.sort, measures))
