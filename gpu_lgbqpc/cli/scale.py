"""Settling `--scale`."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.core.arrays import Floats, Int64s
from gpu_lgbqpc.core.hashing import hash_rows
from gpu_lgbqpc.inputs.rare import damp_rare
from gpu_lgbqpc.inputs.scaling import (
    OnEach,
    Scaling,
    extent_in_parts,
    fit_scaling_in_parts,
    in_one_part,
)
from gpu_lgbqpc.inputs.sparse import is_sparse
from gpu_lgbqpc.inputs.units import share_one_unit
from gpu_lgbqpc.inputs.weights import multiplicities_of, sum_weights, unit_of_weights
from gpu_lgbqpc.tables.columns.features import Dataset

# The command line takes degrees, and the estimator radians.
FROM_DEGREES = Scaling(np.zeros(2), np.full(2, 180 / np.pi))


class ScaleChoice(NamedTuple):
    """A scaling, with what the summary says of it."""

    scaling: Scaling
    method: str  # A value of --scale other than "auto".
    is_one_unit: bool = False  # The columns were left as they are, because they share a unit.
    damped: Sequence[str] = ()  # The near-constant columns, which count for less.


def choose_scaling(
    method: str, metric: str, on_each: OnEach, dataset: Dataset, is_automatic: bool
) -> ScaleChoice:
    """Settle and fit `--scale method`. `dataset` may be a sample of what `on_each` reaches."""
    names = list(dataset.features.values())
    if metric == "haversine":
        if method not in ("auto", "none"):
            raise ValueError(f"--scale {method} would move the places. Drop it.")
        return ScaleChoice(FROM_DEGREES, "none")
    fit = partial(fit_scaling_in_parts, on_each, len(names))
    if method != "auto":
        return ScaleChoice(fit(method), method)
    if metric == "cosine" or is_sparse(dataset.X):
        return ScaleChoice(fit("none"), "none")
    if not is_automatic:
        return ScaleChoice(fit("standard"), "standard")
    if share_one_unit(names, *extent_in_parts(on_each)[1:]):
        return ScaleChoice(fit("none"), "none", is_one_unit=True)
    standard = fit("standard")
    scaling = damp_rare(standard, on_each)
    damped = [names[at] for at in np.flatnonzero(scaling.spread != standard.spread)]
    return ScaleChoice(scaling, "standard", damped=damped)


def counted_rows(dataset: Dataset, weight_unit: float) -> tuple[Floats, Int64s | None]:
    """Give the rows that count toward a scaling, with their multiplicities if they are weighted."""
    if dataset.weights is None or is_sparse(dataset.X):  # Sparse rows are not scaled.
        return dataset.X, None
    multiplicity = multiplicities_of(dataset.weights, weight_unit, partial(hash_rows, dataset.X))
    return dataset.X[multiplicity > 0], multiplicity[multiplicity > 0]


def in_memory(dataset: Dataset) -> OnEach:
    unit = 1.0 if dataset.weights is None else unit_of_weights([sum_weights(dataset.weights)])
    return in_one_part(*counted_rows(dataset, unit))
