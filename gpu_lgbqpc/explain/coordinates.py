"""The map's coordinates, for other tools to draw."""

from typing import Any

import numpy as np

from gpu_lgbqpc.core.arrays import Floats
from gpu_lgbqpc.explain.plane import plane_of
from gpu_lgbqpc.explain.table import rows_on_host
from gpu_lgbqpc.inputs.embedding import Embedding, InputSpec
from gpu_lgbqpc.inputs.validation import check_metric, column_names


def embed_2d(X: Any, *, metric: str = "euclidean", backend: str = "auto") -> Floats:
    """Give each row its place on the map that `report` draws.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_rows, n_features)
    metric : {"euclidean", "cosine", "haversine"}, default="euclidean"
    backend : {"auto", "cuda", "numba", "numpy"}, default="auto"

    Returns
    -------
    coordinates : ndarray of shape (n_rows, 2)
        Two features stay as they are, with longitude first, and three give their principal
        components. With more, similar rows lie together, and long distances mean little.
    """
    if Embedding(check_metric(metric)).is_precomputed:
        raise ValueError("A map needs features. Pass those, with another metric.")
    matrix = rows_on_host(X)
    InputSpec(metric).check_width(matrix.shape[1])
    return np.array(plane_of(matrix, column_names(X), None, metric, backend).points)
