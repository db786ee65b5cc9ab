"""A whole vector in one cell: as text in brackets, or as Spark writes it."""

import numpy as np
import polars as pl

from gpu_lgbqpc.core.arithmetic import MAX_INDEX_FEATURES
from gpu_lgbqpc.inputs.sparse import as_compressed_rows
from gpu_lgbqpc.tables.records import Block, Table, TableError, numbered
from gpu_lgbqpc.tables.sizes import MAX_SPARSE_COLUMNS, check_size
from gpu_lgbqpc.tables.text.numbers import is_missing, sample_of

SPARK_FIELDS = {"type", "size", "indices", "values"}
NUMBER = r"(?:[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|(?i:nan))"
# The wrappers of NumPy's and PyTorch's printing.
WRAPPERS = r"np\.float\d+\(|,\s*dtype=[\w.]+|\b(?:array|tensor|DenseVector)\("
ENTRIES = rf"^\s*[\[({{]+\s*{NUMBER}(?:\)?[\s,;]+{NUMBER})+[\s,]*[\])}}]+\s*$"
SPARSE_TEXT = r"^\s*\((?<size>\d+),\s*\[(?<indices>[\d,\s]*)\],\s*\[(?<values>[^\]]*)\]\)\s*$"
BEGINNING = r"^\s*(?:array\(|tensor\(|DenseVector\()?[\[({]"
ELISION = r"\d,?\s+\.\.\.,?\s+-?\d"


def _some_text(cells: pl.Series) -> pl.Series:
    return sample_of(cells.drop_nulls()).head(20)


def holds_vectors(cells: pl.Series) -> bool:
    if cells.dtype != pl.String:
        return False
    sample = _some_text(cells)
    return 2 * sample.str.contains(BEGINNING + r"[\[\s]*(np\.float\d+\()?[-+.\d]").sum() > len(
        sample
    )


def find_text_vectors(table: Table, candidates: list[int]) -> None:
    """Add a block for each of these columns of text that mostly holds vectors."""
    labels = table.labels()
    for at in candidates:
        if not holds_vectors(cells := table.cells.to_series(at)):
            continue
        sample = _some_text(cells)
        if sample.str.contains(SPARSE_TEXT).any():
            table.blocks.append(spark_block(_as_spark(cells.alias(labels[at]))))
        elif 2 * sample.str.replace_all(WRAPPERS, "").str.contains(ENTRIES).sum() > len(sample):
            table.blocks.append(_dense_block(labels[at], cells))
        elif sample.str.contains(ELISION).all():
            raise TableError(
                f"The vectors in {labels[at]} were written with '...' for most of their entries. "
                "Export them again as lists, or as Parquet."
            )


def _numbers_in(text: pl.Series) -> pl.Series:
    return text.str.extract_all(NUMBER).cast(pl.List(pl.Float64))


def _dense_block(name: str, cells: pl.Series) -> Block:
    text = cells.str.replace_all(WRAPPERS, "")
    lists, is_whole = _numbers_in(text), text.str.contains(ENTRIES).fill_null(False)
    width = int(lists.list.len().filter(is_whole).mode().max())  # type: ignore[arg-type]
    check_size(len(cells), width)
    is_whole = (is_whole & (lists.list.len() == width)).fill_null(False)
    matrix, rows = np.full((len(cells), width), np.nan), is_whole.to_numpy()
    matrix[rows] = lists.filter(is_whole).explode().to_numpy().reshape(-1, width)
    is_text = np.zeros(len(cells), bool)
    is_text[~rows] = ~is_missing(cells.filter(~is_whole))
    return Block(name, matrix, numbered(name, width), is_text)


def _as_spark(cells: pl.Series) -> pl.Series:
    """Read Spark's text forms, (size,[indices],[values]) and [values], as its records."""
    parts = cells.str.extract_groups(SPARSE_TEXT).struct.unnest()
    return pl.DataFrame(
        {
            "type": parts["size"].is_null().cast(pl.Int8),
            "size": parts["size"].cast(pl.Int64, strict=False).fill_null(MAX_SPARSE_COLUMNS + 1),
            "indices": _numbers_in(parts["indices"]).list.eval(
                pl.element().clip(0, 2**62).cast(pl.Int64)
            ),
            "values": _numbers_in(parts["values"].fill_null(cells)),
        }
    ).to_struct(cells.name)


def spark_block(column: pl.Series) -> Block:
    """Each vector is sparse, of type 0, or dense. One that is null becomes a missing value."""
    from scipy.sparse import csr_array

    fields = column.struct.unnest().with_columns(pl.col("values").fill_null([np.nan]))
    length, is_sparse = pl.col("values").list.len(), pl.col("type") == 0
    rows = fields.select(
        "values",
        length=length,
        size=pl.when(is_sparse).then("size").otherwise(length),
        indices=pl.when(is_sparse)
        .then(pl.col("indices").cast(pl.List(pl.Int64)))
        .otherwise(pl.int_ranges(length)),
    )
    places = pl.col("indices").list
    is_broken = (
        (places.len() != pl.col("length")) | (places.max() >= pl.col("size")) | (places.min() < 0)
    )
    if len(broken := rows.select(is_broken.fill_null(False)).to_series().arg_true()):
        raise TableError(
            f"In {column.name}, the indices of vector {broken[0] + 1:,} do not match its size or "
            "its values. Mend or remove that row."
        )
    width, filled = int(rows["size"].to_numpy().max()), rows.filter(pl.col("length") > 0)
    if width > MAX_SPARSE_COLUMNS:
        raise TableError(
            f"The vectors in {column.name} have {width:,} entries. Drop the empty ones."
        )
    offsets = np.concatenate([[0], rows["length"].to_numpy().astype(np.int64).cumsum()])
    entries = (filled[name].explode().to_numpy() for name in ("values", "indices"))
    matrix = as_compressed_rows(csr_array((*entries, offsets), (len(column), width)))
    is_short = (rows["size"] != width).to_numpy() & column.struct.field(
        "values"
    ).is_not_null().to_numpy()
    is_dense = width <= MAX_INDEX_FEATURES or 2 * matrix.nnz > len(column) * width
    return Block(
        column.name,
        matrix.toarray() if is_dense else matrix,
        numbered(column.name, width),
        is_short,
    )
