"""Generated rows, and the files of other programs that hold them."""

import gzip
import json
import struct
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import anndata
import h5py
import laspy
import numpy as np
import pypcd4
from scipy import sparse
from scipy.io import mmwrite

from tests.tables.samples import written


class Sample(NamedTuple):
    """Points in three dimensions, with their groups."""

    points: np.ndarray
    group: np.ndarray

    @classmethod
    def of(cls, centres, group, spread, digits):
        noise = np.random.default_rng(len(group)).normal(0, spread, (len(group), 3))
        return cls((np.array(centres)[group] + noise).round(digits), group)

    @property
    def n(self):
        return len(self.group)

    def rng(self, seed=0):
        return np.random.default_rng([self.n, seed])

    def lines(self, head, row, tail=""):
        """`row` is a template, or a function, of a row's number i and its x, y and z."""
        write = row if callable(row) else lambda i, x, y, z: row.format(i=i, x=x, y=y, z=z)
        rows = (write(i, *point) + "\n" for i, point in enumerate(self.points.tolist()))
        return head + "".join(rows) + tail

    def beside(self, head, *columns, separator=","):
        """Write the points after some other columns."""
        rows = zip(*columns, *self.points.T.tolist(), strict=True)
        return head + "".join(separator.join(map(str, row)) + "\n" for row in rows)

    def vectors(self, width):
        rng = self.rng(width)
        centres = rng.normal(size=(self.group.max() + 1, width))
        return (centres[self.group] + rng.normal(0, 0.05, (self.n, width))).round(4)

    def counts(self, width, depths=(1,)):
        rng = self.rng(width)
        is_marker = np.arange(width) % (self.group.max() + 1) == self.group[:, None]
        return rng.poisson((0.3 + 8 * is_marker) * rng.choice(depths, (self.n, 1)))


