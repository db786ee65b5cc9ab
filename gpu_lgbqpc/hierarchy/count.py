"""Which splits are natural, and the order in which a count takes them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from cpu_fallback.arrays import Flags, Floats, Int64s
from gpu_lgbqpc.balls.candidates import whole_cube_root
from gpu_lgbqpc.hierarchy.affinity import Affinity
from gpu_lgbqpc.hierarchy.gaps import LEAST_CROWD, before_the_gap, crowd_apart
from gpu_lgbqpc.hierarchy.splits import Splits

# A group of fewer rows than this times cbrt(n) is too small to be a cluster beside larger ones.
SMALL_GROUP = 1.25
# A group is isolated if under this share of one ball's ties leave it, and it has this many rows.
ISOLATED_LEAK, ISOLATED_ROWS = 1e-4, 10
# Small groups that lie apart are the data's structure if they hold this share of the rows.
CRUMB_SHARE = 0.1
# A gap of this ratio is beyond chance, even along a line, and needs no other evidence.
CERTAIN_SEPARATION = 20
# Otherwise it takes a hole of this many deviations, and of up to this many more if there is no gap.
LEAST_HOLE, HOLE_WITHOUT_GAP = 2.25, 4.5
# The sharpness of a natural split in flat data. Only between these multiples of it is a split worth
# a look at its valley.
FLAT_SHARPNESS, WORTH_A_LOOK, BEYOND_DOUBT = 45, 0.15, 4
MOST_VALLEYS = 64
# The halves of an even cloud lie this many deviations apart. No two sides count as nearer.
HALVES_APART = 3.5
# The hollowness of a filled disc. Less only means that a group fills a volume.
SOLID = 0.06
# Along a thin shape a chance gap can cut next to nothing, so a cut gains this many balls' ties.
CHANCE_LEAK = 0.1
# In wide data a side of a natural split stands out by the first, where pieces of one cloud reach
# about 5. A split that stands out by the second rules out a single cloud.
WIDE_PROMINENCE, CERTAIN_PROMINENCE = 8, 23
WIDE_SHARPNESS = 10
# In wide data a smaller cut than this says no more, since stray clumps have none at all.
WIDE_CUT_FLOOR = 0.003
LEAST_BORDER = 1 / 8
# Sides this many deviations apart have a plain gap between them.
PLAIN_GAP = 8


# From a merge and its spread.
ValleyDepth: TypeAlias = Callable[[int, float], float]


class Census(NamedTuple):
    """The balls' mass, and the fewest rows that the user calls a cluster."""

    n_observed: int
    min_size: float | None
    on_sphere: bool
    of_clumps: bool  # The clumps are the clusters, however small.

    @property
    def usual_floor(self) -> float:
        return SMALL_GROUP * whole_cube_root(self.n_observed)

    @property
    def isolated_floor(self) -> float:
        return min(ISOLATED_ROWS, max(2, math.isqrt(self.n_observed) - 1))


class Tier:
    """A count takes the splits of a higher tier first. NumPy is slow to compare with an enum."""

    SMALL = 0
    ORDINARY = 1
    ISOLATED = 2
    LIKELY = 3  # The natural count takes this tier and the next.
    NATURAL = 4


@dataclass(frozen=True, eq=False)
class Verdict:
    """What each split is worth. Within a tier, a count takes the higher value first."""

    tier: Int64s
    value: Floats
    least_hole: float  # The depth of hole that shows the data to be more than one cloud, or 0.


def _sharp_in_wide(splits: Splits, is_large: Flags) -> tuple[Flags, bool]:
    """Mark the natural splits of wide data, and tell whether one is beyond doubt.

    Halving a convex cloud of length L cuts about 1 / L of its ties, in any dimension, so a split is
    sharp if it cuts far fewer. Real data has structure at every size, so a split needs more if it
    divides a smaller share of the rows, and less if its sides have many other neighbours.
    """
    sharp = is_large / ((splits.cut + WIDE_CUT_FLOOR) * splits.spread)
    prominence = sharp * splits.border
    sharp *= splits.rows.sum(axis=1) / np.maximum(splits.border, LEAST_BORDER)
    is_sharp = (sharp > WIDE_SHARPNESS) & (prominence > WIDE_PROMINENCE)
    return is_sharp, bool(prominence.max() > CERTAIN_PROMINENCE)


def _flat_sharpness(splits: Splits, is_large: Flags, valley_depth: ValleyDepth) -> Floats:
    """Measure the same in flat data, where 1 is natural and a valley in the density adds to it.

    A bent or hollow shape is longer than it looks, so its cuts count for less.
    """
    cut = splits.cut + CHANCE_LEAK / _lesser(splits.balls)
    root = np.sqrt(np.maximum(splits.hollowness, SOLID))
    sharp = is_large * np.sqrt(splits.rows.sum(axis=1) / root) / root
    sharp /= cut * np.maximum(splits.distance, HALVES_APART * splits.spread) * FLAT_SHARPNESS
    touching = np.flatnonzero(
        (sharp > WORTH_A_LOOK) & (sharp < BEYOND_DOUBT) & (splits.mean_tie > 0)
    )
    touching = touching[np.argsort(-sharp[touching], kind="stable")[:MOST_VALLEYS]]
    sharp[touching] *= [valley_depth(merge, splits.spread[merge]) for merge in touching.tolist()]
    return np.where(splits.mean_tie > 0, sharp, sharp * BEYOND_DOUBT)


