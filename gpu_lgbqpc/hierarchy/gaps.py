"""Gaps in the splits' conductance. They find any number of equally well separated clusters."""

import numpy as np

from cpu_fallback.arrays import Flags, Int64s
from gpu_lgbqpc.hierarchy.splits import Splits

# Within one even cloud, conductance falls by up to about this factor from merge to merge.
PLAIN_SEPARATION = 1.5
# The last one in this many splits stand apart by chance, so a gap among them must be this wide.
LAST_SPLITS, LAST_SEPARATION = 4, 4
# Among c splits a chance gap is narrower the larger c is, by this over the root of c.
CHANCE_GAP = 8
# A crowd has this many splits or more, and its edge may be blurred over this share of them.
LEAST_CROWD, BLUR = 32, 1 / 16


def before_the_gap(splits: Splits, is_large: Flags) -> tuple[Int64s, float]:
    """List the splits before the clearest gap in conductance, and give the widest gap's ratio."""
    order = np.flatnonzero(is_large)[::-1]
    order = order[splits.mean_tie[order].argsort(kind="stable")]
    conductance = splits.conductance[order]
    kept_whole = np.minimum.accumulate(conductance[::-1])[::-1]
    separation = kept_whole[1:] / np.maximum.accumulate(conductance)[:-1]
    last = separation[max(LAST_SPLITS, len(order) - len(order) // LAST_SPLITS) :]
    last[last < LAST_SEPARATION] = 1
    if separation.max(initial=0) <= PLAIN_SEPARATION:
        return order[:0], 1.0
    # The merit of a separation levels off, so of several clear gaps the last wins.
    merit = (1 - PLAIN_SEPARATION / separation) * np.sqrt(np.arange(len(separation)) + 2)
    return order[: merit.argmax() + 1], float(separation.max())


def crowd_apart(splits: Splits, is_eligible: Flags, is_line: bool) -> Int64s:
    """List the many splits whose conductance stands apart from all the others', if any do.

    Unlike `before_the_gap`, this allows for a few splits that fall between.
    """
    order = np.flatnonzero(is_eligible)
    order = order[splits.conductance[order].argsort(kind="stable")]
    # The last splits, of a few balls each, fan out by chance.
    conductance, counts = splits.conductance[order], np.arange(LEAST_CROWD, len(order) * 3 // 4)
    blur = (counts * BLUR).astype(np.int64)
    separation = conductance[counts + blur] / conductance[counts - 1 - blur]
    if is_line:  # Chance gaps are far wider there.
        separation = np.sqrt(separation)
    clear = np.flatnonzero(separation > PLAIN_SEPARATION + CHANCE_GAP / np.sqrt(counts))
    if len(clear) == 0:
        return order[:0]
    last = counts[clear[-1]]
    near = np.arange(last - 2 * blur[clear[-1]], last + 1)
    return order[: near[(conductance[near] / conductance[near - 1]).argmax()]]
