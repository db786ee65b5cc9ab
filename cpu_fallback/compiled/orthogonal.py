"""Orthonormal columns, compiled: see `gpu_lgbqpc.core.orthogonal`.

It keeps clear of BLAS, whose threads go on spinning after a product and slow the next steps.
"""

import numpy as np

from cpu_fallback.compiled.jit import kernel
from cpu_fallback.compiled.threads import run_evenly
from gpu_lgbqpc.core.arithmetic import BASIS_SUM_BITS, power_of_two_above
from gpu_lgbqpc.core.arrays import Floats, Int16s
from gpu_lgbqpc.core.orthogonal import finest_unit, orthonormal_by
from gpu_lgbqpc.core.records import Projection


@kernel
def _add_product(left: Floats, right: Floats, total: Floats) -> None:
    for row in range(len(left)):
        for inner in range(len(right)):
            factor = left[row, inner]
            for column in range(right.shape[1]):
                total[row, column] += factor * right[inner, column]


def _product(left: Floats, right: Floats) -> Floats:
    left, total = np.ascontiguousarray(left), np.zeros((len(left), right.shape[1]))
    run_evenly(
        lambda begin, end: _add_product(left[begin:end], right, total[begin:end]),
        len(left),
        len(left) * right.size // 4,
    )
    return total


@kernel
def _eliminate(rest: Floats, inverse: Floats) -> None:
    size = len(rest)
    for column in range(size):
        pivot = max(rest[column, column], 1.0)
        for later in range(column + 1, size):
            share = rest[column, later] / pivot
            for row in range(column + 1, size):
                rest[row, later] -= rest[row, column] * share
            for row in range(size):
                inverse[row, later] -= inverse[row, column] * share
        for row in range(size):
            inverse[row, column] /= np.sqrt(pivot)


def _inverse_factor(gram: Floats) -> Floats:
    inverse = np.eye(len(gram))
    _eliminate(gram.copy(), inverse)
    return inverse


def orthonormal(vectors: Floats) -> Floats:
    return orthonormal_by(_product, _inverse_factor, vectors)


@kernel
def _survey(matrix: Floats, largest: Floats, sums: Floats) -> None:
    for row in range(len(matrix)):
        for column in range(len(sums)):
            size = abs(matrix[row, column])
            largest[column], sums[column] = max(largest[column], size), sums[column] + size


@kernel
def _round(matrix: Floats, divisor: Floats, unit: float, whole: Int16s, sums: Floats) -> None:
    for row in range(len(matrix)):
        for column in range(len(sums)):
            rounded = np.rint(matrix[row, column] / divisor[column] * unit)
            whole[row, column], sums[column] = np.int32(rounded), sums[column] + abs(rounded)


def round_columns(matrix: Floats) -> Projection:
    (largest, sums), whole = np.zeros((2, matrix.shape[1])), np.empty(matrix.shape, np.int16)
    _survey(matrix, largest, sums)
    divisor = power_of_two_above(largest)
    unit = finest_unit((sums / divisor).max(), len(matrix))
    while True:
        sums[:] = 0
        _round(matrix, divisor, unit, whole, sums)
        if sums.max() < 2**BASIS_SUM_BITS:
            return Projection(np.zeros(len(matrix)), whole, unit)
        unit /= 2
