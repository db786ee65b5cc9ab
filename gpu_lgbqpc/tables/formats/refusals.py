"""Formats that are recognised and not read, each with a way to convert it."""

import re
from typing import NamedTuple

from gpu_lgbqpc.tables.records import TableError


class Unread(NamedTuple):
    name: str
    beginning: bytes  # A pattern.
    remedy: str


def _by(reader: str) -> str:
    return f"Convert it with {reader}.to_parquet('table.parquet')"


def _numbers(least: int, most: int) -> bytes:
    """Match a line's numbers and its end."""
    return rb"([ \t]*[-+.\deE]++){%d,%d}\s*?\n" % (least, most)


UNPACK = "Unpack it first"
TO_NPY = "Load it in Python, and save a matrix of one row a point with numpy.save"
TO_PLY = "Export it as PLY, for example from MeshLab or CloudCompare"
TO_POINTS = "Export the points as CSV, for example with ogr2ogr -f CSV -lco GEOMETRY=AS_XY"
NO_TABLE = "Export the table as CSV"

UNREAD = (
    Unread("an SQLite database", rb"SQLite format 3\0", "Export a table with sqlite3 -header -csv"),
    Unread(
        "a DuckDB database", rb".{8}DUCK.\0", "Export a table with COPY name TO 'table.parquet'"
    ),
    Unread("a Python pickle", rb"\x80[\x02-\x05]", f"Loading one can run code. {TO_NPY}"),
    Unread(
        "an R data file",
        rb"(RD[XA][23]\n)?[XA]\n(\0\0\0[\x02\x03]|[23]\n\d{6}\n)",
        "Save it from R with write.csv",
    ),
    Unread(
        "a SAS data set",
        rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}",
        _by("pandas.read_sas(FILE)"),
    ),
    Unread("an SPSS file", rb"\$FL[23]@", _by("pandas.read_spss(FILE)")),
    Unread(
        "a Stata file", rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01\0", _by("pandas.read_stata(FILE)")
    ),
    Unread("an Avro file", rb"Obj\x01", "Convert it with polars.read_avro(FILE).write_parquet"),
    Unread(
        "an ORC file",
        rb"ORC[\0-\x08\x0e-\xff]{0,9}[\0-\x08]|ORC\n[\0-\x1f]",
        _by("pandas.read_orc(FILE)"),
    ),
    Unread("a Feather file of version 1", rb"FEA1\0", _by("pandas.read_feather(FILE)")),
    Unread(
        "a dBase table",
        rb"[\x03\x30\x83].[\x01-\x0c][\x01-\x1f].{8}\0\0",
        "Save it as CSV from a spreadsheet",
    ),
    Unread("a NetCDF file", rb"CDF[\x01\x02\x05]", _by("xarray.open_dataset(FILE).to_dataframe()")),
    Unread("a FITS file", rb"SIMPLE  = ", _by("astropy.table.Table.read(FILE).to_pandas()")),
    Unread(
        "an IPAC table",
        rb"(\\[^\n]*\n)*\|[^\n]*\|\s*\n"
        rb"\|( *(double|real|float|int|long|char|date|[dric]) *\|)+\s*\n",
        _by("astropy.table.Table.read(FILE, format='ipac').to_pandas()"),
    ),
    Unread(
        "an IDX array",
        rb"\0\0[\x08-\x0e][\x01-\x04]",
        "Load it with idx2numpy, and save it with numpy.save",
    ),
    Unread(
        "a Wavefront OBJ mesh",
        rb"(((#|mtllib|usemtl|[flogs](?=\s)|v[ntp]\s)[^\n]*\n|\s*\n)*+v" + _numbers(3, 7) + b"){3}",
        TO_PLY,
    ),
    Unread(
        "a PTX scan",
        rb"(\d+\s*\n){2}(%s){4}(%s){4}" % (_numbers(3, 3), _numbers(4, 4)),
        TO_PLY,
    ),
    Unread("an OFF mesh", rb"[CN]?OFF\s+\d+ \d+ \d+", TO_PLY),
    Unread("an STL mesh", rb"solid[^\n]*\n\s*facet ", TO_PLY),
    Unread("a glTF scene", rb"glTF[\x01\x02]", TO_PLY),
    Unread("a VTK data set", rb"# vtk DataFile", "Save the points as CSV from ParaView"),
    Unread("an E57 scan", rb"ASTM-E57", "Convert it with pdal translate FILE cloud.las"),
    Unread("a shapefile", rb"\0\0\x27\x0a", TO_POINTS),
    Unread("a GPX or KML file", rb"(<\?xml.{0,400})?<(gpx|kml)\b", TO_POINTS),
    Unread(
        "an HTML page", rb"(?i:\s*<(!doctype html|html|table)\b)", _by("pandas.read_html(FILE)[0]")
    ),
    Unread("an XML document", rb"\s*<\?xml ", _by("pandas.read_xml(FILE)")),
    Unread(
        "a VCF file of variants",
        rb"##fileformat=VCF",
        "Make a matrix of it, for example with plink --recode A",
    ),
    Unread(
        "a file of sequences",
        rb"BAM\x01|[>@][^\n]*\n[ACGTUN]{20}",
        "Make a matrix of counts from it",
    ),
    Unread("a DICOM or NIfTI scan", rb".{128}DICM|.{344}n[+i]1\0", TO_NPY),
    Unread("an image", rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|RIFF.{4}WEBP", TO_NPY),
    Unread(
        "a sound or video file",
        rb"RIFF.{4}(WAVE|AVI )|ID3[\x02-\x04]|OggS\0|fLaC\0|\0.{3}ftyp",
        TO_NPY,
    ),
    Unread("a PDF document", rb"%PDF-\d", NO_TABLE),
    Unread("packed with Zstandard", rb"\x28\xb5\x2f\xfd", "Unpack it with zstd -d"),
    Unread("packed with LZ4", rb"\x04\x22\x4d\x18", "Unpack it with lz4 -d"),
    Unread("a 7z or RAR archive", rb"7z\xbc\xaf|Rar!\x1a", UNPACK),
    Unread("a tar archive", rb".{257}ustar[\0 ]", UNPACK),
    Unread(
        "a Git LFS pointer", rb"version https://git-lfs", "Fetch the file itself with git lfs pull"
    ),
)
# Zip archives, by the name of a member.
ZIPPED = (
    Unread("a PyTorch file", rb".*/data\.pkl", TO_NPY),
    Unread("a Word or PowerPoint document", rb"(word|ppt)/.*\.xml", NO_TABLE),
    Unread("a Numbers document", rb"Index/.*\.iwa", NO_TABLE),
    Unread("a Zarr store", rb"(.*/)?(\.zarray|zarr\.json)", TO_NPY),
    Unread("a shapefile", rb".*\.shp", TO_POINTS),
    Unread("a saved model", rb"header\.json", "Give it to `lgbqpc predict`, before the table"),
)
SAMPLED_BYTES = 2**16


def _refusal(kind: Unread) -> TableError:
    return TableError(f"This is {kind.name}, which cannot be read. {kind.remedy}.")


def refuse_unread(data: bytes) -> None:
    for kind in UNREAD:
        if re.match(kind.beginning, data[:SAMPLED_BYTES], re.DOTALL):
            raise _refusal(kind)


def refuse_zipped(names: list[str]) -> None:
    for kind in ZIPPED:
        if any(re.fullmatch(kind.beginning, name.encode()) for name in names):
            raise _refusal(kind)
