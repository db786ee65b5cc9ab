"""Point clouds: PLY, LAS and PCD."""

import io
import math
import re
import struct
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from gpu_lgbqpc.tables.extras import import_extra
from gpu_lgbqpc.tables.formats.matrices import as_series
from gpu_lgbqpc.tables.records import Table, TableError, listed, numbered, typed_table
from gpu_lgbqpc.tables.sizes import check_array, check_size, check_whole, count_lines
from gpu_lgbqpc.tables.trial import check_survives

PLY, LAS = re.compile(rb"ply\r?\n"), re.compile(rb"(?s)LASF.{20}\x01")
PCD = re.compile(rb"(#.*\s+)*+(VERSION .*\s+)?FIELDS .*\s+(SIZE|TYPE|COUNT|WIDTH|POINTS) ")
PCD_DATA = re.compile(rb"^DATA (\w+)[ \r]*\n", re.MULTILINE)
PLY_ELEMENT = re.compile(rb"^element (\w+) (\d+)\s+((?:property .*\s+)*)", re.MULTILINE)
PLY_BYTES = {
    1: rb"u?char|u?int8",
    2: rb"u?short|u?int16",
    4: rb"u?int(32)?|float(32)?",
    8: rb"double|(u?int|float)64",
}
LAS_RECORD_BYTES, LAZ_CHUNKED = 54, 2
# What pypcd4 calls the padding of a PCD.
PADDING = "#$%&~~"


def _cloud(fields: Iterable[tuple[str, Any]]) -> Table:
    """A cloud is clustered by where its points are. A field may have several values a point."""
    columns = []
    for name, values in fields:
        entries = np.asarray(values).reshape(len(values), -1).T
        names = [name] if len(entries) == 1 else numbered(name, len(entries))
        columns += [as_series(*each) for each in zip(names, entries, strict=True)]
    table = typed_table(columns)
    others = (at for at, column in enumerate(columns) if column.name.lower() not in ("x", "y", "z"))
    table.set_aside = dict.fromkeys(others, "no coordinate")
    return table


def _require_points(count: int) -> None:
    if count <= 0:
        raise TableError("The cloud has no points. Export it again.")


def read_ply(data: bytes) -> Table:
    ply = import_extra("trimesh.exchange.ply", "clouds", "Reading PLY")
    if (end := data.find(b"end_header")) < 0:
        raise EOFError("it ends within its header")
    elements = {name.decode(): (int(n), rest) for name, n, rest in PLY_ELEMENT.findall(data[:end])}
    count, properties = elements.pop("vertex", (0, b""))
    _require_points(count)
    shape, begin = (count, properties.count(b"property")), data.find(b"\n", end) + 1 or len(data)
    if b"format ascii" in data[:end]:
        check_whole(shape, count, count_lines(data, begin), "lines")
    else:
        sizes = (
            n * len(re.findall(rb"property (?:%s) " % kind, properties))
            for n, kind in PLY_BYTES.items()
        )
        check_whole(shape, count * sum(sizes), len(data) - begin)
    check_size(*shape)
    mesh = ply.load_ply(io.BytesIO(data), fix_texture=False, skip_materials=True)
    vertices: Any = mesh["metadata"]["_ply_raw"]["vertex"]["data"]
    names = list(vertices) if isinstance(vertices, dict) else vertices.dtype.names
    check_whole(shape, count, min(len(vertices[name]) for name in names), "vertices")
    table = _cloud((name, vertices[name]) for name in names)
    if others := [f"{n:,} of {name}" for name, (n, _) in elements.items() if n]:
        table.notes.append(f"read the vertices, and not the other elements: {listed(others)}")
    return table


