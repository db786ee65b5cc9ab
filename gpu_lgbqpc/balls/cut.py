"""Choosing balls from the tree: the penalised cut, its repair and the least count (steps 6-8)."""

import heapq

import numpy as np

from gpu_lgbqpc.balls.abnormal import Rule, limits_of
from gpu_lgbqpc.balls.candidates import Candidates
from gpu_lgbqpc.balls.tree import Tree
from gpu_lgbqpc.core.arrays import DeviceFloats, Int64s
from gpu_lgbqpc.core.records import TreeCut


def best_cut(candidates: Candidates, score: DeviceFloats) -> TreeCut:
    """Find the cut of greatest total score, given one for each candidate. Near ties stay whole."""
    return candidates.tree.backend.best_cut(candidates.tree.child, score)


def penalized_quality(candidates: Candidates, cost: float, gamma: float) -> DeviceFloats:
    """Score each candidate by its quality, less the cost per ball."""
    tree = candidates.tree
    return tree.backend.score_nodes(tree.nodes, candidates.count, cost, gamma)


def repair(tree: Tree, cut: TreeCut, rule: Rule) -> TreeCut:
    """Replace the balls that are abnormal within a cut by their children, until none is left."""
    limits = limits_of(tree.measures(cut.balls), rule)
    tree.grow(limits)
    return tree.backend.extend_cut(tree.table, tree.count, cut, limits)


def ensure_count(tree: Tree, cut: TreeCut, least: int) -> TreeCut:
    """Divide the widest ball, the first on a tie, until there are `least` or all are points."""
    if len(cut.balls) >= least:
        return cut

    def entries(nodes: Int64s) -> list[tuple[float, float, int]]:
        width, start = tree.fetch(nodes, tree.nodes.max_radius, tree.nodes.start)
        return list(zip((-width).tolist(), start.tolist(), nodes.tolist(), strict=True))

    heap, above = sorted(entries(cut.balls)), cut.above.tolist()
    children: dict[int, list[tuple[float, float, int]]] = {}
    while len(heap) < least and heap[0][0] < 0:
        if heap[0][2] not in children:  # Divide all that may be needed in one batch.
            widest = heapq.nsmallest(least - len(heap), heap)
            parents = [node for width, _, node in widest if width < 0 and node not in children]
            pairs = entries(tree.children_of(np.array(parents)))
            children |= {node: pairs[2 * at : 2 * at + 2] for at, node in enumerate(parents)}
        above.append(heapq.heappop(heap)[2])
        for entry in children[above[-1]]:
            heapq.heappush(heap, entry)
    return TreeCut(np.array([node for *_, node in heap]), np.array(above, np.int64))
