"""What is known of each merge, seen as a split of one group into two."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cpu_fallback.arithmetic import LARGEST_RATIO, median
from cpu_fallback.arrays import Floats, Int64s, Reals
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.hierarchy.affinity import Ground
from gpu_lgbqpc.hierarchy.merging import MergeTree
from gpu_lgbqpc.peaks.centers import Basins

# A cut gains this share of one ball's ties, so that all wide gaps count alike.
TIE_FLOOR = 0.005
# The least length of a group, in steps from a ball to its neighbour.
LEAST_LENGTH = 0.25


@dataclass(frozen=True, eq=False)
class Splits:
    """Each array has an entry for each merge. Lengths are in steps between neighbouring balls."""

    rows: Floats  # (merges, 2) of each side, as shares of all rows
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


def _by_node(backend: Backend, tree: MergeTree, by_basin: Floats) -> Floats:
    table = np.zeros((2 * len(by_basin) - 1, by_basin.shape[1]))
    table[: len(by_basin)] = by_basin
    backend.walks.sum_up(tree.pairs, table)
    return table


def _totals(backend: Backend, tree: MergeTree, ground: Ground, basins: Basins) -> Totals:
    affinity, links = ground.affinity, tree.links
    weight, inner = affinity.weight, np.bincount(basins.labels, affinity.inner)
    by_ball = ground.sizes, affinity.mass, None, weight, weight * affinity.scale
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


def describe_splits(
    backend: Backend, tree: MergeTree, ground: Ground, basins: Basins, centers: Floats
) -> tuple[Splits, Floats]:
    """Measure the splits. `centers` is by basin. Also give each node's rows."""
    totals = _totals(backend, tree, ground, basins)
    rows, mass, balls, volume = (each[tree.pairs] for each in totals[:4])
    one_ball = _least(volume / balls)
    # The rows of a pile count as ties only against another pile.
    with_piles = 1 + np.maximum(_least(rows - mass), 0)[:, None] / mass
    volume, balls = volume * with_piles, balls * with_piles
    first, second = (tree.ties + TIE_FLOOR * one_ball) / volume.T
    splits = Splits(
        rows / totals.rows[-1],
        balls,
        tree.ties / (mass[:, 0] * mass[:, 1]),
        tree.ties / one_ball,
        np.maximum(first, second),
        first + second,
        (tree.ties + 1) / (_least(_leaving(backend, tree)[tree.pairs]) + 1),
        *_shapes(backend, tree, totals, centers),
    )
    return splits, totals.rows


def _least(sides: Reals) -> Reals:
    return np.minimum(sides[:, 0], sides[:, 1])
