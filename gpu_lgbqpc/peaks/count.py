"""Choosing the number of clusters from the merges."""

import numpy as np

from cpu_fallback.arithmetic import sum_of_squares
from cpu_fallback.records import Array
from gpu_lgbqpc.balls.result import Balls
from gpu_lgbqpc.peaks.centers import Basins
from gpu_lgbqpc.peaks.merging import Merges, clusters_at

# Within one even cloud, conductance falls by up to about this factor from merge to merge.
PLAIN_SEPARATION = 1.5
# Above this it is beyond chance, even along a line, and needs no other evidence.
CERTAIN_SEPARATION = 20
HOLE_LEVELS = (2, 4, 8)
HOLE_DEVIATIONS = 4.0
# Rows arrive in a window a ball at a time, but only the balls on its rim are in doubt.
RIM_SHARE = 0.2


def separations(merges: Merges) -> Array:
    """Give, for 2, 3 ... clusters, the weakest merge made over the strongest one not made."""
    conductance = merges.conductance[merges.n_small :]
    made, undone = np.minimum.accumulate(conductance), np.maximum.accumulate(conductance[::-1])
    return made[-2::-1] / undone[:-1]


def choose_count(balls: Balls, basins: Basins, merges: Merges) -> int:
    """Take the count whose clusters are best separated, or 1 if the data may be a single cloud."""
    if len(basins.peaks) == len(balls) and merges.n_small == 0:
        return len(balls)  # A few distinct rows, each repeated enough to be a cluster.
    separation = separations(merges)
    if separation.max(initial=0) <= PLAIN_SEPARATION:
        return 1
    # The merit of a separation levels off, so of several clear counts the largest wins.
    merit = (1 - PLAIN_SEPARATION / separation) * np.sqrt(np.arange(len(separation)) + 2)
    best = int(merit.argmax()) + 2
    if separation.max() > CERTAIN_SEPARATION:
        return best
    levels = (clusters_at(merges.pairs, basins, balls.sizes, count) for count in HOLE_LEVELS)
    points = np.unique(np.vstack([_means(balls, level.labels) for level in levels]), axis=0)
    return best if deepest_hole(balls, points) > HOLE_DEVIATIONS else 1


def _means(balls: Balls, parts: Array) -> Array:
    share = balls.sizes / np.bincount(parts, balls.sizes)[parts]
    return np.transpose([np.bincount(parts, share * column) for column in balls.centers.T])


def deepest_hole(balls: Balls, points: Array) -> float:
    """Measure, in standard deviations, how far the data is from being one convex cloud.

    Gaussian, uniform and all other log-concave densities put at least as many rows in a window
    midway between two points as the geometric mean of the windows at those points (Prekopa's
    theorem). Every pair of `points` is tried, with round windows of doubling size.
    """
    sizes = balls.sizes.astype(np.float64)
    to_balls = sum_of_squares(
        own[:, None] - column for own, column in zip(points.T, balls.centers.T, strict=True)
    )
    first, second = np.triu_indices(len(to_balls), 1)
    apart = sum_of_squares((points[first] - points[second]).T)
    to_middle = (to_balls[first] + to_balls[second]) / 2 - apart[:, None] / 4
    # Both columns hold whole numbers, so their sums are exact.
    weights = np.stack([sizes, np.rint(sizes + RIM_SHARE * sizes * (sizes - 1))], axis=1)

    ranked, deepest = np.sort(to_balls, axis=1), 0.0
    for count in 8 << np.arange(((len(sizes) - 1) // 16).bit_length()):
        limit = np.maximum(ranked[first, count], ranked[second, count])[:, None]
        windows = np.stack(
            [(table <= limit) @ weights for table in (to_balls[first], to_balls[second], to_middle)]
        )
        # The root of a count has a variance of a quarter, times the rows that arrive at a time.
        roots, variance = (
            np.sqrt(windows[..., 0]),
            (windows[..., 1] + 1) / (windows[..., 0] + 1) / 4,
        )
        shortfall = np.sqrt(roots[0] * roots[1]) - roots[2]
        deepest = max(
            deepest,
            float(
                (shortfall / np.sqrt((variance[0] + variance[1]) / 4 + variance[2])).max(initial=0)
            ),
        )
    return deepest
