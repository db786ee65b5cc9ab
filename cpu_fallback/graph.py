"""The ball graph and relative quality, in NumPy."""

import numpy as np

from gpu_lgbqpc.core.arithmetic import MIN_LENGTH, OVERLAP_LENGTH
from gpu_lgbqpc.core.arrays import Floats
from gpu_lgbqpc.core.csr import Csr
from gpu_lgbqpc.core.records import Neighbors


def ball_graph(neighbors: Neighbors, k: int, radii: Floats) -> Csr:
    """Join each ball to its first `k` neighbours, in both directions."""
    neighbors = neighbors.nearest(k)
    ball, distance = neighbors
    own = np.broadcast_to(np.arange(len(radii), dtype=np.int32)[:, None], ball.shape)
    gap = distance - (radii[:, None] + radii[ball])
    length = np.maximum(gap, np.maximum(OVERLAP_LENGTH * distance, MIN_LENGTH))

    listed = (np.sort(ball).astype(np.int64) + own.astype(np.int64) * len(radii)).ravel()
    returns = ball.astype(np.int64) * len(radii) + own
    one_way = listed.take(listed.searchsorted(returns), mode="clip") != returns
    sources = np.concatenate([own.ravel(), ball[one_way]])
    order = np.argsort(sources, kind="stable")
    return Csr(
        np.concatenate([[0], np.cumsum(np.bincount(sources))]),
        np.concatenate([ball.ravel(), own[one_way]])[order],
        np.concatenate([length.ravel(), length[one_way]])[order],
    )


def relative_quality(quality: Floats, neighbors: Neighbors, k: int) -> Floats:
    """Divide each ball's quality by the mean of its first `k` neighbours', summed nearest first."""
    neighbors = neighbors.nearest(k)
    total = np.zeros_like(quality)
    for column in neighbors.ball.T:
        total += quality[column]
    return quality / (total / neighbors.ball.shape[1])
