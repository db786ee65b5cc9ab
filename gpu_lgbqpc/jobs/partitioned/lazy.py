"""Lazy results of one value a row: a Dask array for an array, and a series for a data frame."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from itertools import pairwise
from typing import Any

import dask
import numpy as np

from gpu_lgbqpc.backends.devices import array_module, is_lazy, is_on_device
from gpu_lgbqpc.core.arrays import DeviceOrLazy, DeviceReals, Reals
from gpu_lgbqpc.core.parallelism import one_thread
from gpu_lgbqpc.inputs.sparse import is_sparse
from gpu_lgbqpc.inputs.validation import (
    check_real,
    check_shape,
    check_sparse_is_taken,
    column_names,
    stand_in,
)
from gpu_lgbqpc.inputs.weights import as_weights, check_weight_shape


def is_frame(X: Any) -> bool:
    return hasattr(X, "map_partitions")


def in_whole_rows(X: Any, takes_sparse: bool) -> Any:
    """Check a collection as far as is possible without computing it, and join its column chunks."""
    if not hasattr(X, "ndim"):
        raise TypeError(f"X is a Dask {type(X).__name__}. Give a Dask array or data frame.")
    if is_frame(X):
        check_shape((1, len(X.columns)) if X.ndim == 2 else (1,))
        return X
    if is_sparse(X._meta):
        check_sparse_is_taken(takes_sparse)
    check_shape(X.shape)
    if np.isnan(X.shape[1]):
        raise ValueError("The column count of X is unknown. Call X.compute_chunk_sizes() first.")
    return check_real(X).rechunk({1: -1})


def header_of(X: Any) -> Any:
    return stand_in(len(X.columns) if is_frame(X) else X.shape[1], column_names(X))


def map_rows(
    X: Any, function: Callable[[Any], DeviceReals], dtype: Any, name: str, width: int | None = None
) -> DeviceOrLazy:
    """Apply `function` to each partition that has rows. It reaches each worker once.

    With `width`, it gives that many values for each row.
    """
    trailing = () if width is None else (width,)
    shared, apply = dask.delayed(function, traverse=False), partial(_apply, dtype, name, trailing)
    if is_frame(X):
        return X.map_partitions(apply, shared, meta=apply(X._meta, function))
    empty = array_module(X._meta).empty((0, *trailing), dtype)
    if trailing:
        return X.map_blocks(apply, shared, chunks=(X.chunks[0], trailing), dtype=dtype, meta=empty)
    return X.map_blocks(apply, shared, drop_axis=[1] * (X.ndim - 1), dtype=dtype, meta=empty)


def _apply(
    dtype: Any,
    name: str,
    trailing: tuple[int, ...],
    partition: Any,
    function: Callable[[Any], DeviceReals],
) -> Any:
    with one_thread():
        xp = array_module(partition)
        values = function(partition) if row_count(partition) else xp.empty((0, *trailing), dtype)
    if not hasattr(partition, "iloc"):
        return values
    frames = import_module("cudf" if is_on_device(partition) else "pandas")
    if trailing:
        return frames.DataFrame(values, index=partition.index)
    return frames.Series(values, index=partition.index, name=name)


def row_count(partition: Any) -> int:
    """A sparse matrix has no `len`."""
    return int(partition.shape[0])


def look_up(by_ball: Reals, membership: DeviceOrLazy, name: str) -> DeviceOrLazy:
    return map_rows(membership, partial(_take, by_ball), by_ball.dtype, name)


def _take(by_ball: Reals, membership: Any) -> DeviceReals:
    xp = array_module(membership)
    return xp.asarray(by_ball).take(xp.asarray(membership))


def combine(
    function: Callable[[Any, Any], DeviceReals], first: Any, second: Any, dtype: Any, name: str
) -> DeviceOrLazy:
    """Apply `function` to the partitions of two results for the same rows."""
    shared, apply = dask.delayed(function, traverse=False), partial(_apply_to_both, dtype, name)
    if is_frame(first):
        return first.map_partitions(apply, second, shared, meta=apply(first._meta, None, function))
    empty = array_module(first._meta).empty(0, dtype)
    return first.map_blocks(apply, second, shared, dtype=dtype, meta=empty)


def _apply_to_both(dtype: Any, name: str, first: Any, second: Any, function: Any) -> Any:
    xp = array_module(first)
    return _apply(dtype, name, (), first, lambda own: function(*map(xp.asarray, (own, second))))


def weights_by_partition(sample_weight: Any, sizes: list[int]) -> list[Any]:
    """Cut weights of any kind into delayed pieces of the given sizes."""
    if not is_lazy(sample_weight):
        pieces = np.split(as_weights(sample_weight, sum(sizes)), np.cumsum(sizes)[:-1])
        return [dask.delayed(piece) for piece in pieces]
    weights = sample_weight.to_dask_array() if is_frame(sample_weight) else sample_weight.copy()
    if np.isnan(weights.shape).any():
        weights.compute_chunk_sizes()
    check_weight_shape(weights.shape, sum(sizes))
    edges = pairwise(np.cumsum([0, *sizes]).tolist())
    return [weights[begin:end].rechunk(-1).to_delayed()[0] for begin, end in edges]
