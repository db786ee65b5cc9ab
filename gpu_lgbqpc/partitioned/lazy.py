"""Lazy results of one value a row: a Dask array for an array, and a series for a data frame."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import dask
import numpy as np

from cpu_fallback.arrays import DeviceReals, Reals
from cpu_fallback.parallelism import one_thread
from gpu_lgbqpc.backends.devices import array_module, is_on_device
from gpu_lgbqpc.inputs.validation import check_real, check_shape, column_names, stand_in


def is_frame(X: Any) -> bool:
    return hasattr(X, "map_partitions")


def in_whole_rows(X: Any) -> Any:
    """Check a collection as far as is possible without computing it, and join its column chunks."""
    if not hasattr(X, "ndim"):
        raise TypeError(f"X is a Dask {type(X).__name__}. Give a Dask array or data frame.")
    if is_frame(X):
        check_shape((1, len(X.columns)) if X.ndim == 2 else (1,))
        return X
    check_shape(X.shape)
    if np.isnan(X.shape[1]):
        raise ValueError("The column count of X is unknown. Call X.compute_chunk_sizes() first.")
    return check_real(X).rechunk({1: -1})


def header_of(X: Any) -> Any:
    return stand_in(len(X.columns) if is_frame(X) else X.shape[1], column_names(X))


def map_rows(X: Any, function: Callable[[Any], DeviceReals], dtype: Any, name: str) -> Any:
    """Apply `function` to each partition that has rows. It reaches each worker once."""
    shared, apply = dask.delayed(function, traverse=False), partial(_apply, dtype, name)
    if is_frame(X):
        return X.map_partitions(apply, shared, meta=apply(X._meta, function))
    empty = array_module(X._meta).empty(0, dtype)
    return X.map_blocks(apply, shared, drop_axis=[1] * (X.ndim - 1), dtype=dtype, meta=empty)


def _apply(dtype: Any, name: str, partition: Any, function: Callable[[Any], DeviceReals]) -> Any:
    with one_thread():
        xp = array_module(partition)
        values = function(partition) if len(partition) else xp.empty(0, dtype)
    if not hasattr(partition, "iloc"):
        return values
    series = import_module("cudf" if is_on_device(partition) else "pandas").Series
    return series(values, index=partition.index, name=name)


def look_up(by_ball: Reals, membership: Any) -> Any:
    name = "cluster" if by_ball.dtype.kind == "i" else "outlier_score"
    return map_rows(membership, partial(_take, by_ball), by_ball.dtype, name)


def _take(by_ball: Reals, membership: Any) -> DeviceReals:
    xp = array_module(membership)
    return xp.asarray(by_ball).take(xp.asarray(membership))
