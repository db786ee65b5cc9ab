"""Checking a user's arrays and parameters."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from gpu_lgbqpc.backends.devices import as_array, is_lazy, is_on_device, on_host
from gpu_lgbqpc.core.arrays import DeviceOrLazy, DeviceOrSparse, Floats, Int64s, Reals
from gpu_lgbqpc.inputs.sparse import as_compressed_rows, is_sparse

MAX_ROWS = 2**31 - 1
METRICS = ("euclidean", "cosine", "haversine", "precomputed")


def check_count(name: str, value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise ValueError(f"{name} must be a whole number of 1 or more; got {value!r}.")
    return int(value)


def check_penalty(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < np.inf:
        raise ValueError(
            f"penalty must be a finite number of 0 or more; got {value!r}. "
            "The paper tries 0 to 0.3."
        )
    return float(value)


def check_noise_threshold(value: Any) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real) or not 1 <= float(value) < np.inf:
        raise ValueError(
            f"noise_threshold must be None or a finite number of 1 or more; got {value!r}. "
            "A typical row scores 1, and 4 is a good start."
        )
    return float(value)


def check_metric(value: Any) -> str:
    if not isinstance(value, str) or value not in METRICS:
        raise ValueError(f"metric must be one of {', '.join(map(repr, METRICS))}; got {value!r}.")
    return value


def check_min_cluster_size(value: Any) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise ValueError(
            f"min_cluster_size must be None or a finite number above 0; got {value!r}. "
            "It counts rows, or their weight."
        )
    return float(value)


def check_cluster_count(value: Any, n_rows: int) -> int:
    n_clusters = check_count("n_clusters", value)
    if n_clusters > n_rows:
        raise ValueError(
            f"n_clusters={n_clusters} is more than the n_samples={n_rows} rows of X. "
            "Ask for fewer clusters."
        )
    return n_clusters


def check_ball_numbers(values: Any, n_balls: int) -> Int64s:
    balls = np.atleast_1d(on_host(values))
    is_whole = balls.ndim == 1 and (balls.dtype.kind in "iu" or len(balls) == 0)
    if not is_whole or ((balls < 0) | (balls >= n_balls)).any():
        raise ValueError(f"balls must list whole numbers from 0 to {n_balls - 1}; got {values!r}.")
    return balls.astype(np.int64)


def column_names(X: Any) -> list[Any] | None:
    return list(X.columns) if hasattr(X, "columns") else None


def stand_in(n_features: int, names: Sequence[Any] | None) -> Any:
    """Make one row for scikit-learn to count and name the features by, where X is out of reach."""
    zeros = np.zeros((1, n_features))
    if not names:
        return zeros
    import pandas

    return pandas.DataFrame(zeros, columns=names)


def as_matrix(X: Any, takes_sparse: bool = False) -> DeviceOrSparse:
    """View X as a two-dimensional array of real numbers, with no copy where it is one already.

    The back end finds NaN and infinity as it loads the rows: see `faults.py`.
    """
    if is_lazy(X):
        raise TypeError("Only the estimators take Dask input. Pass X.compute(), or a sample of it.")
    if is_sparse(X):
        check_sparse_is_taken(takes_sparse)
        check_shape(X.shape)
        return as_compressed_rows(check_real(X))
    _refuse_containers(X)
    _refuse_polars_times(X)
    names, X = column_names(X), as_array(X)
    if isinstance(X, np.ma.MaskedArray) and X.dtype.kind in "biuf":
        X = np.ma.filled(X.astype(np.float64), np.nan)
    try:
        matrix = X if is_on_device(X) else np.asarray(X)
        if is_series(X) and matrix.dtype == object and len(matrix) and np.ndim(matrix[0]) == 1:
            matrix = np.stack(list(matrix))
    except ValueError as error:
        raise ValueError(
            f"X is not a table: {error} Give every row the same number of values."
        ) from error
    check_shape(matrix.shape)
    return _from_objects(matrix, names) if matrix.dtype == object else check_real(matrix)


def check_sparse_is_taken(takes_sparse: bool) -> None:
    if not takes_sparse:
        raise TypeError(
            "X is a sparse matrix, and dense data is required. AutoLGBQPC takes it as it is. Or "
            "use X.toarray() if that fits in memory, or sklearn.decomposition.TruncatedSVD."
        )


def is_series(X: Any) -> bool:
    """Recognise one column of pandas or Polars, or of objects. Its cells may be vectors."""
    return len(getattr(X, "shape", ())) == 1


def _refuse_containers(X: Any) -> None:
    """NumPy would take such an object apart cell by cell, for minutes."""
    if hasattr(X, "obsm") and hasattr(X, "obs"):
        raise TypeError(
            f"X is a whole {type(X).__name__}. Pass one of its matrices, such as "
            "adata.obsm['X_pca'], or adata.obsp['distances'] with metric='precomputed'."
        )


def _refuse_polars_times(X: Any) -> None:
    """Polars would hand dates, times and durations to NumPy as plain numbers."""
    if type(X).__module__.startswith("polars.dataframe"):
        for name, dtype in X.schema.items():
            if dtype.is_temporal():
                raise _not_numbers(f"Column {name!r} of X", f"values of type {dtype}")


def check_shape(shape: tuple[int, ...]) -> None:
    if len(shape) != 2:
        raise ValueError(
            f"Expected a 2D array of rows and features, and X has shape {shape}. Reshape your "
            "data: X.reshape(-1, 1) for one feature, or X.reshape(len(X), -1) to flatten each row."
        )
    for count, kind in zip(shape, ("sample", "feature"), strict=True):
        if count == 0:
            raise ValueError(
                f"X has 0 {kind}(s) (shape={shape}) while a minimum of 1 is required. "
                "Check the step that made it."
            )


def check_real(matrix: DeviceOrLazy) -> DeviceOrLazy:
    if matrix.dtype.kind == "c":
        raise ValueError(
            "Complex data not supported. Make the parts separate columns: "
            "np.hstack([X.real, X.imag])."
        )
    if matrix.dtype.kind not in "biuf":
        raise _not_numbers("X", f"values of type {matrix.dtype}")
    return matrix


def _not_numbers(place: str, found: str) -> ValueError:
    return ValueError(
        f"{place} holds {found}, and only numbers can be clustered. Drop strings and dates, or "
        "convert them, for example with astype(float) or sklearn.preprocessing.OneHotEncoder."
    )


def _from_objects(matrix: Reals, names: Sequence[Any] | None) -> Floats:
    numbers = np.empty(matrix.shape)
    for index, column in enumerate(matrix.T):
        kinds = {kind.__name__ for kind in set(map(type, column))}
        place = f"Column {names[index] if names else index!r} of X"
        if kinds & {"str", "str_", "bytes", "bytes_"}:
            raise _not_numbers(place, "strings")
        values = column
        if "NAType" in kinds:  # The missing value of pandas has no float form.
            values = [np.nan if type(value).__name__ == "NAType" else value for value in column]
        try:
            numbers[:, index] = values
        except (TypeError, ValueError, OverflowError) as error:
            raise TypeError(f"{place} is not numeric: {error}. Drop or convert it.") from error
    return numbers
