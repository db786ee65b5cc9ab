"""The rows that stand for a cluster, and whether rows are small pictures."""

import math
from typing import Any

import numpy as np

from gpu_lgbqpc.core.arrays import Floats, Indices, Reals
from gpu_lgbqpc.inputs.scaling import Scaling
from gpu_lgbqpc.inputs.sparse import as_dense, is_sparse

MAX_CANDIDATES = 300
MIN_SIDE, MAX_SIDE, SHOWN_SIDE = 8, 256, 32
PICTURE_ROWS = 300
# A pixel differs from the one below it by less than this share of what it does from a far one.
PICTURE_CONTRAST = 0.75


def typical_rows(
    X: Any, members: Indices, count: int, scaling: Scaling | None, metric: str
) -> Indices:
    """Give distinct members that span the cluster, as the first step of k-medoids (PAM) does.

    The first is the medoid, and each further one lies nearest to the most rows that are left.
    """
    members = members[:: -(-len(members) // MAX_CANDIDATES)]
    rows = X[members].astype(np.float64)
    if scaling and not scaling.is_identity:
        rows = scaling.apply(as_dense(rows))
    rows = rows / (abs(rows).max() or 1)
    if metric != "cosine" and not is_sparse(rows):
        rows = rows - rows[0]
    products = as_dense(rows @ rows.T)
    if metric == "cosine":
        lengths = np.sqrt(np.maximum(products.diagonal(), 1e-150))
        products = products / lengths / lengths[:, None]
    squares = products.diagonal()
    distances = np.sqrt((squares + squares[:, None] - 2 * products).round(12).clip(0))
    chosen, nearest = list[int](), np.full(len(members), np.inf)
    while len(chosen) < count and nearest.any():
        chosen.append(int(np.minimum(distances, nearest).sum(axis=1).argmin()))
        nearest = np.minimum(nearest, distances[chosen[-1]])
    return members[chosen]


def picture_side(X: Any) -> int:
    """Give the side of the square pictures that the rows are, or 0 if they are none."""
    side = math.isqrt(X.shape[1])
    if side * side != X.shape[1] or not MIN_SIDE <= side <= MAX_SIDE:
        return 0
    rows = as_dense(X[:: -(-X.shape[0] // PICTURE_ROWS)]).astype(np.float64)
    rows /= np.abs(rows).max() or 1
    rows -= rows.mean(axis=0)
    below, far = (np.square(rows[:, lag:] - rows[:, :-lag]).mean() for lag in (side, side // 2))
    return side if below < PICTURE_CONTRAST * far else 0


def as_greys(rows: Reals, side: int, bounds: Floats) -> Reals:
    """Give rows as small pictures of bytes, with 0 at the low bound."""
    step = -(-side // SHOWN_SIDE)
    pictures = rows.reshape(-1, side, side)[:, ::step, ::step]
    return np.interp(pictures, bounds, (0, 255)).astype(np.uint8)
