"""Recognising rows that name categories, and sample no continuum."""

import numpy as np

from cpu_fallback.arithmetic import sum_in_order
from cpu_fallback.arrays import Floats
from gpu_lgbqpc.balls.result import Balls

# Nearly all rows must be in piles of this many equal ones.
LEAST_PILE, PILED_SHARE = 4, 0.9
# So few distinct rows show no shape.
FEW_POINTS = 16
MOST_POINTS = 1024
# In one-hot data, a row's neighbours lie about as far off as any other row does.
FAR_NEIGHBORS = 0.6


def are_categories(balls: Balls, scale: Floats, n_features: int) -> bool:
    """Tell whether each distinct row should be a cluster of its own."""
    is_pile = balls.sizes >= LEAST_PILE
    piled = balls.sizes[is_pile].sum()
    if balls.radii.any() or piled < PILED_SHARE * balls.sizes.sum():
        return False
    if len(balls) <= FEW_POINTS:
        return bool(balls.sizes.min() >= LEAST_PILE)
    # One-hot rows have a column for each level. Many others are a continuum that was counted.
    if len(balls) > max(MOST_POINTS, n_features) or 2 * is_pile.sum() < len(balls):
        return False
    # Balls in tree order lie near their numeric neighbours, so these pairs are typical ones.
    differences = balls.centers - np.roll(balls.centers, len(balls) // 2, axis=0)
    apart = np.sqrt(sum_in_order(differences * differences))
    return bool(np.median(scale) > FAR_NEIGHBORS * np.median(apart))
