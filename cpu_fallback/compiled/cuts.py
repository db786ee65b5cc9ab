"""The best cut through a tree, compiled."""

import numpy as np

from cpu_fallback.compiled.jit import kernel
from gpu_lgbqpc.core.arithmetic import SCORE_SLACK
from gpu_lgbqpc.core.arrays import Flags, Floats, Int64s
from gpu_lgbqpc.core.records import TreeCut


@kernel
def _open_best(child: Int64s, best: Floats, opens: Flags, reached: Flags) -> None:
    """`best` starts as the scores, `opens` as false, and `reached` as true."""
    count = len(best)
    for node in range(count - 1, -1, -1):
        if 0 < child[node] < count:
            own, divided = best[node], best[child[node]] + best[child[node] + 1]
            opens[node] = wins = divided - own > SCORE_SLACK * max(abs(divided), abs(own))
            best[node] = divided if wins else own
    for node in range(count):
        if 0 < child[node] < count:
            reached[child[node]] = reached[child[node] + 1] = reached[node] & opens[node]


def best_cut(child: Int64s, score: Floats) -> TreeCut:
    """Find the cut of greatest total score among the nodes that have one. Near ties stay whole."""
    opens, reached = np.zeros(len(score), bool), np.ones(len(score), bool)
    _open_best(child, score.copy(), opens, reached)
    return TreeCut(np.flatnonzero(reached & ~opens), np.flatnonzero(reached & opens))
