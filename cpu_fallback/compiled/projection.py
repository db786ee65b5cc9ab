"""Projecting wide rows in 16-bit integers, eight rows by sixteen features at a time."""

import numpy as np

from cpu_fallback.compiled import lanes
from cpu_fallback.compiled.jit import helper, kernel
from cpu_fallback.compiled.lanes import (
    LANES,
    LANES16,
    Vector,
    add_pair_products,
    fill16,
    load16,
)
from cpu_fallback.compiled.layout import aligned_empty, float_chunks, read_only
from cpu_fallback.compiled.threads import run_evenly, run_weighted
from gpu_lgbqpc.core.arithmetic import RESIDUAL_SCALE, RESIDUAL_SLACK, ROW_BITS, ROW_EXPONENTS
from gpu_lgbqpc.core.arrays import Floats, Int16s, Int32s, Reals
from gpu_lgbqpc.core.csr import Csr
from gpu_lgbqpc.core.records import Projection

MAGNITUDE_BITS = 2**63 - 1
NOT_FINITE = 1025


@helper
def power_of_two(exponent: int) -> float:
    return np.int64((exponent + 1023) << 52).view(np.float64)


@helper
def _round_row(row: Reals, half_shift: Floats, halves: Floats, whole: Int16s) -> float:
    """Round a shifted row into `whole`, and give the size of one step; NaN if it is not finite."""
    largest = 0
    for feature in range(len(row)):
        halves[feature] = half = np.float64(row[feature]) * 0.5 - half_shift[feature]
        largest = max(largest, int(np.float64(half).view(np.int64)) & MAGNITUDE_BITS)
    if (largest >> 52) - 1022 == NOT_FINITE:
        return np.nan
    exponent = min(max((largest >> 52) - 1022, ROW_EXPONENTS[0]), ROW_EXPONENTS[1])
    factor, limit = power_of_two(ROW_BITS - exponent), 2.0**ROW_BITS
    for feature in range(len(row)):
        whole[feature] = np.int32(min(max(np.rint(halves[feature] * factor), -limit), limit))
    return power_of_two(exponent - ROW_BITS + 1)


@helper
def _finish_row(
    products: Int32s, whole: Int16s, step: float, projection: Projection, reduced: Floats
) -> None:
    """Write a row from its products, and from its rounded values for the residual."""
    stretch, n_components = 1.0, projection.basis.shape[1]
    if projection.has_residual:
        squares, kept = 0, 0.0
        for feature in range(len(whole)):
            squares += np.int32(whole[feature]) * np.int32(whole[feature])  # type: ignore[assignment]
        for column in range(n_components):
            kept += np.float64(products[column]) * np.float64(products[column])
        total = squares * (projection.unit * projection.unit)
        residual = np.sqrt(max(total - kept * RESIDUAL_SLACK, 0.0))
        reduced[n_components] = residual * RESIDUAL_SCALE * step
        if projection.keeps_length:
            stretch = np.sqrt(total / max(kept, 1.0))
    for column in range(n_components):
        reduced[column] = products[column] * stretch * step


@helper
def add_four_rows(totals: Vector, column: Vector, pairs: Int32s, row: int, pair: int) -> Vector:
    return (
        add_pair_products(totals[0], column, pairs[row, pair]),
        add_pair_products(totals[1], column, pairs[row + 1, pair]),
        add_pair_products(totals[2], column, pairs[row + 2, pair]),
        add_pair_products(totals[3], column, pairs[row + 3, pair]),
    )


@helper
def _multiply(pairs: Int32s, panel: Int32s, first: int, sums: Int32s) -> None:
    """Write the columns of `sums` from `first` on."""
    zero = fill16(np.int32(0))
    upper = lower = (zero, zero, zero, zero)
    for pair in range(len(panel)):
        column = load16(panel, pair * LANES16)
        upper = add_four_rows(upper, column, pairs, 0, pair)
        lower = add_four_rows(lower, column, pairs, 4, pair)
    for row in range(4):
        lanes.store(sums, row * sums.shape[1] + first, upper[row])
        lanes.store(sums, (row + 4) * sums.shape[1] + first, lower[row])


