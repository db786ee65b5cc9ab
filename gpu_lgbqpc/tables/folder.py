"""A folder of Parquet files, as parts that workers read and write on their own."""

from pathlib import Path
from typing import NamedTuple

import polars as pl

from gpu_lgbqpc.core.arrays import Int32s
from gpu_lgbqpc.tables.columns.features import Choice, Dataset, group_keys, select_features
from gpu_lgbqpc.tables.formats.frames import from_frame
from gpu_lgbqpc.tables.formats.listing import PARQUET_ENDINGS, Listing, list_folder
from gpu_lgbqpc.tables.formats.parquet import stored_indexes
from gpu_lgbqpc.tables.records import TableError
from gpu_lgbqpc.tables.text.numbers import read_numbers

VALUES_PER_PART = 2**22
# The columns are chosen from this many rows.
SAMPLE_ROWS = 10_000


class FileSlice(NamedTuple):
    path: str
    stem: str  # Its file's path within the folder, with no ending.
    first: int
    n_rows: int

    def read(self, choice: Choice) -> Dataset:
        """Read the features. A part may be left with no complete row, where a file may not."""
        return self.read_with_frame(choice)[0]

    def read_with_frame(self, choice: Choice) -> tuple[Dataset, pl.DataFrame]:
        """Also give the columns as they are stored, with vectors still packed."""
        try:
            frame = _scan(self.path).slice(self.first, self.n_rows).collect()
            with Path(self.path).open("rb") as file:
                table = from_frame(frame, stored_indexes(file))
            table.lines += self.first
            numbers = read_numbers(table, None)
            return select_features(table, numbers, choice, may_be_empty=True), frame
        except TableError as error:
            raise TableError(f"{self.path}: {error}") from error
        except pl.exceptions.PolarsError as error:
            raise _damaged(self.path, error) from error


def _scan(path: str) -> pl.LazyFrame:
    return pl.scan_parquet(path, glob=False, hive_partitioning=False)


def _damaged(path: object, error: Exception) -> TableError:
    return TableError(f"{path} is not whole Parquet ({error}). Export or copy it again.")


def list_parts(location: str) -> tuple[list[FileSlice], list[str]]:
    """Cut every Parquet file in and under a folder into parts. Also say what was read and not."""
    folder = Path(location).resolve(strict=True)
    if folder.is_file():
        folder, listing = folder.parent, Listing([Path(folder.name)])
    else:
        listing = list_folder(folder)
    parts = [
        part
        for name, stem in zip(listing.files, _distinct_stems(listing.files), strict=True)
        for part in _cut_file(folder / name, stem)
    ]
    notes = list(listing.notes())
    if not parts:
        raise TableError(f"{location} holds no Parquet rows ({'; '.join(notes)}). Check the path.")
    return parts, notes


def _distinct_stems(names: list[Path]) -> list[Path]:
    """Drop the Parquet endings, unless two names would then be one."""
    stems = [
        name.with_suffix("") if name.suffix.lower() in PARQUET_ENDINGS else name for name in names
    ]
    return stems if len(set(stems)) == len(stems) else names


def _cut_file(path: Path, stem: Path) -> list[FileSlice]:
    try:
        scan = _scan(str(path))
        n_rows = scan.select(pl.len()).collect().item()
        width = from_frame(scan.head(1).collect()).cells.width
    except pl.exceptions.PolarsError as error:
        raise _damaged(path, error) from error
    step = max(1, VALUES_PER_PART // max(width, 1))
    firsts = range(0, n_rows, step)
    return [FileSlice(str(path), str(stem), first, min(step, n_rows - first)) for first in firsts]


def sample_of(parts: list[FileSlice], choice: Choice) -> Dataset:
    """Read the first rows of the largest part, which settle the columns for all."""
    part = max(parts, key=lambda part: part.n_rows)
    return part._replace(n_rows=min(part.n_rows, SAMPLE_ROWS)).read(choice)


def count_groups(dataset: Dataset, labels: Int32s, truth: int | None) -> pl.DataFrame:
    """Count a part's rows by cluster and by true group, in a form that adds up across parts."""
    frame = pl.DataFrame({"cluster": labels})
    keys = (
        pl.lit(None, pl.String)
        if truth is None
        else group_keys(dataset.table.cells[:, truth]).filter(dataset.is_complete)
    )
    return frame.with_columns(truth=keys).group_by("cluster", "truth").len()
