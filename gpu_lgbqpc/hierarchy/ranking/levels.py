"""The counts that are offered beside the natural one.

A count is plain if the height of the splits falls far after it. Any plain count may be the one
that the user means, so the levels are chosen such that each plain count has a level that agrees
well with it. That is the problem of facility location, which is solved greedily here.
"""

from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arithmetic import LARGEST_RATIO, log2, sum_in_order
from gpu_lgbqpc.core.arrays import Flags, Floats, Int64s
from gpu_lgbqpc.core.segments import run_starts
from gpu_lgbqpc.hierarchy.parameters import Parameters

MAX_LEVELS = 8
# Counts are considered in this many narrow ranges for each doubling.
RANGES_PER_DOUBLING = 16


class Levels(NamedTuple):
    counts: Int64s  # The natural count first, and then by falling promise.
    rival: int | None  # One of them that is about as plain as the natural count.


class Candidates(NamedTuple):
    """Each array has an entry for the plainest count of each narrow range."""

    counts: Int64s
    gap: Floats  # The fall in height over its range.
    together: Floats  # The share of all pairs of rows that are in one cluster.


def choose_levels(
    backend: Backend,
    pairs: Int64s,
    sizes: Int64s,
    gaps: Floats,
    natural: int,
    max_level: int,
    p: Parameters,
) -> Levels:
    """Choose counts up to `max_level`. `gaps[i]` is the fall in height after i + 2 clusters."""
    if max_level == 1:
        return Levels(np.array([natural]), None)
    together = pairs_together(backend, pairs, sizes)
    # The last splits part the few closest pairs, whose heights fan out by chance.
    gaps = gaps * (np.arange(len(gaps) - 1, -1, -1) / len(gaps))
    candidates = _candidates(gaps[: max_level - 1], together)
    plainest = _plainest(candidates, natural, p)
    counts = _covering(candidates, natural, together[natural - 1], plainest, p)
    rivals = [count for count in plainest if together[count - 1] < p.max_rival_together]
    return Levels(np.array(counts), _rival(gaps, natural, rivals, p))


def pairs_together(backend: Backend, pairs: Int64s, sizes: Int64s) -> Floats:
    """Give the share of all pairs of rows that are in one cluster, for 1 cluster, 2 and so on."""
    rows = np.concatenate([sizes, np.zeros(len(pairs))])
    backend.walks.sum_up(pairs, rows[:, None])
    within_balls = sum_in_order(sizes * (sizes - 1.0) / 2)
    joined = np.append(within_balls, rows[pairs[:, 0]] * rows[pairs[:, 1]]).cumsum()
    return np.maximum(joined[::-1] / joined[-1], 1 / LARGEST_RATIO)


def nested_ari(first: Floats, second: Floats | float) -> Floats:
    """Give the adjusted Rand index of two cuts of one tree, from their shares of pairs together."""
    chance = first * second
    return (np.minimum(first, second) - chance) / np.maximum(
        (first + second) / 2 - chance, 1 / LARGEST_RATIO**2
    )


def _candidates(gaps: Floats, together: Floats) -> Candidates:
    counts = np.arange(2, len(gaps) + 2)
    first = run_starts((log2(counts + np.float64(0.5)) * RANGES_PER_DOUBLING).astype(np.int64))
    widest = np.maximum.reduceat(gaps, first).repeat(np.diff(first, append=len(gaps)))
    best = np.minimum.reduceat(np.where(gaps == widest, counts, counts[-1]), first)
    return Candidates(
        best, np.diff(gaps.cumsum()[np.append(first[1:], 0) - 1], prepend=0), together[best - 1]
    )


def _plainest(candidates: Candidates, natural: int, p: Parameters) -> list[int]:
    """Give the coarser count with the widest gap, and the finer one.

    Far down, many small splits share out one gap. So there the gaps of all counts that give nearly
    the same clusters are added up.
    """
    counts, gap, together = candidates
    agreement = np.square(np.square(nested_ari(together[:, None], together)))
    shared_gap = sum_in_order(agreement * np.minimum(gap, p.max_gap))
    is_open = are_apart(counts, natural, p)
    sides = (is_open & (counts < natural), gap), (is_open & (counts > natural), shared_gap)
    return [int(counts[side][merit[side].argmax()]) for side, merit in sides if side.any()]


def _covering(
    candidates: Candidates, natural: int, of_natural: float, plainest: list[int], p: Parameters
) -> list[int]:
    """Add the level that most raises the expected best agreement, again and again.

    A count is the likelier to be meant, the wider its gap is and the nearer to the natural count.
    """
    counts, gap, together = candidates
    agreement, best = nested_ari(together[:, None], together), nested_ari(together, of_natural)
    nearness = np.minimum(together / of_natural, of_natural / together)
    chance = _by_side(np.minimum(gap, p.max_gap) * nearness, counts, natural)
    is_due, is_open = np.isin(counts, plainest), are_apart(counts, natural, p)
    for count in plainest:
        is_open &= are_apart(counts, count, p)
    chosen = [natural]
    while len(chosen) < MAX_LEVELS:
        has_room = len(chosen) + is_due.sum() < MAX_LEVELS
        allowed = np.flatnonzero(is_due | (is_open & has_room))
        if len(allowed) == 0:
            break
        level = allowed[sum_in_order(np.maximum(agreement[allowed] - best, 0) * chance).argmax()]
        chosen.append(int(counts[level]))
        best, is_due[level] = np.maximum(best, agreement[level]), False
        is_open &= are_apart(counts, chosen[-1], p)
    return chosen


def _by_side(weights: Floats, counts: Int64s, natural: int) -> Floats:
    """Scale weights so that a coarser count is as likely to be meant as a finer one."""
    chance = np.zeros(len(counts))
    for side in (counts < natural, counts > natural):
        if (own := weights * side).any():
            chance += own / sum_in_order(own)
    return chance


def _rival(gaps: Floats, natural: int, plainest: list[int], p: Parameters) -> int | None:
    own = gaps[natural - 2] if natural > 1 else 0
    widest = max(plainest, key=lambda count: gaps[count - 2], default=None)
    is_rival = widest and gaps[widest - 2] >= max(p.rival_share * own, p.min_rival_gap)
    return widest if is_rival else None


def are_apart(counts: Int64s, other: int, p: Parameters) -> Flags:
    return np.maximum(counts, other) >= p.level_ratio * np.minimum(counts, other)
