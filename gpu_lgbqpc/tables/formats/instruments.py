"""What instruments write: cytometers' FCS, and the point clouds PLY, LAS and PCD."""

import io
import re
from typing import Any

import numpy as np
import polars as pl

from gpu_lgbqpc.tables.extras import import_extra
from gpu_lgbqpc.tables.formats.matrices import as_series
from gpu_lgbqpc.tables.records import Table, TableError, check_size, typed_table

NO_MARKER = re.compile(r"(?i)time|event.?(length|count|number|#)|cell.?length")
PCD_HEADER = re.compile(
    rb"(#.*\s+)*(VERSION .*\s+)?FIELDS (?P<names>.*)\s+(?s:.{0,999}?)^DATA (?P<kind>\w+)\s*?\n",
    re.MULTILINE,
)


def read_fcs(data: bytes) -> Table:
    flowio = import_extra("flowio", "fcs", "Reading FCS")
    sample = flowio.FlowData(io.BytesIO(data), ignore_offset_error=True)
    names = [
        marker.strip() or channel
        for channel, marker in zip(sample.pnn_labels, sample.pns_labels, strict=True)
    ]
    events = sample.as_array()
    table = typed_table([as_series(*each) for each in zip(names, events.T, strict=True)])
    for at, channel in enumerate(sample.pnn_labels):
        if NO_MARKER.fullmatch(channel):
            table.set_aside[at] = "no measure of the cell"
    table.notes.append(
        "the channels are neither compensated nor transformed; raw ones need arcsinh"
    )
    return table


def _cloud(columns: list[pl.Series]) -> Table:
    """A cloud is clustered by where its points are."""
    table = typed_table(columns)
    others = (at for at, column in enumerate(columns) if column.name.lower() not in ("x", "y", "z"))
    table.set_aside = dict.fromkeys(others, "no coordinate")
    return table


def read_ply(data: bytes) -> Table:
    ply = import_extra("trimesh.exchange.ply", "clouds", "Reading PLY")
    if not (declared := re.search(rb"element vertex (\d+)", data[: data.find(b"end_header")])):
        raise TableError("This PLY file has no vertices. Export the points again.")
    check_size(int(declared[1]), 3)
    mesh = ply.load_ply(io.BytesIO(data), fix_texture=False, skip_materials=True)
    vertices: Any = mesh["metadata"]["_ply_raw"]["vertex"]["data"]
    names = list(vertices) if isinstance(vertices, dict) else vertices.dtype.names
    columns = [as_series(name, np.ravel(vertices[name])) for name in names]
    if {len(column) for column in columns} != {int(declared[1])}:
        raise EOFError(f"it declares {int(declared[1]):,} vertices")
    return _cloud(columns)


def read_las(data: bytes) -> Table:
    laspy = import_extra("laspy", "clouds", "Reading LAS")
    with laspy.open(io.BytesIO(data)) as file:
        check_size(count := file.header.point_count, 4)
        cloud = file.read()
    if len(cloud) != count:
        raise EOFError(f"it declares {count:,} points")
    others = [name for name in cloud.point_format.dimension_names if name not in ("X", "Y", "Z")]
    columns = ((name, np.asarray(cloud[name])) for name in ("x", "y", "z", *others))
    return _cloud([as_series(name, values) for name, values in columns if values.ndim == 1])


def is_pcd(data: bytes) -> bool:
    return PCD_HEADER.match(data[:4096]) is not None


def read_pcd(data: bytes) -> Table:
    header = PCD_HEADER.match(data[:4096])
    assert header is not None
    if header["kind"] != b"ascii":
        raise TableError(
            "This is a binary PCD point cloud, which cannot be read. Convert it with pcl_pcd2ply."
        )
    names, values = (
        header["names"].decode().split(),
        np.loadtxt(io.BytesIO(data[header.end() :]), ndmin=2),
    )
    names += [""] * (values.shape[1] - len(names))  # A field may have several values.
    return _cloud([as_series(*each) for each in zip(names, values.T, strict=True)])
