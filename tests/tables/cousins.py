"""Two more files of each kind in `samples.py`, with other names and values."""

import json

import numpy as np
import pandas as pd
import polars as pl
from scipy import sparse
from scipy.io import mmwrite

from tests.tables.cases import Case, numbered, refused, warned
from tests.tables.samples import hdf5, spark, written
from tests.tables.writers import B, C

ABC = list("abc")


def words(sample, odd, separator=" "):
    return sample.beside("", [odd.get(at, f"w{at}") for at in range(sample.n)], separator=separator)


def in_cells(sample, head, width, row):
    vectors = sample.vectors(width).tolist()
    return sample.lines(head, lambda i, *_: row(i, vectors[i]))


def joined(vector, glue):
    return glue.join(map(str, vector))


def codes(sample, low, high, seed=0):
    return sample.rng(seed).integers(low, high, sample.n)


def with_one(sample, head, is_odd, cell):
    return sample.lines(head, lambda i, x, y, z: f"{x},{y},{cell if is_odd(i) else z}")


def flagged(sample, name, count):
    return sample.beside(
        f"{name},a,b,c\n", (np.arange(sample.n) % (sample.n // count) == 1).astype(int)
    )


def named(sample):
    return pl.DataFrame(sample.points, ABC, orient="row")


COUSINS = {
    "quote_swallows_rows.txt": [
        Case(lambda: words(B, {3: '"Tis', 70: 'so"'}, "\t"), B, 3),
        Case(lambda: words(C, {250: '"the', 251: '"a', 390: 'end."'}), C, 3),
    ],
    "quote_token.txt": [
        Case(lambda: words(B, {0: '"'}), B, 3),
        Case(lambda: words(C, {399: '"', 30: "'"}, "\t"), C, 3),
    ],
    "hash_token.txt": [
        Case(lambda: words(B, {0: "#", 89: "//"}), B, 3),
        Case(lambda: words(C, {300: "##", 301: "%"}, ","), C, 3),
    ],
    "polygon_splits_on_blanks.csv": [
        Case(
            lambda: B.lines(
                "wkt;a;b;c\n", "LINESTRING ({x} {y}, {y} {z}, {z} {x}, 1 2, 3 4);{x};{y};{z}"
            ),
            B,
            ABC,
        ),
        Case(
            lambda: C.lines(
                "a\tb\tc\tshape\n",
                "{x}\t{y}\t{z}\tMULTIPOINT Z ({x} {y} {z}, 7.5 8.5 9.5, 1.5 2.5 3.5)",
            ),
            C,
            ABC,
        ),
    ],
    "numpy_vector_splits_on_blanks.csv": [
        Case(
            lambda: in_cells(B, "vec;topic\n", 24, lambda i, v: f"[ {joined(v, '  ')} ];t{i % 4}"),
            B,
            24,
        ),
        Case(lambda: in_cells(C, "key,feat\n", 40, lambda i, v: f'k{i},"{np.array(v)}"'), C, 40),
    ],
    "embedding_string.csv": [
        Case(lambda: in_cells(B, "v\n", 12, lambda _, v: f'"{tuple(v)}"'), B, 12),
        Case(
            lambda: in_cells(C, "url\tada\n", 20, lambda i, v: f"u{i}\t[{joined(v, ',')}]"), C, 20
        ),
    ],
    "embedding_string_with_text.csv": [
        Case(
            lambda: in_cells(
                B, "vector,likes,body\n", 32, lambda i, v: f'"{v}",{i * 7 % 50},"Well, 2 of 3"'
            ),
            B,
            32,
            "--columns vector",
        ),
        Case(
            lambda: in_cells(
                C, "year|title|clip\n", 9, lambda i, v: f"{1990 + i % 13}|Film {i}|{v}"
            ),
            C,
            9,
            "--columns clip",
        ),
    ],
    "matrix_market.mtx": [
        Case(
            lambda: written(
                lambda file: mmwrite(file, sparse.coo_matrix(B.counts(80)), "by a tool")
            ),
            B,
            80,
        ),
        Case(lambda: written(lambda file: mmwrite(file, C.points)).replace(b"\n", b"\r\n"), C, 3),
    ],
    "scipy_sparse.npz": [
        Case(
            lambda: written(lambda file: sparse.save_npz(file, sparse.coo_array(B.counts(70)))),
            B,
            70,
        ),
        Case(
            lambda: written(lambda file: sparse.save_npz(file, sparse.csc_matrix(C.points), False)),
            C,
            3,
        ),
    ],
    "libsvm.txt": [
        Case(
            lambda: B.lines("", "+1 qid:{i} 0:{x} 1:{y} 2:{z} # doc{i}"),
            B,
            3,
            output="qid.*comment",
        ),
        Case(lambda: C.lines("# ranks\n", "2,5 1:{x} 3:{y} 4:{z}"), C, 4),
    ],
    "spark_vector.parquet": [
        Case(
            lambda: written(spark(B.counts(90) * 1.0).rename({"features": "tf"}).write_parquet),
            B,
            90,
        ),
        Case(lambda: written(spark(C.vectors(10)).drop("label").write_parquet), C, 10),
    ],
    "arrays.jsonl": [
        Case(lambda: B.lines("", "[{x},{y},{z}]\r\n"), B, 3),
        Case(lambda: C.lines("", '["p{i}", {x}, {y}, {z}]'), C, 3),
    ],
    "mesh.obj": [
        refused(lambda: B.lines("", "v {x} {y} {z} 1.0", "l 1 2\n"), "OBJ mesh"),
        refused(
            lambda: C.lines("# a long notice\n" * 400, "v {x} {y} {z}", "f 1 2 3 4\n" * 900),
            "OBJ mesh",
        ),
    ],
    "identifiers.csv": [
        Case(
            lambda: B.beside(
                "patientid,OrderNumber,postcode,a,b,c\n",
                *(codes(B, 10**5, 10**6, at) for at in range(3)),
            ),
            B,
            ABC,
        ),
        Case(
            lambda: C.beside(
                "store_id,Ticket No.,phone,a,b,c\n",
                codes(C, 1, 40),
                70_000 + np.arange(C.n) // 2,
                codes(C, 2 * 10**9, 10**10),
            ),
            C,
            ABC,
        ),
    ],
    "label_column.csv": [
        Case(lambda: B.beside("Target,a,b,c\n", codes(B, 0, 4)), B, ABC, "--truth Target"),
        warned(lambda: C.beside("wine_type,a,b,c\n", C.group + 1), C, "--truth wine_type"),
    ],
    "epoch_time.csv": [
        Case(lambda: B.beside("createdAt,a,b,c\n", codes(B, 16 * 10**11, 17 * 10**11)), B, ABC),
        warned(
            lambda: C.beside("seen,a,b,c\n", (45_000 + C.rng().random(C.n) * 600).round(3)),
            C,
            "--ignore seen",
        ),
    ],
    "rare_flag.csv": [
        Case(
            lambda: flagged(B, "refund", 3), B, 4, "less: refund|where refund", finds_groups=False
        ),
        Case(lambda: flagged(C, "fault", 8), C, 4, "less: fault|where fault", finds_groups=False),
    ],
    "sentinel.csv": [
        warned(
            lambda: with_one(B, "a,b,c\n", lambda i: i == 5, "999.9"), B, "--missing-value=999.9"
        ),
        warned(
            lambda: with_one(C, "a,b,c\n", lambda i: i % 90 == 0, "-3.4028235e+38"),
            C,
            "--missing-value=-3.40",
        ),
    ],
    "numeric_header_wavelengths.csv": [
        Case(
            lambda: B.lines("3998.2;3996.3;3994.4\n", "{x};{y};{z}"),
            B,
            ["3998.2", "3996.3", "3994.4"],
        ),
        Case(lambda: C.lines("450,532,660,variety\n", "{x},{y},{z},oat"), C, ["450", "532", "660"]),
    ],
    "first_row_has_text.csv": [
        refused(lambda: with_one(B, "a,b,c\n", lambda i: i == 0, "pending"), "line 2, column 3"),
        refused(
            lambda: C.lines(
                "a,b,c\n", lambda i, x, y, z: f"{x:.0f},{y:.0f},{z:.0f}" if i else "low,high,3"
            ),
            "line 2, column 1",
        ),
    ],
    "hemispheres.csv": [
        Case(
            lambda: B.lines("lat,lon\n", lambda i, x, y, _: f"{x}°{'NSN'[B.group[i]]},{y}°E"),
            B,
            2,
            "lat -",
        ),
        Case(
            lambda: C.lines("a;b\n", lambda i, x, y, _: f"N {x};{'WEWE'[C.group[i]]} {y}"),
            C,
            2,
            "b -",
        ),
    ],
    "ascii.pcd": [
        Case(
            lambda: B.lines(
                "VERSION .5\nFIELDS x y z rgb\nSIZE 4 4 4 4\nTYPE F F F F\n"
                "WIDTH 9\nHEIGHT 10\nDATA ascii\n",
                "{x} {y} {z} 4.2e+06",
            ),
            B,
            list("xyz"),
        ),
        Case(
            lambda: C.lines(
                "FIELDS h x y z\nCOUNT 2 1 1 1\nPOINTS 400\nDATA ascii\n", "{i} 7 {x} {y} {z}"
            ).replace("\n", "\r\n"),
            C,
            list("xyz"),
            output="h_1,h_2",
        ),
    ],
    "ipac.tbl": [
        refused(
            lambda: B.lines(
                "|  a  |  b  |  c  |\n| real| real| real|\n| deg | deg | mas |\n", "{x:6}{y:6}{z:6}"
            ),
            "IPAC",
        ),
        refused(
            lambda: C.lines(
                "\\ from a survey\n\\rows = 400\n|name|u|v|\n|char|d|i|\n", " s{i} {x} {y}"
            ),
            "IPAC",
        ),
    ],
    "count_line.vec": [
        Case(lambda: in_cells(B, "90 30\n", 30, lambda i, v: f"w{i} {joined(v, ' ')} "), B, 30),
        Case(lambda: "400\t3\n" + words(C, {}, "\t"), C, 3),
    ],
    "cloudcompare.asc": [
        Case(lambda: B.lines("//X,Y,Z\n90\n", "{x},{y},{z}"), B, list("XYZ")),
        Case(
            lambda: C.lines(
                "//X Y Z R G B\n400\n", lambda i, x, y, z: f"{x} {y} {z} 200 {i * 89 % 256} 90"
            ),
            C,
            list("XYZ"),
        ),
    ],
    "genes.gct": [
        Case(
            lambda: B.lines(
                "#1.2\t\t\t\t\n90\t3\t\t\t\nNAME\tDESC\ta\tb\tc\n",
                "p{i}_at\tkinase 2\t{x}\t{y}\t{z}",
            ),
            B,
            ABC,
        ),
        Case(
            lambda: C.lines(
                "#1.3\n400\t3\t1\t0\nid\tsymbol\ta\tb\tc\n", "g{i}\tS{i}\t{x}\t{y}\t{z}"
            ),
            C,
            ABC,
        ),
    ],
    "geo_series_matrix.txt": [
        Case(
            lambda: B.lines(
                '!Sample_age\t"3"\t"5"\t"8"\n!series_matrix_table_begin\nID_REF\ta\tb\tc\n',
                "ILMN_{i}\t{x}\t{y}\t{z}",
                "!series_matrix_table_end",
            ),
            B,
            ABC,
        ),
        Case(
            lambda: C.lines(
                "^DATASET = GDS1\n#ID_REF = probe\n!dataset_table_begin\nID_REF\ta\tb\tc\n",
                "{i}_s\t{x}\t{y}\t{z}",
                "!dataset_table_end\n",
            ),
            C,
            ABC,
        ),
    ],
    "mixed_codes.csv": [
        refused(
            lambda: B.beside(
                "lot,bin,a,b,c\n",
                *([f"{i % 9}{end * (i % 4 == 0)}" for i in range(B.n)] for end in "XY"),
            ),
            "--ignore lot,bin",
        ),
        refused(
            lambda: C.beside(
                "room,a,b,c\n", [f"{'B' * (i % 6 == 0)}{100 + i % 31}" for i in range(C.n)]
            ),
            "--ignore room",
        ),
    ],
    "mostly_missing.csv": [
        refused(
            lambda: with_one(B, "a,b,c\n", lambda i: i % 5, "NA"), r"c \(72 missing\).*--ignore c\."
        ),
        refused(
            lambda: with_one(C, "a,b,c\n", lambda i: i < 390, "?"),
            r"c \(390 missing\).*--ignore c\.",
        ),
    ],
    "units_only_dashes.csv": [
        Case(lambda: B.lines("a;b;c\n---;---;---\n", "{x};{y};{z}"), B, ABC),
        Case(lambda: C.lines("a,b,c\n[-],[m],[-]\n", "{x},{y},{z}"), C, ABC),
    ],
    "records.jsonl": [
        Case(
            lambda: B.lines(
                "", lambda i, x, y, z: json.dumps({"m": {"a": x, "b": y}, "c": str(z), "ok": True})
            ),
            B,
            ["m.a", "m.b", "c"],
        ),
        Case(lambda: "\ufeff" + named(C).with_columns(tags=["x", "y"]).write_ndjson(), C, ABC),
    ],
    "table.feather": [
        Case(lambda: written(lambda file: named(B).write_ipc(file, compression="zstd")), B, ABC),
        Case(
            lambda: written(
                pd.DataFrame(C.points, columns=ABC)
                .assign(k=pd.Categorical(C.group.astype(str)))
                .to_feather
            ),
            C,
            ABC,
        ),
    ],
    "table.h5": [
        Case(
            lambda: hdf5(**{"run/features": B.vectors(70), "run/names": numbered("n", B.n)}),
            B,
            70,
            output="n90",
        ),
        Case(lambda: hdf5(events=np.rec.fromarrays(C.points.T, names=ABC)), C, ABC),
    ],
}
