"""The jump in conductance, which parts the splits between clusters from those within them."""

import numpy as np

from gpu_lgbqpc.core.arithmetic import log2
from gpu_lgbqpc.core.arrays import Flags
from gpu_lgbqpc.hierarchy.parameters import Parameters
from gpu_lgbqpc.hierarchy.selection.splits import Splits


def before_the_jump(splits: Splits, is_large: Flags, p: Parameters) -> tuple[Flags, float]:
    """Mark the splits before the clearest jump in conductance, and give the largest ratio.

    This finds any number of equally well separated clusters, however little each explains.
    """
    order, is_before = np.flatnonzero(is_large)[::-1], np.zeros_like(is_large)
    order = order[splits.cuts.mean_weight[order].argsort(kind="stable")]
    conductance = splits.cuts.conductance[order]
    kept_whole = np.minimum.accumulate(conductance[::-1])[::-1]
    jump = kept_whole[1:] / np.maximum.accumulate(conductance)[:-1]
    # The last splits, of a few balls each, fan out by chance.
    remaining = np.arange(len(jump), 0, -1) / max(len(jump), 1)
    jump[np.sqrt(remaining) * log2(np.maximum(jump, 1)) < log2(p.chance_jump)] = 1
    if jump.max(initial=0) <= p.chance_jump:
        return is_before, 1.0
    # The merit of a jump levels off, so of several clear ones the last wins.
    merit = (1 - p.chance_jump / jump) * np.sqrt(np.arange(len(jump)) + 2)
    is_before[order[: merit.argmax() + 1]] = True
    return is_before, float(jump.max())
