"""Tables from Polars' frames, and Arrow, which is one."""

import io
from collections.abc import Sequence

import polars as pl

from gpu_lgbqpc.tables.records import Table, numbered, typed_table
from gpu_lgbqpc.tables.sizes import check_size
from gpu_lgbqpc.tables.text.vectors import SPARK_FIELDS, spark_block

ARROW_FILE, ARROW_STREAM = b"ARROW1", b"\xff\xff\xff\xff"


def from_frame(frame: pl.DataFrame, indexes: Sequence[str] = ()) -> Table:
    """Columns of equally long vectors, such as embeddings, become one column for each entry."""
    columns, vectors, blocks = list[pl.Series](), {}, []
    for column in frame:
        if _is_spark_vector(column):
            blocks.append(spark_block(column))
        elif len(entries := _unpack_vectors(column)) > 1 or entries[0] is not column:
            vectors[column.name] = range(len(columns), len(columns) + len(entries))
            columns += entries
            continue
        columns.append(column)
    table = typed_table(columns)
    table.vectors, table.blocks = vectors, blocks
    for at, column in enumerate(columns):
        if column.name in indexes:
            table.set_aside[at] = "a stored index"
        elif column.dtype.is_temporal():
            table.set_aside[at] = "dates or times"
    return table


def _is_spark_vector(column: pl.Series) -> bool:
    return column.dtype == pl.Struct and set(column.struct.fields) == SPARK_FIELDS


def _unpack_vectors(column: pl.Series) -> list[pl.Series]:
    if not isinstance(column.dtype, pl.List | pl.Array) or not column.dtype.inner.is_numeric():
        return [column]
    lists = column.cast(pl.List(column.dtype.inner))
    lengths = lists.list.len().drop_nulls().unique()
    if len(lengths) != 1 or not lengths[0]:
        return [column]
    check_size(len(column), lengths[0])
    return [
        lists.list.get(at).alias(name) for at, name in enumerate(numbered(column.name, lengths[0]))
    ]


def is_arrow(data: bytes) -> bool:
    return data.startswith((ARROW_FILE, ARROW_STREAM))


def read_arrow(data: bytes) -> Table:
    if data.startswith(ARROW_FILE) and not data.endswith(ARROW_FILE):
        raise EOFError("it lacks its footer")
    read = pl.read_ipc_stream if data.startswith(ARROW_STREAM) else pl.read_ipc
    frame = read(io.BytesIO(data))
    check_size(*frame.shape)
    return from_frame(frame)
