"""Reducing wide rows to their principal components, alike on every device and in any row order.

LAPACK's results differ between machines. So the components come from a few subspace iterations on
a sample, in which every large product is one of whole numbers.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from gpu_lgbqpc.backends.devices import on_host
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arithmetic import MAX_INDEX_FEATURES, power_of_two_above, sum_in_order
from gpu_lgbqpc.core.arrays import (
    DeviceFloats,
    DeviceOrSparse,
    Floats,
    Reals,
)
from gpu_lgbqpc.core.hashing import random_words
from gpu_lgbqpc.core.orthogonal import in_whole_numbers, near_one
from gpu_lgbqpc.core.records import Centered, Projection
from gpu_lgbqpc.inputs.sparse import project_blocks

# Rows of more features are reduced to this many: the components, and the residual.
MAX_FEATURES = MAX_INDEX_FEATURES
COMPONENTS = MAX_FEATURES - 1
# The spectrum of sparse data is flatter, and its products are cheap.
ITERATIONS, SPARSE_ITERATIONS = 5, 6
MEDIAN_ROWS = 127
# A sampled row is pulled in to this many times the typical extent, so that it cannot rule the rest.
OUTLIER_PULL = 8
# The share of a random direction in each component, which keeps them independent.
JITTER = 2.0**-12
# Components of sparse rows are shrunk as if this share of the least one's variance were noise.
NOISE_SHARE = 0.9
# Components are sought among this many of the commonest columns of sparse rows.
MAX_COLUMNS = 2**17
Product: TypeAlias = Callable[[Projection], DeviceFloats]


def fit_projection(backend: Backend, sample: Reals, refuse: Callable[[], None]) -> Projection:
    """Find about the leading components of a sample on the host. `refuse` explains a NaN."""
    shift, (_, rows, columns) = _center(backend, sample, refuse)
    products = partial(backend.project, rows), partial(backend.project, columns)
    return _iterate(backend, products, len(shift), ITERATIONS)._replace(
        shift=shift, has_residual=True
    )


def fit_sparse_projection(backend: Backend, sample: DeviceOrSparse) -> Projection:
    """Do the same for sparse float64 rows. They are not centred, which would fill them in.

    Each keeps its length. A short text loses most of its own, and would gather with all other
    short texts near the origin.
    """
    counts = np.bincount(sample.indices, minlength=sample.shape[1])
    n_kept = min(max(np.count_nonzero(counts), 2 * COMPONENTS), MAX_COLUMNS)
    kept = np.sort(np.argsort(-counts, kind="stable")[:n_kept])
    rows = _pulled_in(sample[:, kept])
    products = (
        partial(project_blocks, backend, rows),
        partial(project_blocks, backend, rows.T.tocsr()),
    )
    found = _iterate(backend, products, len(kept), SPARSE_ITERATIONS)
    basis = np.zeros((sample.shape[1], COMPONENTS), np.int16)
    # The last components are mostly common words, which would gather the short texts that use them.
    variance = sum_in_order(np.square(on_host(products[0](found))).T)
    basis[kept] = np.rint(
        found.basis * (1 - NOISE_SHARE * variance.min() / np.maximum(variance, 2.0**-500))
    )
    return Projection(np.zeros(len(basis)), basis, found.unit, has_residual=True, keeps_length=True)


def _iterate(
    backend: Backend, products: tuple[Product, Product], n_features: int, iterations: int
) -> Projection:
    """Run the subspace iteration, given the products with the sample and with its transpose."""
    words = random_words(n_features * COMPONENTS).reshape(n_features, COMPONENTS)
    basis = noise = (words >> 11) * 2.0**-52 - 1
    for _ in range(iterations):
        for product in products:
            basis = on_host(product(backend.round_columns(basis)))
        basis = backend.orthonormal(near_one(basis) + JITTER * noise)
    return in_whole_numbers(basis, noise)


def _pulled_in(rows: DeviceOrSparse) -> DeviceOrSparse:
    """Give sparse rows in units of their typical extent, and none of more than a few."""
    extent = abs(rows).max(axis=1).toarray().ravel()
    filled = np.sort(extent[extent > 0])
    typical = filled[len(filled) // 2] if len(filled) else 1.0
    rows.data = rows.data / np.maximum(extent / OUTLIER_PULL, typical).repeat(np.diff(rows.indptr))
    return rows


def _center(backend: Backend, sample: Reals, refuse: Callable[[], None]) -> tuple[Floats, Centered]:
    """Give a robust mean, and the rows less that mean as float32 of no more than a few units."""
    middle = np.sort(sample[:MEDIAN_ROWS], axis=0)[min(len(sample), MEDIAN_ROWS) // 2]
    with np.errstate(over="ignore", invalid="ignore"):
        middle, sample = middle.astype(np.float64), backend.resident(sample, 0)
        extent = backend.row_extents(sample, middle)
    if not np.isfinite(extent).all():
        refuse()
    typical = np.clip(np.sort(extent)[len(extent) // 2], 2.0**-1000, 2.0**1000)
    centered = backend.center_rows(sample, middle, np.maximum(extent / OUTLIER_PULL, typical))
    return middle + centered.mean * (2 * typical), centered


def map_back(projection: Projection, reduced: Floats) -> Floats:
    """Give the points in the user's features that project to the rows `reduced`."""
    reduced = reduced[:, : projection.basis.shape[1]]
    # Whole numbers make a row's result exact, whichever rows come with it.
    step = np.maximum(power_of_two_above(np.abs(reduced).max(axis=1, keepdims=True)), 2.0**-900)
    step *= 2.0**-32
    points = np.rint(reduced / step) @ projection.basis.T.astype(np.float64)
    points *= step / projection.unit
    points += projection.shift
    return points
