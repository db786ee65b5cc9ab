"""Small files of the kinds that are easy to misread. Most hold `POINTS`, in three groups of 20."""

import io
import json

import h5py
import numpy as np
import polars as pl
from scipy import sparse
from scipy.io import mmwrite

RNG = np.random.default_rng(0)
GROUP = np.arange(60) % 3
POINTS = (np.array([[1, 1, 2], [9, 2, 8], [4, 9, 5]])[GROUP] + RNG.normal(0, 0.2, (60, 3))).round(2)
VECTORS = (RNG.normal(size=(3, 16))[GROUP] + RNG.normal(0, 0.05, (60, 16))).round(4)


def lines(head, row, tail=""):
    """`row` is a template, or a function, of a row's number i and its x, y and z."""
    write = row if callable(row) else lambda i, x, y, z: row.format(i=i, x=x, y=y, z=z)
    return head + "".join(write(i, *point) + "\n" for i, point in enumerate(POINTS.tolist())) + tail


def words(odd):
    return lines("", lambda i, x, y, z: f"{odd.get(i, f'word{i}')} {x} {y} {z}")


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def hdf5(**arrays):
    def write(target):
        with h5py.File(target, "w") as file:
            file.update(arrays)

    return written(write)


def spark(matrix):
    rows = [
        {
            "type": 0,
            "size": len(row),
            "indices": row.nonzero()[0].tolist(),
            "values": row[row != 0].tolist(),
        }
        for row in matrix
    ]
    return pl.DataFrame({"label": np.arange(len(rows)) % 2 * 1.0, "features": rows})


def polygon():
    return ", ".join(f"{x:.5f} {y:.5f}" for x, y in RNG.random((6, 2)) * 50)


def code():
    return RNG.integers(10_000, 99_999)


def customers():
    centers = np.array([[10, 10], [13.5, 11], [12, 14]])[np.arange(300) % 3]
    spend, visits = (centers + np.random.default_rng(0).normal(0, 0.25, (300, 2))).round(2).T
    flag = (np.isin(np.arange(300), np.arange(12) * 24)).astype(int)
    return pl.DataFrame({"spend": spend, "visits": visits, "complained": flag})


SAMPLES = {
    "quote_swallows_rows.txt": words({10: '"we', 40: 'said"'}),
    "quote_token.txt": words({8: '"'}),
    "hash_token.txt": words({5: "#", 6: "%"}),
    "polygon_splits_on_blanks.csv": lines(
        "name,x,y,geometry\n", lambda i, x, y, _: f'p{i},{x},{y},"POLYGON (({polygon()}))"'
    ),
    "numpy_vector_splits_on_blanks.csv": lines(
        "doc,stars,embedding\n", lambda i, *_: f"d{i},{i % 5},[{' '.join(map(str, VECTORS[i]))}]"
    ),
    "embedding_string.csv": lines(
        "doc,stars,embedding\n", lambda i, *_: f'd{i},{i % 5},"{VECTORS[i].tolist()}"'
    ),
    "embedding_string_with_text.csv": lines(
        ",Score,Text,n_tokens,embedding\n",
        lambda i, *_: f'{i},{i % 5},good item,{code() % 300},"{VECTORS[i].tolist()}"',
    ),
    "matrix_market.mtx": written(lambda file: mmwrite(file, sparse.coo_matrix(POINTS))),
    "scipy_sparse.npz": written(lambda file: sparse.save_npz(file, sparse.csr_matrix(POINTS))),
    "libsvm.txt": lines("", lambda i, x, y, z: f"{i % 2} 1:{x} 2:{y} 3:{z}"),
    "spark_vector.parquet": written(spark(POINTS).write_parquet),
    "arrays.jsonl": lines("", "[{x}, {y}, {z}]"),
    "mesh.obj": lines("# mesh\n", "v {x} {y} {z}", "f 1 2 3\n" * 30),
    "identifiers.csv": lines(
        "objid,CUSTOMERID,InvoiceNo,zip_code,x,y\n",
        lambda _, x, y, z: f"{code()},{code()},{code()},0{code() // 10},{x},{y}",
    ),
    "label_column.csv": lines("x,y,class\n", lambda i, x, y, _: f"{x},{y},{i % 2}"),
    "epoch_time.csv": lines(
        "timestamp,lat,lon\n", lambda i, x, y, _: f"{1_700_000_000 + 60 * i},{x},{y}"
    ),
    "rare_flag.csv": customers().write_csv(),
    "sentinel.csv": lines("x,y,z\n", lambda i, x, y, z: f"{x},{y},{z if i % 20 != 7 else -9999}"),
    "numeric_header_wavelengths.csv": lines("sample,400.5,402.5,404.5\n", "s{i},{x},{y},{z}"),
    "first_row_has_text.csv": lines(
        "x,y\n", lambda i, x, y, _: f"{x * 10:.0f},{round(y * 10) if i else 'unknown'}"
    ),
    "hemispheres.csv": lines(
        "name,lat,lon\n", lambda i, x, y, _: f"p{i},{50 + x:.2f} N,{y} {'EWE'[i % 3]}"
    ),
    "ascii.pcd": lines(
        "# .PCD v0.7\nVERSION 0.7\nFIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nPOINTS 60\nDATA ascii\n",
        "{x} {y} {z}",
    ),
    "ipac.tbl": lines(
        "\\fixlen = T\n|    ra|   dec|   plx|\n|double|double|double|\n", "{x:7}{y:7}{z:7} "
    ),
    "count_line.vec": "60 3\n" + words({}),
    "cloudcompare.asc": lines("//X Y Z\n60\n", "{x} {y} {z}"),
    "genes.gct": lines("#1.2\n60\t3\nName\tDescription\ts1\ts2\ts3\n", "g{i}\tna\t{x}\t{y}\t{z}"),
    "geo_series_matrix.txt": lines(
        '!Series_title\t"x"\n!series_matrix_table_begin\n"ID_REF"\t"GSM1"\t"GSM2"\t"GSM3"\n',
        '"{i}_at"\t{x}\t{y}\t{z}',
        "!series_matrix_table_end\n",
    ),
    "mixed_codes.csv": lines(
        "InvoiceNo,StockCode,Quantity,UnitPrice\n",
        lambda i, x, y, _: f"{7000 + i // 3},{code()}{'A' * (i % 5 == 1)},{x * 10:.0f},{y}",
    ),
    "mostly_missing.csv": lines("x,y,rv\n", lambda i, x, y, z: f"{x},{y},{'' if i % 10 else z}"),
    "units_only_dashes.csv": lines("id,town,spend,score\n,,-,-\n", "{i},Leeds,{x},{y}"),
    "records.jsonl": lines(
        "", lambda i, x, y, z: json.dumps({"name": f"n{i}", "x": x, "y": y, "z": z})
    ),
    "table.feather": written(pl.DataFrame(POINTS, list("xyz")).write_ipc),
    "table.h5": hdf5(X=POINTS),
}
