"""The counts that are offered beside the natural one."""

import numpy as np

from gpu_lgbqpc.core.arithmetic import sum_in_order
from gpu_lgbqpc.core.arrays import Flags, Floats, Int64s
from gpu_lgbqpc.hierarchy.selection.pruning import expected_ari

MAX_LEVELS, LEVEL_RATIO = 5, 1.4


def level_merit(parted: Floats, together: Floats, order: Int64s) -> Floats:
    """Rate the clusters after each split: their expected ARI, times the share of pairs it parted.

    So a level follows a split that matters, and not one that only peels off a few rows.
    """
    left = sum_in_order(parted) - parted[order].cumsum()
    return (
        expected_ari(parted, together, order)
        * parted[order]
        / (np.maximum(left, 0) + parted[order])
    )


def choose_levels(merit: Floats, fixed: list[int]) -> Int64s:
    """Give the counts `fixed`, the natural one first, and then the best that lie apart from all.

    `merit[i]` is that of i + 2 clusters. The best coarser count and the best finer one are among
    them wherever there is one.
    """
    counts, chosen = np.arange(2, len(merit) + 2), list(fixed)
    everywhere = np.ones(len(counts), bool)
    for is_wanted in (counts < fixed[0], counts > fixed[0], *[everywhere] * MAX_LEVELS):
        is_open = is_wanted & np.all([are_apart(counts, each) for each in chosen], axis=0)
        if len(chosen) < MAX_LEVELS and is_open.any():
            chosen.append(int(counts[is_open][merit[is_open].argmax()]))
    added = sorted(chosen[len(fixed) :], key=lambda count: -merit[count - 2])
    return np.array([*fixed, *added])


def are_apart(counts: Int64s | int, other: int) -> Flags:
    return np.maximum(counts, other) >= LEVEL_RATIO * np.minimum(counts, other)
