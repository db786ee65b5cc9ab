"""Reducing wide rows to their principal components, alike on every device and in any row order.

LAPACK's results differ between machines. So the components come from a few subspace iterations on
a sample, in which every large product is one of whole numbers.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np

from cpu_fallback.arithmetic import BASIS_SUM_BITS, SHELF_FEATURES, power_of_two_above
from cpu_fallback.arrays import (
    DeviceFloats,
    DeviceOrSparse,
    Float32s,
    Floats,
    Reals,
)
from cpu_fallback.hashing import random_words
from cpu_fallback.records import Projection
from gpu_lgbqpc.backends.devices import on_host
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.inputs.orthonormal import orthonormal
from gpu_lgbqpc.inputs.sparse import project_blocks

COMPONENTS = SHELF_FEATURES
# The spectrum of sparse data is flatter, and its products are cheap.
ITERATIONS, SPARSE_ITERATIONS = 3, 5
MEDIAN_ROWS = 127
# A sampled row is pulled in to this many times the typical extent, so that it cannot rule the rest.
OUTLIER_PULL = 8
# The share of a random direction in each component, which keeps them independent.
JITTER = 2.0**-12
# Components are sought among this many of the commonest columns of sparse rows.
MOST_COLUMNS = 2**17
LARGEST_ENTRY = 2**14
Product: TypeAlias = Callable[[Projection], DeviceFloats]


def fit_projection(backend: Backend, sample: Reals) -> Projection:
    """Find about the leading components of a finite sample that is on the host."""
    shift, centered = _center(sample)
    rows, columns = backend.xp.asarray(centered), backend.xp.asarray(centered.T.copy())
    products = partial(backend.project, rows), partial(backend.project, columns)
    return _iterate(products, len(shift), ITERATIONS)._replace(shift=shift)


def fit_sparse_projection(backend: Backend, sample: DeviceOrSparse) -> Projection:
    """Do the same for sparse float64 rows. They are not centred, which would fill them in."""
    counts = np.bincount(sample.indices, minlength=sample.shape[1])
    n_kept = min(max(np.count_nonzero(counts), 2 * COMPONENTS), MOST_COLUMNS)
    kept = np.sort(np.argsort(-counts, kind="stable")[:n_kept])
    rows = _pulled_in(sample[:, kept])
    products = (
        partial(project_blocks, backend, rows),
        partial(project_blocks, backend, rows.T.tocsr()),
    )
    found = _iterate(products, len(kept), SPARSE_ITERATIONS)
    basis = np.zeros((sample.shape[1], COMPONENTS), np.int16)
    basis[kept] = found.basis
    return Projection(np.zeros(len(basis)), basis, found.unit)


def _iterate(products: tuple[Product, Product], n_features: int, iterations: int) -> Projection:
    """Run the subspace iteration, given the products with the sample and with its transpose."""
    words = random_words(n_features * COMPONENTS).reshape(n_features, COMPONENTS)
    basis = noise = (words >> 11) * 2.0**-52 - 1
    for _ in range(iterations):
        for product in products:
            basis = on_host(product(_in_whole_numbers(_near_one(basis))))
        basis = orthonormal(_near_one(basis) + JITTER * noise)
    return _in_whole_numbers(basis, noise)


def _near_one(matrix: Floats) -> Floats:
    """Scale each column by the power of two that brings its largest entry just under 1."""
    return matrix / power_of_two_above(np.abs(matrix).max(axis=0))


def _pulled_in(rows: DeviceOrSparse) -> DeviceOrSparse:
    """Give sparse rows in units of their typical extent, and none of more than a few."""
    extent = abs(rows).max(axis=1).toarray().ravel()
    filled = np.sort(extent[extent > 0])
    typical = filled[len(filled) // 2] if len(filled) else 1.0
    rows.data = rows.data / np.maximum(extent / OUTLIER_PULL, typical).repeat(np.diff(rows.indptr))
    return rows


def _center(sample: Reals) -> tuple[Floats, Float32s]:
    """Give a robust mean, and the rows less that mean as float32 of no more than a few units."""
    middle = np.sort(sample[:MEDIAN_ROWS], axis=0)[min(len(sample), MEDIAN_ROWS) // 2]
    middle = middle.astype(np.float64)
    halves = np.multiply(sample, 0.5, dtype=np.float64, order="C")
    halves -= middle * 0.5
    extent = np.maximum(halves.max(axis=1), -halves.min(axis=1))
    typical = np.clip(np.sort(extent)[len(extent) // 2], 2.0**-1000, 2.0**1000)
    halves /= np.maximum(extent / OUTLIER_PULL, typical)[:, None]
    mean = halves.sum(axis=0) / len(sample)  # In C order, this adds row after row.
    halves -= mean
    # Adding and taking away 1 leaves no subnormal number, which a GPU would flush.
    return middle + mean * (2 * typical), (halves.astype(np.float32) + 1) - 1


def _in_whole_numbers(basis: Floats, dither: Floats | float = 0.0) -> Projection:
    """Round entries of at most 1 as finely as a projection's sums allow.

    A `dither` keeps rows distinct that differ only where the sample does not.
    """
    # Rounding takes at most 2 from an entry, so no finer unit can pass.
    unit, heaviest = float(LARGEST_ENTRY), np.abs(basis).sum(axis=0).max()
    while unit * heaviest - 2 * len(basis) > 2**BASIS_SUM_BITS:
        unit /= 2
    while np.abs(whole := np.rint(basis * unit + dither)).sum(axis=0).max() >= 2**BASIS_SUM_BITS:
        unit, dither = unit / 2, dither * (unit > 1)
    return Projection(np.zeros(len(basis)), whole.astype(np.int16), unit)


def map_back(projection: Projection, reduced: Floats) -> Floats:
    """Give the points in the user's features that project to the rows `reduced`."""
    # Whole numbers make a row's result exact, whichever rows come with it.
    step = np.maximum(power_of_two_above(np.abs(reduced).max(axis=1, keepdims=True)), 2.0**-900)
    step *= 2.0**-32
    points = np.rint(reduced / step) @ projection.basis.T.astype(np.float64)
    points *= step / projection.unit
    points += projection.shift
    return points
