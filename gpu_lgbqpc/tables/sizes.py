"""Holding a file to the size that it declares, before anything is allocated for it."""

import math
from collections.abc import Sequence

import numpy as np

from gpu_lgbqpc.core.memory import UNCHECKED_BYTES, available_bytes
from gpu_lgbqpc.tables.records import TableError

MAX_BYTES = 8 * 2**30
MAX_COLUMNS, MAX_SPARSE_COLUMNS = 100_000, 2**22
# Past this size, a file may also not expand by more than this factor.
ALWAYS_ALLOWED_BYTES, MAX_EXPANSION = 2**28, 200
# The values as they are read, and again as features.
COPIES = 2
CACHED_BYTES = 2**19
SPLIT_IT = "split it into a folder of Parquet files and use --scheduler"


def expansion_limit(packed_bytes: int) -> int:
    return min(MAX_BYTES, max(ALWAYS_ALLOWED_BYTES, MAX_EXPANSION * packed_bytes))


def check_bytes(size: int, limit: int = MAX_BYTES) -> None:
    if size > limit:
        raise TableError(
            f"The file expands past the limit of {limit / 2**20:,.0f} MiB. Unpack it first, "
            f"or {SPLIT_IT}."
        )


def written_shape(shape: Sequence[int]) -> str:
    return " x ".join(f"{length:,}" for length in shape)


def count_lines(data: bytes, begin: int) -> int:
    """Count in pieces that stay in the cache, which is several times faster than `bytes.count`."""
    text = np.frombuffer(data, np.uint8, offset=begin)
    pieces = (text[at : at + CACHED_BYTES] for at in range(0, len(text), CACHED_BYTES))
    n_ended = sum(int(np.count_nonzero(piece == 10)) for piece in pieces)
    return n_ended + int((text[-1:] != 10).any())


def check_whole(shape: Sequence[int], needed: int, found: int, unit: str = "bytes") -> None:
    """Refuse a file that holds less than its declared shape takes."""
    if found < needed:
        raise TableError(
            f"The file is cut short: it declares {written_shape(shape)} values in {needed:,} "
            f"{unit}, and holds {max(found, 0):,}. Export or copy it again."
        )


def check_memory(shape: Sequence[int], size: int, stored: int | None = None) -> None:
    """Refuse a shape whose `size` in bytes is too much for memory, or for the bytes `stored`."""
    claim = f"The file declares {written_shape(shape)} values, which take {size / 2**20:,.0f} MiB"
    if stored is not None and size > max(ALWAYS_ALLOWED_BYTES, MAX_EXPANSION * stored):
        raise TableError(
            f"{claim}, and stores only {stored:,} bytes of them. If it is whole, save it again "
            "without its empty rows."
        )
    if size > MAX_BYTES:
        raise TableError(
            f"{claim}, past the limit of {MAX_BYTES // 2**20:,} MiB. Take a sample, or {SPLIT_IT}."
        )
    if size > UNCHECKED_BYTES and COPIES * size > (free := available_bytes()):
        raise TableError(
            f"{claim}, and twice that to read. Only {free / 2**20:,.0f} MiB of memory are free. "
            f"Take a sample, or {SPLIT_IT}."
        )


def check_array(shape: Sequence[int], item_bytes: int = 8, stored: int | None = None) -> None:
    check_memory(shape, math.prod(map(int, shape)) * item_bytes, stored)


def check_size(n_rows: int, n_columns: int) -> None:
    if n_columns > MAX_COLUMNS:
        raise TableError(
            f"The table has {n_columns:,} columns, past the limit of {MAX_COLUMNS:,}. "
            "Check that it has one row for each point, and check --separator."
        )
    check_array((n_rows, n_columns))
