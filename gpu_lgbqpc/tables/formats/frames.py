"""Formats that Polars reads with their types: Arrow and JSON, and what Parquet shares with them."""

import io
import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl

from gpu_lgbqpc.tables.records import Table, TableError, check_size, numbered, typed_table
from gpu_lgbqpc.tables.text.vectors import SPARK_FIELDS, spark_block

JSON_BEGINNING = re.compile(
    rb"\s*((#|//|```).*\n\s*){0,20}"  # No JSON has these, but the error should say so.
    rb'(\{\s*"(?:[^"\\]|\\.)*"\s*:|\[\s*[\[{]|\[[-+.,\deE\s]+\]\s*($|\[))'
)
ARROW_STREAM = b"\xff\xff\xff\xff"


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
    return data.startswith((b"ARROW1", ARROW_STREAM))


def read_arrow(data: bytes) -> Table:
    read = pl.read_ipc_stream if data.startswith(ARROW_STREAM) else pl.read_ipc
    frame = read(io.BytesIO(data))
    check_size(*frame.shape)
    return from_frame(frame)


def read_json(data: bytes) -> Table:
    """Read JSON Lines, or one document that holds records, rows or columns."""
    try:
        found = json.loads(data)
    except json.JSONDecodeError as error:
        if not error.msg.startswith("Extra data"):
            raise _invalid(error, error.lineno) from error
        found = list(_lines(data))
    names, rows = _rows_in(found)
    if not rows:
        raise TableError("This JSON holds no list of rows. Save a list of records or of arrays.")
    records = [dict(_flat(row if isinstance(row, dict) else _named(row, names))) for row in rows]
    keys = list(dict.fromkeys(key for record in records for key in record))
    check_size(len(records), len(keys))
    return from_frame(
        pl.DataFrame([_series(key, [each.get(key) for each in records]) for key in keys])
    )


def _invalid(error: json.JSONDecodeError, line: int) -> TableError:
    return TableError(
        f"Line {line}, character {error.colno}, is no valid JSON ({error.msg}). Mend it."
    )


def _lines(data: bytes) -> Iterator[Any]:
    for number, line in enumerate(data.splitlines(), 1):
        try:
            if line.strip():
                yield json.loads(line)
        except json.JSONDecodeError as error:
            raise _invalid(error, number) from error


def _rows_in(found: Any) -> tuple[list[str], list[Any]]:
    """Find the rows in each layout that pandas writes, in GeoJSON, or under a key of a reply."""
    if isinstance(found, list):
        return [], found
    members = [value for value in found.values() if isinstance(value, list | dict)]
    nested = [
        each
        for each in members
        if isinstance(each, list) and each and isinstance(each[0], list | dict)
    ]
    is_by_column = len(members) == len(found) > 1 and len(set(map(len, members))) == 1
    if is_by_column and "columns" not in found and all(isinstance(each, list) for each in members):
        return [], [dict(zip(found, row, strict=True)) for row in zip(*members, strict=True)]
    if nested:
        names = found.get("columns", [])
        return [str(name) for name in names], max(nested, key=len)
    if len(members) < len(found) or not members:
        return max(
            (_rows_in(each) for each in members), key=lambda each: len(each[1]), default=([], [])
        )
    if len(members) < len(members[0]) and all(isinstance(each, dict) for each in members):
        keys = dict.fromkeys(key for column in members for key in column)
        return [], [{name: column.get(key) for name, column in found.items()} for key in keys]
    return [], [
        {"key": key, **(row if isinstance(row, dict) else {"vector": row})}
        for key, row in found.items()
    ]


def _named(row: Any, names: list[str]) -> dict[str, Any]:
    values = row if isinstance(row, list) else [row]
    return dict(
        zip(names if len(names) == len(values) else numbered("", len(values)), values, strict=True)
    )


def _flat(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _series(name: str, values: list[Any]) -> pl.Series:
    """Values of mixed types become text, in which any numbers are found again."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds == {list} and all(
        type(entry) in (int, float) for row in values for entry in row or ()
    ):
        return pl.Series(name, values, pl.List(pl.Float64), strict=False)
    if kinds == {int} and all(abs(value or 0) < 2**63 for value in values):
        return pl.Series(name, values, pl.Int64)
    if kinds in ({float}, {int, float}, {bool}):
        return pl.Series(name, values, pl.Boolean if bool in kinds else pl.Float64, strict=False)
    texts = [each if each is None or isinstance(each, str) else json.dumps(each) for each in values]
    return pl.Series(name, texts, pl.String)