def read_las(data: bytes) -> Table:
    laspy = import_extra("laspy", "clouds", "Reading LAS")
    begin, n_records = struct.unpack_from("<II", data.ljust(104), 96)
    if not n_records * LAS_RECORD_BYTES <= begin <= len(data):
        raise EOFError(f"its header declares {n_records:,} records in {begin:,} bytes")
    with laspy.open(io.BytesIO(data), read_evlrs=False) as file:
        header = file.header
        count, layout = int(header.point_count), header.point_format
        _require_points(count)
        others = [name for name in layout.dimension_names if name not in ("X", "Y", "Z")]
        shape, stored = (count, 3 + len(others)), len(data) - header.offset_to_point_data
        if not header.are_points_compressed:
            check_whole(shape, count * layout.size, stored)
        check_array(shape, -(-layout.size // shape[1]), stored)
        if header.are_points_compressed:
            _check_chunks(data, header, shape)
        cloud = file.read_points(count)
    check_whole(shape, count, len(cloud), "points")
    return _cloud((name, cloud[name]) for name in ("x", "y", "z", *others))


def _check_chunks(data: bytes, header: Any, shape: tuple[int, int]) -> None:
    """The decoder of LAZ allocates what the table of chunks declares, and aborts if it cannot."""
    lazrs, stream = import_extra("lazrs", "clouds", "Reading LAZ"), io.BytesIO(data)
    record = header.vlrs.get("LasZipVlr")[0].record_data
    if record[0] < LAZ_CHUNKED:
        return

    def chunks() -> list[tuple[int, int]]:
        stream.seek(header.offset_to_point_data)
        return lazrs.read_chunk_table(stream, lazrs.LazVlr(record))

    check_survives(chunks, len(data), "the LAZ decoder")
    with suppress(lazrs.LazrsError):  # Without a table, the points are read one by one.
        counts, sizes = zip(*chunks() or [(0, 0)], strict=True)
        check_whole(shape, sum(sizes), len(data))
        check_array((max(counts), header.point_format.size), 1, len(data))


def read_pcd(data: bytes) -> Table:
    if not (found := PCD_DATA.search(data)):
        raise EOFError("it ends within its header")
    lines = (line.split() for line in data[: found.start()].decode(errors="replace").splitlines())
    header = {words[0]: words[1:] for words in lines if words}
    names = header["FIELDS"]
    widths = list(map(int, header.get("COUNT") or "1" * len(names)))
    lengths = header.get("POINTS") or header["WIDTH"] + header.get("HEIGHT", [])
    shape = math.prod(map(int, lengths)), sum(widths)
    _require_points(shape[0])
    if found[1] != b"ascii":
        size = shape[0] * sum(int(each) * n for each, n in zip(header["SIZE"], widths, strict=True))
        return _binary_pcd(data, found, shape, size)
    rows = [line for line in data[found.end() :].splitlines() if line.strip()]
    is_last_whole = not rows or len(rows[-1].split()) >= shape[1]
    check_whole(shape, shape[0], len(rows) - (not is_last_whole), "lines")
    values = np.split(np.loadtxt(rows, ndmin=2), np.cumsum(widths)[:-1], axis=1)
    table = _cloud(zip(names, values, strict=True))
    if len(rows) > shape[0]:
        table.warnings.append(f"the file declares {shape[0]:,} points. All {len(rows):,} were read")
    return table


def _binary_pcd(data: bytes, found: re.Match[bytes], shape: tuple[int, int], size: int) -> Table:
    pypcd4 = import_extra("pypcd4", "clouds", "Reading binary PCD")
    begin, is_packed = found.end(), found[1] != b"binary"
    if is_packed:
        packed, unpacked = (
            int.from_bytes(data[at : at + 4], "little") for at in (begin, begin + 4)
        )
        check_whole(shape, 8 + packed, len(data) - begin)
        check_whole(shape, size, unpacked)
        check_array(shape, -(-unpacked // (shape[0] * shape[1])), packed)
    else:
        check_whole(shape, size, len(data) - begin)
    check_size(*shape)
    points = pypcd4.PointCloud.from_fileobj(io.BytesIO(data)).pc_data
    fields: dict[str, list[Any]] = {}
    for name in points.dtype.names:
        if not name.startswith(PADDING):
            fields.setdefault(re.sub(r"__\d{4}$", "", name), []).append(points[name])
    # In a packed file, a field's values lie point by point, which pypcd4 cuts into runs.
    return _cloud(
        (name, np.concatenate(runs).reshape(shape[0], -1) if is_packed else np.column_stack(runs))
        for name, runs in fields.items()
    )
