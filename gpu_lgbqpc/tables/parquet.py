"""Parquet, with its columns of vectors and the indexes that pandas stores in it."""

import io
import json
import os
import re
from collections.abc import Sequence
from typing import IO

import polars as pl

from gpu_lgbqpc.tables.records import Table, check_size, typed_table

INDEX_LIST = re.compile(r'"index_columns": ?(?=\[)')


def read_parquet(data: bytes) -> Table:
    scan = pl.scan_parquet(io.BytesIO(data))
    check_size(scan.select(pl.len()).collect().item(), len(scan.collect_schema()))
    return from_frame(scan.collect(), stored_indexes(io.BytesIO(data)))


def stored_indexes(file: IO[bytes]) -> list[str]:
    """Name the columns that the footer of a whole Parquet file calls a data frame's index."""
    file.seek(-8, os.SEEK_END)
    length = int.from_bytes(file.read(4), "little")
    file.seek(-8 - length, os.SEEK_END)
    footer = file.read(length).decode(errors="replace")
    if not (found := INDEX_LIST.search(footer)):
        return []
    try:
        listed = json.JSONDecoder().raw_decode(footer, found.end())[0]
    except ValueError:
        return []
    return [name for name in listed if isinstance(name, str)]  # A range has no column.


def from_frame(frame: pl.DataFrame, indexes: Sequence[str] = ()) -> Table:
    columns = [part for column in frame for part in _unpack_vectors(column)]
    table = typed_table(columns)
    for at, column in enumerate(columns):
        if column.name in indexes:
            table.set_aside[at] = "a stored index"
        elif column.dtype.is_temporal():
            table.set_aside[at] = "dates or times"
    return table


def _unpack_vectors(column: pl.Series) -> list[pl.Series]:
    """Give a column of equally long vectors, such as embeddings, as one column an entry."""
    if not isinstance(column.dtype, pl.List | pl.Array) or not column.dtype.inner.is_numeric():
        return [column]
    lists = column.cast(pl.List(column.dtype.inner))
    lengths = lists.list.len().drop_nulls().unique()
    if len(lengths) != 1 or not lengths[0]:
        return [column]
    check_size(len(column), lengths[0])
    return [lists.list.get(at).alias(f"{column.name}_{at + 1}") for at in range(lengths[0])]