@kernel
def _project_rows(
    rows: Reals,
    half_shift: Floats,
    panels: Int32s,
    projection: Projection,
    scratch: tuple[Floats, Int16s, Int32s, Floats, Int32s],
    reduced: Floats,
) -> None:
    halves, whole, pairs, steps, sums = scratch
    for first in range(0, len(rows), LANES):
        count = min(LANES, len(rows) - first)
        for row in range(count):
            steps[row] = _round_row(rows[first + row], half_shift, halves, whole[row])
        for panel in range(len(panels)):
            _multiply(pairs, panels[panel], panel * LANES16, sums)
        for row in range(count):
            step = steps[row] / projection.unit
            _finish_row(sums[row], whole[row], step, projection, reduced[first + row])


def _in_panels(basis: Int16s) -> Int32s:
    """Give int32 of shape (r / 16, d / 2, 16), each holding two features' entries."""
    padded = np.pad(basis, [(0, -basis.shape[0] % 2), (0, -basis.shape[1] % LANES16)])
    panels = aligned_empty((padded.shape[1] // LANES16, len(padded) // 2, LANES16, 2), np.int16)
    panels[...] = padded.reshape(-1, 2, len(panels), LANES16).transpose(2, 0, 3, 1)
    return panels.view(np.int32)[..., 0]


def _in_one_form(projection: Projection) -> Projection:
    """Give the types for which the kernels are compiled once."""
    shift, basis, unit, *flags = projection
    return Projection(read_only(shift), read_only(basis, np.int16), float(unit), *map(bool, flags))


def project(X: Reals, projection: Projection) -> Floats:
    """Give the projected rows as float64. A row that is not finite gives NaN."""
    projection = _in_one_form(projection)
    panels, half_shift = _in_panels(projection.basis), projection.shift * 0.5
    reduced = aligned_empty((len(X), projection.width))

    def project_range(begin: int, end: int) -> None:
        whole = np.zeros((LANES, 2 * panels.shape[1]), np.int16)
        sums = aligned_empty((LANES, len(panels) * LANES16), np.int32)
        scratch = aligned_empty(X.shape[1:]), whole, whole.view(np.int32), np.empty(LANES), sums
        for first, chunk in float_chunks(X, begin, end, narrow=True):
            _project_rows(chunk, half_shift, panels, projection, scratch, reduced[first:])

    run_evenly(project_range, len(X), 4 * X.size)
    return reduced


@kernel
def _project_sparse(
    X: Csr,
    projection: Projection,
    begin: int,
    scratch: tuple[Floats, Floats, Int16s, Int32s],
    reduced: Floats,
) -> None:
    (no_shift, halves, whole, sums), basis = scratch, projection.basis
    for row in range(len(reduced)):
        first, last = X.indptr[begin + row], X.indptr[begin + row + 1]
        step = _round_row(X.data[first:last], no_shift, halves, whole)
        for column in range(len(sums)):
            sums[column] = 0
        for entry in range(last - first):
            value, weights = np.int32(whole[entry]), basis[np.uint32(X.indices[first + entry])]
            for column in range(len(sums)):
                sums[column] += value * np.int32(weights[column])
        _finish_row(sums, whole[: last - first], step / projection.unit, projection, reduced[row])


def project_sparse(X: Csr, projection: Projection) -> Floats:
    """Give what `project` gives for the same rows. The projection has no shift."""
    sizes, projection = np.diff(X.indptr), _in_one_form(projection)
    X = Csr(read_only(X.indptr, np.int64), read_only(X.indices, np.int32), read_only(X.data))
    reduced = aligned_empty((len(sizes), projection.width))

    def project_range(begin: int, end: int) -> None:
        longest = sizes[begin:end].max()
        sums = aligned_empty(projection.basis.shape[1:], np.int32)
        scratch = np.zeros(longest), np.empty(longest), np.empty(longest, np.int16), sums
        _project_sparse(X, projection, begin, scratch, reduced[begin:end])

    run_weighted(project_range, (sizes + 1) * projection.width)
    return reduced
