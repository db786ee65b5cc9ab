"""The folder of 10x Genomics: a Matrix Market file of genes by cells, and a list of each."""

import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import polars as pl

from gpu_lgbqpc.tables.formats.matrices import gene_table, load_matrix_market
from gpu_lgbqpc.tables.records import Table, TableError, listed
from gpu_lgbqpc.tables.sizes import written_shape
from gpu_lgbqpc.tables.text.encoding import to_utf8

# Archives such as GEO put a sample's name before each file's.
MATRIX_NAME = re.compile(r"(.*?)(matrix|counts)?\.mtx(\.gz)?")
LIST_ENDINGS = ".tsv.gz", ".tsv", ".txt.gz", ".txt"


class Bundle(NamedTuple):
    matrix: Path
    barcodes: Path | None
    genes: Path | None


def _bundle_of(matrix: Path) -> Bundle | None:
    if not (name := MATRIX_NAME.fullmatch(matrix.name)):
        return None

    def beside(*kinds: str) -> Path | None:
        stems = (name[1] + glue + kind for kind in kinds for glue in ("", "_", "."))
        paths = (matrix.with_name(stem + ending) for stem in stems for ending in LIST_ENDINGS)
        return next(filter(Path.is_file, paths), None)

    barcodes, genes = beside("barcodes"), beside("features", "genes")
    is_tenx = barcodes or (genes and matrix.name.startswith("matrix.") and ".tsv" in genes.name)
    return Bundle(matrix, barcodes, genes) if is_tenx else None


def find_bundle(path: Path) -> Bundle | None:
    """Find the files from their matrix, their folder, or the folder above that."""
    if not path.is_dir():
        return _bundle_of(path)
    paths = sorted(path.glob("*.mtx*")) or sorted(path.glob("*/*.mtx*"))
    found = list(filter(None, map(_bundle_of, paths)))
    if len(found) > 1:
        names = [each.matrix.relative_to(path) for each in found]
        raise TableError(f"This folder holds several matrices: {listed(names)}. Name one.")
    return found[0] if found else None


def read_tenx(bundle: Bundle, read: Callable[[Path], bytes]) -> Table:
    def text_of(path: Path) -> bytes:
        return to_utf8(read(path), None)[0]

    def rows_of(path: Path | None) -> list[list[str]]:
        lines = text_of(path).decode().split("\n") if path else []
        return [line.split("\t") for line in lines if line]

    cells, genes = rows_of(bundle.barcodes), rows_of(bundle.genes)
    matrix = load_matrix_market(text_of(bundle.matrix))
    counts = [
        len(rows) if path else None for rows, path in zip((cells, genes), bundle[1:], strict=True)
    ]

    def fits(shape: tuple[int, int]) -> bool:
        return all(count in (None, length) for count, length in zip(counts, shape, strict=True))

    is_by_cell = fits(matrix.shape[::-1])
    if not is_by_cell and not fits(matrix.shape):
        raise TableError(
            f"The matrix declares {written_shape(matrix.shape)} values, and beside it are "
            f"{len(cells):,} barcodes and {len(genes):,} genes. One of the files is cut short, "
            "has a header or is from another sample. Copy them again."
        )
    matrix = matrix.T if is_by_cell else matrix
    barcodes = [pl.Series("barcode", ["\t".join(row) for row in cells])] * bool(cells)
    symbols = [row[min(1, len(row) - 1)] for row in genes]  # After the identifier, if both.
    table = gene_table("the matrix", matrix, barcodes, symbols)
    table.format = "10x Genomics"
    table.notes.append(
        f"read {listed([path.name for path in bundle if path])}, a row for each cell"
    )
    if len(kinds := Counter(row[2] for row in genes if len(row) > 2)) > 1:
        found = listed([f"{count:,} of {kind}" for kind, count in kinds.items()])
        table.warnings.append(f"the features are of several kinds ({found}). --columns takes some")
    return table
