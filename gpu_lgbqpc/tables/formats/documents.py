"""JSON and JSON Lines, with the points of GeoJSON."""

import json
import math
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import polars as pl

from gpu_lgbqpc.tables.formats.frames import from_frame
from gpu_lgbqpc.tables.records import Table, TableError, listed, numbered
from gpu_lgbqpc.tables.sizes import check_size

JSON_BEGINNING = re.compile(
    rb"\s*((#|//|```).*\n\s*){0,20}"  # No JSON has these, but the error should say so.
    rb'(\{\s*"(?:[^"\\]|\\.)*"\s*:|\[\s*[\[{]|\[([-+.,\deE\s]|"[^"\n]*"|null)++\]\s*($|\[))'
)
SHAPES = {"MultiPoint", "LineString", "MultiLineString", "Polygon", "MultiPolygon"}


def read_json(data: bytes) -> Table:
    """Read JSON Lines, or one document that holds records, rows or columns."""
    try:
        found = _parsed(data)
        names, rows = _rows_in(found)
        records = [dict(_flat(_named(row, names))) for row in rows]
    except RecursionError:
        raise TableError("This JSON is nested too deeply. Save a list of flat records.") from None
    if not any(records):
        raise TableError("This JSON holds no list of rows. Save a list of records or of arrays.")
    columns = _columns_of(records)
    others = _other_keys(found, rows)
    if "index" in others and isinstance(index := found["index"], list) and len(index) == len(rows):
        columns = {others.pop(others.index("index")): index} | columns  # As pandas splits a frame.
    geometry, doubts = _take_points(columns)
    table = from_frame(pl.DataFrame([_series(*each) for each in columns.items()]))
    if entries := table.vectors.get(geometry):
        table.point = entries[1], entries[0]
    elif isinstance(found, dict) and found.get("coordinates") is rows and 1 < len(columns) < 4:
        table.point = 1, 0  # The document is one shape, and its vertices are the rows.
    table.warnings += doubts
    if others:
        table.notes.append(f"read the rows, and not the document's {listed(others)}")
    return table


def _parsed(data: bytes) -> Any:
    try:
        return json.loads(data)
    except json.JSONDecodeError as error:
        if error.msg.startswith("Extra data"):
            return list(_lines(data))
        raise _invalid(error, error.lineno) from error


def _columns_of(records: list[dict[str, Any]]) -> dict[str, list[Any]]:
    keys = list(dict.fromkeys(key for record in records for key in record))
    check_size(len(records), len(keys))
    return {key: [record.get(key) for record in records] for key in keys}


def _other_keys(found: Any, rows: list[Any], prefix: str = "") -> list[str]:
    """Name what lies beside the list of rows, at every depth down to it."""
    for key, value in found.items() if isinstance(found, dict) else ():
        if value is rows or (isinstance(value, dict) and _holds(value, rows)):
            beside = [prefix + each for each in found if each not in (key, "type", "columns")]
            return beside + _other_keys(value, rows, f"{prefix}{key}.")
    return []


def _holds(found: Any, rows: list[Any]) -> bool:
    return found is rows or (
        isinstance(found, dict) and any(_holds(each, rows) for each in found.values())
    )


def _take_points(columns: dict[str, list[Any]]) -> tuple[str, list[str]]:
    """Leave only points among GeoJSON's coordinates. Give their column, and any warning."""
    for name in [name for name in columns if name.rpartition(".")[2] == "coordinates"]:
        prefix, values = name.removesuffix("coordinates"), columns[name]
        kinds = list(map(str, columns.get(f"{prefix}type", ())))
        shapes = Counter(kind for kind in kinds if kind in SHAPES)
        if "Point" in kinds:
            points = [
                each if kind == "Point" and isinstance(each, list) and len(each) > 1 else None
                for kind, each in zip(kinds, values, strict=True)
            ]
            # Some points may have a height, and others none.
            width = max(len(each or ()) for each in points)
            columns[name] = [each and each + [math.nan] * (width - len(each)) for each in points]
            if shapes:
                rest = zip(points, values, strict=True)
                columns[f"{prefix}shape"] = [None if point else each for point, each in rest]
        if shapes:
            found = listed([f"{count:,} of {kind}" for kind, count in shapes.items()])
            return name, [
                f"only points are read from GeoJSON, and not its shapes ({found}). To cluster "
                "their places, export their centroids"
            ]
        if "Point" in kinds:
            return name, []
    return "", []


def _invalid(error: json.JSONDecodeError, line: int) -> TableError:
    if error.pos >= len(error.doc.rstrip()) or error.msg.startswith("Unterminated string"):
        return TableError(f"The JSON is cut short, on line {line}. Export or copy it again.")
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
    if not isinstance(found, dict):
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
    if isinstance(row, dict):
        return row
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
