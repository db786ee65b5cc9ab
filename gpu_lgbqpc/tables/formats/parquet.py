"""Parquet, with the indexes that pandas stores in it."""

import io
import json
import os
import re
from typing import IO

import polars as pl

from gpu_lgbqpc.tables.formats.frames import from_frame
from gpu_lgbqpc.tables.records import Table
from gpu_lgbqpc.tables.sizes import check_size

INDEX_LIST = re.compile(r'"index_columns": ?(?=\[)')


def is_parquet(data: bytes) -> bool:
    return data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:256])


def read_parquet(data: bytes) -> Table:
    if not data.endswith(b"PAR1"):
        raise EOFError("it lacks its footer")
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
