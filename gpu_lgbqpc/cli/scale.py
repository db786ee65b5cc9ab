"""Settling `--scale`."""

from argparse import Namespace
from functools import partial

import numpy as np

from cpu_fallback.arrays import Floats, Int64s
from cpu_fallback.hashing import hash_rows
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
from gpu_lgbqpc.inputs.weights import count_copies, sum_weights, weight_of_a_copy
from gpu_lgbqpc.tables.features import Dataset

# The command line takes degrees, and the estimator radians.
FROM_DEGREES = Scaling(np.zeros(2), np.full(2, 180 / np.pi))


def choose_scaling(
    options: Namespace, on_each: OnEach, dataset: Dataset, is_automatic: bool
) -> Scaling:
    """Fit the scaling, and leave in `options` what it is and why, for the summary.

    The `dataset` may be a sample of the rows that `on_each` reaches.
    """
    names = list(dataset.features.values())
    if options.metric == "haversine":
        if options.scale not in ("auto", "none"):
            raise ValueError(f"--scale {options.scale} would move the places. Drop it.")
        options.scale = "none"
        return FROM_DEGREES
    if options.scale == "auto" and (options.metric == "cosine" or is_sparse(dataset.X)):
        options.scale = "none"
    is_chosen = options.scale == "auto"
    if is_chosen:
        options.one_unit = is_automatic and share_one_unit(names, *extent_in_parts(on_each)[1:])
        options.scale = "none" if options.one_unit else "standard"
    scaling = fit_scaling_in_parts(on_each, len(names), options.scale)
    if is_chosen and is_automatic and options.scale == "standard":
        damped = damp_rare(scaling, on_each)
        options.damped = [names[at] for at in np.flatnonzero(damped.spread != scaling.spread)]
        return damped
    return scaling


def counted_rows(dataset: Dataset, copy_weight: float) -> tuple[Floats, Int64s | None]:
    """Give the rows that count toward a scaling, with their copies if they are weighted."""
    if dataset.weights is None or is_sparse(dataset.X):  # Sparse rows are not scaled.
        return dataset.X, None
    copies = count_copies(dataset.weights, copy_weight, partial(hash_rows, dataset.X))
    return dataset.X[copies > 0], copies[copies > 0]


def in_memory(dataset: Dataset) -> OnEach:
    unit = 1.0 if dataset.weights is None else weight_of_a_copy([sum_weights(dataset.weights)])
    return in_one_part(*counted_rows(dataset, unit))
