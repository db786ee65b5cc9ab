"""What is known of each merge, seen as a split of one group into two."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cpu_fallback.arithmetic import LARGEST_RATIO, median, sum_in_order
from cpu_fallback.arrays import Flags, Floats, Int64s, Reals
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.hierarchy.affinity import Ground
from gpu_lgbqpc.hierarchy.cover.index import distances_to
from gpu_lgbqpc.hierarchy.merging import MergeTree
from gpu_lgbqpc.peaks.centers import Basins

# A cut gains this share of one ball's ties, so that all wide gaps count alike.
TIE_FLOOR = 0.005
# The least length of a group, in steps from a ball to its neighbour.
LEAST_LENGTH = 0.25
# Outliers are a background if their squared offset from the middle is under this share of their
# variance.
BACKGROUND_OFFSET = 0.2


@dataclass(frozen=True, eq=False)
class Splits:
    """Each array has an entry for each merge. Lengths are in steps between neighbouring balls."""

    rows: Floats  # (merges, 2) each side's mass, as a share of all
    fewest_rows: Floats  # The rows of the side that has fewer.
    stands_alone: Flags  # A side is mostly clumps that do.
    both_stand_alone: Flags  # Each side has such a clump.
    is_background: Flags  # A side is mostly outliers, around the middle of all rows.
    balls: Floats  # (merges, 2)
    mean_tie: Floats  # Between the two sides' rows.
    leak: Floats  # The ties that are cut, in units of one ball's ties.
    conductance: Floats  # The share of the lighter side's ties that are cut.
    cut: Floats  # That share for both sides, summed: the normalised cut.
    border: Floats  # The cut's share of all the ties that leave a side; the larger of the two.
    distance: Floats  # Between the two sides' centres.
    spread: Floats  # The two sides' deviation along the line between their centres.
    hollowness: Floats  # The area that the two sides span, for each of their balls.


class Totals(NamedTuple):
    """Sums over the balls of each node."""

    rows: Floats
    mass: Floats
    balls: Floats
    volume: Floats  # Their ties.
    weight: Floats
    step: Floats  # Their scales, times their weights.
    standalone: Floats  # The mass of those that stand alone.
    outlying: Floats  # The mass of the outliers.


def _by_node(backend: Backend, tree: MergeTree, by_basin: Floats) -> Floats:
    table = np.zeros((2 * len(by_basin) - 1, by_basin.shape[1]))
    table[: len(by_basin)] = by_basin
    backend.walks.sum_up(tree.pairs, table)
    return table


def _totals(backend: Backend, tree: MergeTree, ground: Ground, basins: Basins) -> Totals:
    affinity, links = ground.affinity, tree.links
    weight, inner = affinity.weight, np.bincount(basins.labels, affinity.inner)
    mass, stands_alone = affinity.mass, affinity.masses.stands_alone
    kinds = mass * stands_alone, mass * (ground.is_outlier & ~stands_alone)
    by_ball = ground.sizes, mass, None, weight, weight * affinity.scale, *kinds
    sums = [np.bincount(basins.labels, each) for each in by_ball]
    volume = np.add.reduceat(links.weights, links.offsets[:-1]) + inner
    by_basin = np.column_stack([*sums[:3], volume, *sums[3:]])
    return Totals(*_by_node(backend, tree, by_basin).T.copy())


def _leaving(backend: Backend, tree: MergeTree) -> Int64s:
    """Give the ties that leave each node: its leaves', less those that its merges took in."""
    offsets, targets, weights = tree.links
    by_basin = np.add.reduceat(weights * (tree.links.sources != targets), offsets[:-1])
    table = np.concatenate([by_basin, -2 * tree.ties])[:, None]
    backend.walks.sum_up(tree.pairs, table)
    return table[:, 0]


