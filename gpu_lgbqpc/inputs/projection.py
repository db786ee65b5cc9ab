"""Reducing wide rows to their principal components, alike on every device and in any row order.

LAPACK's results differ between machines. So the components come from a few subspace iterations on
a sample, in which every large product is one of whole numbers.
"""

from collections.abc import Iterable

import numpy as np

from cpu_fallback.arithmetic import BASIS_SUM_BITS, SHELF_FEATURES, power_of_two_above
from cpu_fallback.arrays import DeviceFloat32s, DeviceReals, Float32s, Floats, Int64s, Reals
from cpu_fallback.hashing import random_words
from cpu_fallback.records import Projection
from cpu_fallback.segments import run_starts
from gpu_lgbqpc.backends.devices import array_module, on_host
from gpu_lgbqpc.backends.protocols import Backend

COMPONENTS = SHELF_FEATURES
SAMPLE_ROWS, SAMPLE_VALUES = 4096, 2**25
ITERATIONS = 3
MEDIAN_ROWS = 127
# A sampled row is pulled in to this many times the typical extent, so that it cannot rule the rest.
OUTLIER_PULL = 8
# The share of a random direction in each component, which keeps them independent.
JITTER = 2.0**-10
LARGEST_ENTRY = 2**14


def sample_size(n_features: int) -> int:
    return min(SAMPLE_ROWS, max(4 * COMPONENTS, SAMPLE_VALUES // n_features))


def least_distinct(hashes: Int64s, count: int) -> Int64s:
    """Give the places of the `count` least distinct hashes, by rising hash."""
    share = 2 * count / len(hashes)
    places = np.flatnonzero(hashes * 2.0**-63 < share)
    if len(np.unique(hashes[places])) < count:  # Most rows are repeats.
        places = np.arange(len(hashes))
    places = places[hashes[places].argsort()]
    return places[run_starts(hashes[places])[:count]]


def sample_part(backend: Backend, X: DeviceReals) -> tuple[Int64s, Reals]:
    """Give the hashes and the rows that one part offers to the sample, on the host."""
    hashes = backend.to_host(backend.hash_rows(X))
    places = least_distinct(hashes, sample_size(X.shape[1]))
    return hashes[places], on_host(X[array_module(X).asarray(places)])


def join_samples(samples: Iterable[tuple[Int64s, Reals]]) -> Floats:
    """Give the sample of all parts: distinct rows, chosen by their values."""
    hashes, rows = next(samples := iter(samples))
    for more_hashes, more_rows in samples:
        hashes, rows = np.concatenate([hashes, more_hashes]), np.concatenate([rows, more_rows])
        places = least_distinct(hashes, sample_size(rows.shape[1]))
        hashes, rows = hashes[places], rows[places]
    return rows


def fit_projection(backend: Backend, sample: Reals) -> Projection:
    """Find about the leading components of a finite sample that is on the host."""
    shift, centered = _center(sample)
    n_features = len(shift)
    words = random_words(n_features * COMPONENTS).reshape(n_features, COMPONENTS)
    noise = (words >> 11) * 2.0**-52 - 1
    rows, columns = backend.xp.asarray(centered), backend.xp.asarray(centered.T.copy())
    basis = noise
    for _ in range(ITERATIONS):
        images = _multiply(backend, columns, _multiply(backend, rows, basis))
        images /= power_of_two_above(np.abs(images).max(axis=0))
        basis = _orthonormal(images + JITTER * noise)
    return _in_whole_numbers(shift, basis, noise)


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


def _multiply(backend: Backend, rows: DeviceFloat32s, matrix: Floats) -> Floats:
    """Give rows @ matrix, with each column of the product at a scale of its own."""
    columns = matrix / power_of_two_above(np.abs(matrix).max(axis=0))
    projection = _in_whole_numbers(np.zeros(len(matrix)), columns)
    return backend.to_host(backend.project(rows, projection))


def _orthonormal(vectors: Floats) -> Floats:
    """Apply Gram and Schmidt's method to the columns, with sums in a fixed order."""
    rest, done = vectors, []
    while rest.shape[1]:
        products = np.add.accumulate(rest * rest[:, :1])[-1]
        length = np.sqrt(products[0])
        done.append(rest[:, 0] / length)
        rest = rest[:, 1:] - done[-1][:, None] * (products[1:] / length)
    return np.column_stack(done)


def _in_whole_numbers(shift: Floats, basis: Floats, dither: Floats | float = 0.0) -> Projection:
    """Round entries of at most 1 as finely as a projection's sums allow.

    A `dither` keeps rows distinct that differ only where the sample does not.
    """
    unit = float(LARGEST_ENTRY)
    while np.abs(whole := np.rint(basis * unit + dither)).sum(axis=0).max() >= 2**BASIS_SUM_BITS:
        unit /= 2
    return Projection(shift, whole.astype(np.int16), unit)


def map_back(projection: Projection, reduced: Floats) -> Floats:
    """Give the points in the user's features that project to the rows `reduced`."""
    # Whole numbers make a row's result exact, whichever rows come with it.
    step = np.maximum(power_of_two_above(np.abs(reduced).max(axis=1, keepdims=True)), 2.0**-900)
    step *= 2.0**-32
    points = np.rint(reduced / step) @ projection.basis.T.astype(np.float64)
    points *= step / projection.unit
    points += projection.shift
    return points