def _lesser(sides: Floats) -> Floats:
    """Give about the lesser of two amounts: half of it if they are equal."""
    return sides[:, 0] * sides[:, 1] / (sides[:, 0] + sides[:, 1])


def _smaller_sides(splits: Splits, census: Census) -> Floats:
    return np.rint(splits.rows.min(axis=1) * census.n_observed)


def _size_up(splits: Splits, census: Census, is_line: bool) -> tuple[Flags, Flags, Flags]:
    """Mark the splits whose smaller side is large enough, the isolated ones, and a crowd."""
    smaller, n_rows = _smaller_sides(splits, census), census.n_observed
    is_large, is_eligible = smaller >= census.usual_floor, smaller >= census.isolated_floor
    if census.min_size:
        is_large, is_eligible = np.tile(splits.fewest_rows >= census.min_size, (2, 1))
    if census.of_clumps:
        is_large, is_eligible = np.tile(splits.both_stand_alone, (2, 1))
    is_large &= ~splits.is_background
    is_eligible &= ~splits.is_background
    is_isolated, in_crowd = is_eligible & (splits.leak < ISOLATED_LEAK), np.zeros_like(is_large)
    in_crowd[crowd_apart(splits, is_eligible, is_line)] = True
    if smaller[(is_isolated | in_crowd) & ~is_large].sum() > CRUMB_SHARE * n_rows:
        in_crowd |= is_isolated
        is_large |= in_crowd
    elif (in_crowd & is_large).sum() < LEAST_CROWD:
        in_crowd[:] = False
    return is_large, is_isolated, in_crowd & is_large


def judge(splits: Splits, census: Census, affinity: Affinity, valley_depth: ValleyDepth) -> Verdict:
    """Find the natural splits, supposing that the data is not one cloud."""
    is_large, is_isolated, in_crowd = _size_up(splits, census, affinity.is_line)
    before, separation = before_the_gap(splits, is_large)
    tier = np.where(is_isolated, Tier.ISOLATED, np.where(is_large, Tier.ORDINARY, Tier.SMALL))
    tier[before] = tier[in_crowd] = tier[is_large & splits.stands_alone] = Tier.NATURAL
    if census.min_size:  # The user has said that groups of this size matter.
        tier[is_isolated & (_smaller_sides(splits, census) < census.usual_floor)] = Tier.NATURAL
    if affinity.is_wide:
        is_sharp, is_certain = _sharp_in_wide(splits, is_large)
        tier[is_sharp] = Tier.NATURAL
        value = _values(splits, tier, is_wide=True)
    else:
        sharp, is_certain = _flat_sharpness(splits, is_large, valley_depth), False
        value = _add_likely(splits, tier, sharp, separation)

    is_certain |= bool(in_crowd.any()) or separation > CERTAIN_SEPARATION
    if affinity.is_line:  # Chance gaps are far wider there.
        separation = math.sqrt(separation)
    least_hole = 0 if is_certain else LEAST_HOLE + HOLE_WITHOUT_GAP / separation
    return Verdict(tier, value, least_hole)


def _add_likely(splits: Splits, tier: Int64s, sharp: Floats, separation: float) -> Floats:
    """Raise the tiers of flat data's sharp splits, and give all splits' values.

    Sharpness is noisy, so it says how many more splits are natural, and their value says which.
    Once some clusters are plainly separated, a weaker split needs a little more.
    """
    is_sharp = sharp > np.sqrt(np.sqrt(np.sqrt(separation)))
    tier[is_sharp & (tier == Tier.ISOLATED)] = Tier.NATURAL
    value, ordinary = _values(splits, tier, is_wide=False), np.flatnonzero(tier == Tier.ORDINARY)
    value[ordinary] *= np.sqrt(sharp[ordinary])
    best_first = ordinary[np.argsort(-value[ordinary], kind="stable")]
    tier[best_first[: is_sharp[ordinary].sum()]] = Tier.LIKELY
    return value


def as_one_cloud(splits: Splits, census: Census, affinity: Affinity) -> Verdict:
    """Judge data whose bulk is one cloud: only small groups that lie apart from it are natural."""
    is_large, is_isolated, _ = _size_up(splits, census, affinity.is_line)
    tier = np.where(is_large, Tier.ORDINARY, Tier.SMALL)
    is_small = ~is_large | (_smaller_sides(splits, census) < census.usual_floor)
    if not census.min_size:
        is_small = ~is_large
    tier[is_isolated & (is_small | splits.stands_alone)] = Tier.NATURAL
    return Verdict(tier, _values(splits, tier, affinity.is_wide), 0)


def _values(splits: Splits, tier: Int64s, is_wide: bool) -> Floats:
    """Rank clear splits by size, and doubtful ones so that they spare long, dense clusters."""
    if is_wide:
        clear = _lesser(splits.rows) / (splits.cut + WIDE_CUT_FLOOR)
    else:
        gap = np.maximum(splits.distance / (PLAIN_GAP * splits.spread), 1)
        clear = _lesser(splits.rows) / splits.cut * gap * gap
    tie = splits.mean_tie / splits.mean_tie.max(initial=1) + 2.0**-100
    doubtful = np.sqrt(splits.rows.sum(axis=1) / (splits.cut * tie)) / splits.spread
    return np.where(tier >= Tier.ISOLATED, clear, doubtful)
