"""Choosing balls from the tree: the penalised cut, its repair and the least count (steps 6-8)."""

import heapq
from typing import NamedTuple

import numpy as np

from cpu_fallback.arrays import DeviceFloats, DeviceInt64s
from gpu_lgbqpc.balls.abnormal import Limits
from gpu_lgbqpc.balls.candidates import Candidates
from gpu_lgbqpc.balls.tree import Tree

SCORE_SLACK = 1e-9


class Cut(NamedTuple):
    """Nodes that share out all rows, and the nodes above them with the root first."""

    balls: DeviceInt64s
    above: DeviceInt64s


def quality(coverage: DeviceInt64s, radius: DeviceFloats, granularity: float) -> DeviceFloats:
    return coverage / (1 + granularity * radius)


def penalized_quality(candidates: Candidates, cost: float, gamma: float) -> DeviceFloats:
    """Score each candidate by its quality, less the cost per ball."""
    nodes, known = candidates.tree.nodes, slice(candidates.count)
    return quality(nodes.coverage[known], nodes.radius[known], gamma) - cost


def best_cut(candidates: Candidates, score: DeviceFloats) -> Cut:
    """Find the cut of greatest total score, given one for each candidate. Near ties stay whole."""
    xp, levels = candidates.tree.xp, candidates.upper + candidates.lower
    best, opens = score.copy(), xp.zeros(candidates.count, bool)
    for parents, children in reversed(levels):
        own, divided = score[parents], best[children][0::2] + best[children][1::2]
        wins = divided - own > SCORE_SLACK * xp.maximum(xp.abs(divided), xp.abs(own))
        opens[parents], best[parents] = wins, xp.where(wins, divided, own)

    reached = xp.ones(candidates.count, bool)
    for parents, children in levels:
        reached[children][0::2] = reached[children][1::2] = reached[parents] & opens[parents]
    return Cut(xp.flatnonzero(reached & ~opens), xp.flatnonzero(reached & opens))


def repair(tree: Tree, cut: Cut, limits: Limits) -> Cut:
    """Replace abnormal balls by their children until none is left."""
    xp, rounds, marks = tree.xp, [cut.balls], [limits.exceeded_by(tree, cut.balls)]
    while len(abnormal := rounds[-1][marks[-1]]):
        rounds.append(tree.children_of(abnormal))
        marks.append(limits.exceeded_by(tree, rounds[-1]))
    seen, is_abnormal = xp.concatenate(rounds), xp.concatenate(marks)
    return Cut(seen[~is_abnormal], xp.concatenate([cut.above, seen[is_abnormal]]))


def ensure_count(tree: Tree, cut: Cut, least: int) -> Cut:
    """Divide the widest ball, the first on a tie, until there are `least` or all are points."""
    if len(cut.balls) >= least:
        return cut
    xp = tree.xp

    def entries(nodes: DeviceInt64s) -> list[tuple[float, float, int]]:
        width, start = tree.fetch(nodes, tree.nodes.max_radius, tree.nodes.start)
        numbers = tree.backend.to_host(nodes).tolist()
        return list(zip((-width).tolist(), start.tolist(), numbers, strict=True))

    heap, above = sorted(entries(cut.balls)), tree.backend.to_host(cut.above).tolist()
    children: dict[int, list[tuple[float, float, int]]] = {}
    while len(heap) < least and heap[0][0] < 0:
        if heap[0][2] not in children:  # Divide all that may be needed in one batch.
            widest = heapq.nsmallest(least - len(heap), heap)
            parents = [node for width, _, node in widest if width < 0 and node not in children]
            pairs = entries(tree.children_of(xp.asarray(np.array(parents))))
            children |= {node: pairs[2 * at : 2 * at + 2] for at, node in enumerate(parents)}
        above.append(heapq.heappop(heap)[2])
        for entry in children[above[-1]]:
            heapq.heappush(heap, entry)
    return Cut(
        xp.asarray(np.array([node for *_, node in heap])), xp.asarray(np.array(above, np.int64))
    )