# As the reported files are, and two others: shuffled, and sorted by group and past 200 lines.
A = Sample.of([[20, 20, 20], [30, 20, 25], [20, 30, 30]], np.arange(60) % 3, 0.3, 3)
B = Sample.of(
    [[1, 7, 2], [6, 1, 4], [11, 9, 9]], np.random.default_rng(0).permutation(90) % 3, 0.2, 2
)
C = Sample.of([[5, 40, 61], [45, 12, 33], [25, 70, 8], [70, 55, 80]], np.arange(400) // 100, 1.0, 1)


def fcs(names, events, kind="F", bits=32, order="<", header_shift=0, has_next=False, count=None):
    """Write one data set of FCS 3.0. `bits` may differ by channel."""
    widths = np.broadcast_to(bits, len(names)).tolist()
    if kind == "I":
        ending = "little" if order == "<" else "big"
        cells = (zip(row, widths, strict=True) for row in events.astype(int).tolist())
        data = b"".join(value.to_bytes(n // 8, ending) for row in cells for value, n in row)
    else:
        data = events.astype(order + kind.lower()).tobytes()
    begin = 2048
    keywords = {
        "BEGINDATA": begin,
        "ENDDATA": begin + len(data) - 1,
        "BYTEORD": "1,2,3,4" if order == "<" else "4,3,2,1",
        "DATATYPE": kind,
        "MODE": "L",
        "NEXTDATA": (begin + len(data)) * has_next,
        "PAR": len(names),
        "TOT": count or len(events),
    }
    for at, (name, width) in enumerate(zip(names, widths, strict=True), 1):
        keywords |= {
            f"P{at}N": name,
            f"P{at}B": width,
            f"P{at}E": "0,0",
            f"P{at}R": 2 ** min(width, 18),
        }
    text = "/" + "".join(f"${key}/{value}/" for key, value in keywords.items())
    offsets = 58, 57 + len(text), begin + header_shift, begin + header_shift + len(data) - 1, 0, 0
    header = "FCS3.0    " + "".join(f"{each:8}" for each in offsets)
    return (header + text).ljust(begin).encode() + data


def las(points, point_format=0, version="1.2", compress=False, **fields):
    cloud = laspy.create(point_format=point_format, file_version=version)
    cloud.header.scales = [0.001] * 3
    for name, values in fields.items():
        cloud.add_extra_dim(
            laspy.ExtraBytesParams(name, f"{values.shape[1]}{values.dtype.str[1:]}")
        )
    cloud.x, cloud.y, cloud.z = points.T
    for name, values in fields.items():
        cloud[name] = values
    return written(lambda file: cloud.write(file, do_compress=compress))


def patched(data, offset, layout, value):
    return data[:offset] + struct.pack(layout, value) + data[offset + struct.calcsize(layout) :]


def pcd(points, encoding, kind=np.float32, **fields):
    columns = [*points.T.astype(kind), *fields.values()]
    types = [each.dtype for each in columns]
    cloud = pypcd4.PointCloud.from_points(columns, ("x", "y", "z", *fields), types)
    with tempfile.TemporaryDirectory() as folder:
        cloud.save(path := Path(folder, "cloud.pcd"), pypcd4.Encoding(encoding))
        return path.read_bytes()


def vecs(matrix):
    return b"".join(struct.pack("<i", len(row)) + row.tobytes() for row in matrix)


def tensors(**arrays):
    """Write safetensors. Each array comes with the name of its type."""
    header, body = {"__metadata__": {"format": "pt"}}, b""
    for name, (kind, array) in arrays.items():
        span = [len(body), len(body := body + array.tobytes())]
        header[name] = {"dtype": kind, "shape": array.shape, "data_offsets": span}
    return struct.pack("<Q", len(text := json.dumps(header).encode())) + text + body


def bfloat16(matrix):
    return (matrix.astype(np.float32).view(np.uint32) >> 16).astype("<u2")


def hdf5(fill):
    def write(target):
        with h5py.File(target, "w") as file:
            fill(file)

    return written(write)


def h5ad(X, **parts):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        with anndata.settings.override(allow_write_nullable_strings=True):
            anndata.AnnData(X, **parts).write_h5ad(path := Path(folder, "cells.h5ad"))
        return path.read_bytes()


def old_h5ad(X, column, categories, codes, components=None, version=6):
    """Write the layout of anndata 0.6 or 0.7."""
    cells, genes = (
        [f"{kind}{at}" for at in range(n)] for kind, n in zip("cg", X.shape, strict=True)
    )

    def as_records(file):
        file["obs"] = np.rec.fromarrays(
            [np.array(cells, "S"), codes.astype("i1")], names=["index", column]
        )
        file["var"] = np.rec.fromarrays([np.array(genes, "S")], names=["index"])
        file[f"uns/{column}_categories"] = np.array(categories, "S")
        if components is not None:
            file["obsm"] = np.array(
                [(row,) for row in components], [("X_pca", "f4", components.shape[1:])]
            )

    def as_groups(file):
        for name, index, columns in (("obs", cells, [column]), ("var", genes, [])):
            attributes = {
                "encoding-type": "dataframe",
                "encoding-version": "0.1.0",
                "_index": "_index",
            }
            file.create_group(name).attrs.update(attributes)
            file[name].attrs.create("column-order", columns, dtype=h5py.string_dtype())
            file[name]["_index"] = index
        file["obs"][column], file[f"obs/__categories/{column}"] = codes.astype("i1"), categories
        file[f"obs/__categories/{column}"].attrs["ordered"] = False
        file["obs"][column].attrs["categories"] = file[f"obs/__categories/{column}"].ref
        if components is not None:
            file["obsm/X_pca"] = components

    def fill(file):
        if sparse.issparse(X):
            file.update({f"X/{part}": getattr(X, part) for part in ("data", "indices", "indptr")})
            file["X"].attrs.update(h5sparse_format="csr", h5sparse_shape=X.shape)
        else:
            file["X"] = X.astype("f4")
        (as_records if version == 6 else as_groups)(file)

    return hdf5(fill)


def tenx_files(
    counts, genes, prefix="", ending=".gz", gene_file="features", kind="\tGene Expression"
):
    matrix = written(lambda file: mmwrite(file, sparse.coo_matrix(counts.T)))
    files = {
        "matrix.mtx": matrix,
        "barcodes.tsv": "".join(f"CELL{at:02}-1\n" for at in range(len(counts))).encode(),
        f"{gene_file}.tsv": "".join(
            f"G{at}\t{gene}{kind}\n" for at, gene in enumerate(genes)
        ).encode(),
    }
    return {
        prefix + name + ending: gzip.compress(content) if ending else content
        for name, content in files.items()
    }


def tenx_h5(counts, genes, group="matrix", gene_path="features/name"):
    matrix = sparse.csc_matrix(counts.T)
    parts = {part: getattr(matrix, part) for part in ("data", "indices", "indptr", "shape")}
    parts["barcodes"] = np.array([f"CELL{at:02}-1" for at in range(len(counts))], "S")
    parts[gene_path] = np.array(genes, "S")
    return hdf5(lambda file: file.update({f"{group}/{name}": each for name, each in parts.items()}))


def geojson(geometries, **properties):
    features = [
        {
            "type": "Feature",
            "properties": {name: values[at] for name, values in properties.items()},
            "geometry": geometry and {"type": geometry[0], "coordinates": geometry[1]},
        }
        for at, geometry in enumerate(geometries)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})
