"""The clusters' profiles as a table."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from gpu_lgbqpc.backends.devices import on_host
from gpu_lgbqpc.core.arrays import Indices
from gpu_lgbqpc.explain.moments import Baseline, measure
from gpu_lgbqpc.explain.profiles import Describer, Trait
from gpu_lgbqpc.inputs.faults import refuse_faults
from gpu_lgbqpc.inputs.sparse import is_sparse
from gpu_lgbqpc.inputs.validation import as_matrix, check_count, column_names
from gpu_lgbqpc.inputs.weights import as_weights

# The types of pandas and Polars that list their categories in an order.
ORDERED = "CategoricalDtype", "Enum"
SCHEMA = pl.Schema(
    {"cluster": pl.Int64(), "size": pl.Int64(), "column": pl.String()}
    | dict.fromkeys(Trait._fields[1:], pl.Float64())
)


def rows_on_host(X: Any) -> Any:
    """Give X as a checked NumPy array or SciPy matrix."""
    matrix = as_matrix(X, takes_sparse=True)
    if not is_sparse(matrix):
        matrix = on_host(matrix)
    elif type(matrix).__module__.startswith("cupy"):
        matrix = matrix.get()
    refuse_faults(matrix, column_names(X))
    return matrix


def columns_of(X: Any, names: Sequence[Any] | None) -> tuple[Any, list[str]]:
    """Give the checked rows to describe, and their names. Those of an AnnData are its genes."""
    if hasattr(X, "var_names") and hasattr(X, "X"):
        X, names = X.X, list(X.var_names) if names is None else names
    matrix = rows_on_host(X)
    return matrix, names_for(X, matrix.shape[1], names)


def names_for(X: Any, n_features: int, names: Sequence[Any] | None) -> list[str]:
    """Take the names that were given, or those of X, or else x0, x1 and so on."""
    names = column_names(X) if names is None else names
    if names is None:
        return [f"x{at}" for at in range(n_features)]
    if isinstance(names, str) or len(names) != n_features:
        raise ValueError(f"names must list the {n_features:,} columns of X, in their order.")
    return [str(name) for name in names]


def checked_labels(labels: Any, n_rows: int) -> Indices:
    labels = np.asarray(on_host(labels))
    if labels.shape != (n_rows,) or labels.dtype.kind not in "iu":
        raise ValueError(
            f"labels must be {n_rows:,} integers, one a row; "
            f"got {labels.dtype} of shape {labels.shape}."
        )
    return labels


def _in_groups(labels: Any, n_rows: int) -> tuple[list[Any], Indices]:
    """List the clusters in their order, and give each row's from 1, or 0 for noise."""
    values = np.asarray(on_host(labels))
    if values.shape != (n_rows,):
        raise ValueError(f"labels must be {n_rows:,} values, one a row; got shape {values.shape}.")
    if values.dtype.kind in "iu":
        clusters = np.unique(values[values >= 0])
        return clusters.tolist(), np.where(values < 0, 0, clusters.searchsorted(values) + 1)
    cells = values.tolist()
    known = [each for each in dict.fromkeys(cells) if not _is_noise(each)]
    are_whole = all(type(each) in (int, float) and each % 1 == 0 for each in known)
    kind = getattr(labels, "dtype", None)
    order = list(kind.categories) if kind is not None and type(kind).__name__ in ORDERED else []
    rank = {each: at for at, each in enumerate(order)}
    known.sort(key=lambda each: (rank.get(each, 0), _natural_key(str(each))))
    number = {each: at for at, each in enumerate(known, 1)}
    return list(map(int if are_whole else str, known)), np.array(
        [number.get(each, 0) for each in cells]
    )


def _is_noise(label: Any) -> bool:
    if type(label) in (int, float):
        return not label >= 0
    return label is None or type(label).__name__ in ("NAType", "NaTType") or label == "-1"


def _natural_key(text: str) -> list[Any]:
    """Sort "c2" before "c10"."""
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"(\d+)", text))]


def describe_clusters(
    X: Any,
    labels: Any,
    *,
    names: Sequence[str] | None = None,
    sample_weight: Any = None,
    n_columns: int = 3,
) -> pl.DataFrame:
    """List the columns that set each cluster apart from all other rows.

    It warns if one near-constant column decides a cluster.

    Parameters
    ----------
    X : array-like, sparse matrix or AnnData of shape (n_rows, n_features)
        The columns that you want to read, which need not be those that were clustered.
    labels : array-like of shape (n_rows,)
        Numbers, strings or categories. Negative and missing ones, and "-1", are noise, which
        counts among the other rows.
    names : sequence of str, optional
        By default those of a data frame, or x0, x1 and so on.
    sample_weight : array-like of shape (n_rows,), optional
    n_columns : int, default=3
        The most to list for each cluster.

    Returns
    -------
    table : polars.DataFrame
        A row for each cluster and column, the most telling first: `cluster`, its `size` in rows,
        `column`, `mean`, `std`, `others_mean`, `others_std`, and the `difference` of the two means
        in standard deviations of the column. A cluster that no column sets apart has one row, with
        nulls.
    """
    (matrix, names), most = columns_of(X, names), check_count("n_columns", n_columns)
    clusters, groups = _in_groups(labels, matrix.shape[0])
    weights = None if sample_weight is None else as_weights(sample_weight, len(groups))
    baseline = Baseline.of(matrix, len(clusters) + 1)
    moments = measure(matrix, groups, len(clusters) + 1, baseline, weights)
    describer = Describer(baseline, names, clusters)
    for warning in describer.deciding_columns(moments):
        warnings.warn(f"{warning[0].upper()}{warning[1:]}.", stacklevel=2)
    rows = [
        (profile.cluster, profile.size, *trait)
        for profile in describer.profiles(moments, most)
        for trait in [*map(tuple, profile.traits)] or [(None,) * len(Trait._fields)]
    ]
    kind = pl.String() if any(isinstance(each, str) for each in clusters) else pl.Int64()
    return pl.DataFrame(rows, pl.Schema({**SCHEMA, "cluster": kind}), orient="row")
