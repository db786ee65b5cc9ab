"""Finding the Parquet files in and under a folder, as Spark, Hive, Dask and pandas write them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from gpu_lgbqpc.tables.records import TableError

PARQUET_ENDINGS = (".parquet", ".parq", ".pq")
# These tables keep deleted rows in their folders, and only a log says which files count.
TABLE_LOGS = {
    "_delta_log": "a Delta table",
    ".hoodie": "a Hudi table",
    "metadata/*.metadata.json": "an Iceberg table",
}
LISTED = 8


@dataclass
class Listing:
    """Paths within the folder, as they are named there, whatever links lead to them."""

    files: list[Path] = field(default_factory=list)
    skipped: dict[str, list[Path]] = field(default_factory=dict)  # By reason.

    def notes(self) -> Iterator[str]:
        yield f"read {len(self.files):,} Parquet file(s)"
        for reason, paths in self.skipped.items():
            more = f" and {len(paths) - LISTED:,} more" if len(paths) > LISTED else ""
            yield f"skipped {', '.join(map(str, paths[:LISTED]))}{more}: {reason}"


def list_folder(folder: Path) -> Listing:
    """List the files in the order of their names. Whatever is no data is listed as skipped."""
    table = folder
    while "=" in table.name:  # A partition belongs to the table above it.
        table = table.parent
        _refuse_logged_table(table)
    listing = Listing()
    _walk(folder, Path(), {folder}, listing)
    return listing


def _walk(root: Path, within: Path, above: set[Path], listing: Listing) -> None:
    _refuse_logged_table(root / within)
    for path in sorted((root / within).iterdir(), key=_natural_order):
        name = within / path.name
        if reason := _reason_to_skip(path, above):
            listing.skipped.setdefault(reason, []).append(name)
        elif path.is_dir():
            _walk(root, name, above | {path.resolve()}, listing)
        else:
            listing.files.append(name)


def _refuse_logged_table(folder: Path) -> None:
    for log, kind in TABLE_LOGS.items():
        if any(folder.glob(log)):
            raise TableError(
                f"{folder} is {kind} (it has {log}), whose files may hold deleted rows. Export it "
                "as plain Parquet first; for Delta, polars.scan_delta(...).sink_parquet(...) does."
            )


def _reason_to_skip(path: Path, above: set[Path]) -> str | None:
    is_partition = path.is_dir() and "=" in path.name
    if path.name[0] in "._" and not is_partition:
        return "the name starts with . or _"
    if not path.exists():
        raise TableError(f"{path} is a link that leads nowhere. Mend or remove it.")
    if path.is_dir():
        return "a link to a folder above it" if path.resolve() in above else None
    if path.suffix.lower() in PARQUET_ENDINGS or (path.is_file() and _begins_as_parquet(path)):
        return None
    return "not Parquet"


def _begins_as_parquet(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"PAR1"


def _natural_order(path: Path) -> list[str]:
    return [
        piece.zfill(20) if piece.isdigit() else piece for piece in re.split(r"(\d+)", path.name)
    ]