def _shapes(
    backend: Backend, tree: MergeTree, totals: Totals, centers: Floats
) -> tuple[Floats, Floats, Floats]:
    """Give each merge's distance, spread and hollowness, from the basins' centres."""
    n_basins, mass, (first, second) = len(centers), totals.weight, tree.pairs.T
    # A unit near the typical step keeps fourth powers finite.
    step = totals.step / mass
    unit = median(step)
    step_area = np.square((step[n_basins:] / unit).clip(1 / LARGEST_RATIO, LARGEST_RATIO))
    weighted = (centers - centers[0]) / unit
    weighted.clip(-LARGEST_RATIO, LARGEST_RATIO, out=weighted)
    weighted *= mass[:n_basins, None]
    centers = _by_node(backend, tree, weighted)
    centers /= mass[:, None]

    squared, within = np.zeros((2, n_basins - 1))
    backend.walks.spread_along(tree.pairs, tree.layout, centers, mass, squared, within)
    within /= np.maximum(squared, 1 / LARGEST_RATIO**2)
    # Each merge adds the scatter between its two sides to theirs.
    between = squared * (mass[first] * mass[second] / mass[n_basins:])
    scatter = np.concatenate([np.zeros(n_basins), between])[:, None]
    backend.walks.sum_up(tree.pairs, scatter)
    along = (within + between / mass[n_basins:]) / step_area + LEAST_LENGTH**2
    across = np.maximum(scatter[n_basins:, 0] / mass[n_basins:] / step_area - along, 0)
    return (
        np.maximum(np.sqrt(squared / step_area), LEAST_LENGTH),
        np.sqrt(within / step_area + LEAST_LENGTH**2),
        np.sqrt(along * (across + 4 * LEAST_LENGTH**2)) / totals.balls[n_basins:],
    )


def _is_background(
    backend: Backend,
    tree: MergeTree,
    ground: Ground,
    basins: Basins,
    centers: Floats,
    totals: Totals,
) -> Flags:
    """Mark the nodes of outliers that lie around the middle, where a projection puts strays."""
    is_outlying = 2 * totals.outlying > totals.mass
    if ground.residuals is None or not is_outlying.any():
        return np.zeros_like(is_outlying)
    weight, unit, mass = ground.affinity.weight, ground.affinity.unit, totals.weight
    rows = backend.xp.asarray(ground.graph.resident)
    distance = (distances_to(backend, rows, centers, basins.labels) / unit).clip(0, LARGEST_RATIO)
    offsets = ((centers - centers[0]) / unit).clip(-LARGEST_RATIO, LARGEST_RATIO)[:, :-1]
    means = _by_node(backend, tree, offsets * mass[: len(centers), None]) / mass[:, None]
    first, second = tree.pairs.T
    between = sum_in_order(np.square(means[first] - means[second])) * mass[first] * mass[second]
    within = np.bincount(basins.labels, weight * distance * distance)
    scatter = np.append(within, between / mass[len(centers) :])
    backend.walks.sum_up(tree.pairs, scatter[:, None])
    from_middle = sum_in_order(np.square(means - means[-1]))
    return is_outlying & (from_middle < BACKGROUND_OFFSET * scatter / mass)


def describe_splits(
    backend: Backend, tree: MergeTree, ground: Ground, basins: Basins, centers: Floats
) -> tuple[Splits, Floats]:
    """Measure the splits. `centers` is by basin. Also give each node's mass."""
    totals = _totals(backend, tree, ground, basins)
    rows, mass, balls, volume = (each[tree.pairs] for each in totals[:4])
    one_ball = _least(volume / balls)
    stands_alone = np.logical_or(*(2 * totals.standalone > totals.mass)[tree.pairs.T])
    is_background = _is_background(backend, tree, ground, basins, centers, totals)
    first, second = (tree.ties + TIE_FLOOR * one_ball) / volume.T
    splits = Splits(
        mass / totals.mass[-1],
        _least(rows),
        stands_alone,
        _least(totals.standalone[tree.pairs]) > 0,
        np.logical_or(*is_background[tree.pairs.T]),
        balls,
        tree.ties / (mass[:, 0] * mass[:, 1]),
        tree.ties / one_ball * ~stands_alone,
        np.maximum(first, second),
        first + second,
        (tree.ties + 1) / (_least(_leaving(backend, tree)[tree.pairs]) + 1),
        *_shapes(backend, tree, totals, centers),
    )
    return splits, totals.mass


def _least(sides: Reals) -> Reals:
    return np.minimum(sides[:, 0], sides[:, 1])
