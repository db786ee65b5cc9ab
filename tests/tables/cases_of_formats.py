"""Formats that are easy to misread. Each reported file is followed by two of its kind."""

import numpy as np
import pandas as pd
from scipy import sparse

from tests.tables.cases import Case, numbered, refused, warned
from tests.tables.samples import written
from tests.tables.writers import (
    A,
    B,
    C,
    bfloat16,
    fcs,
    h5ad,
    hdf5,
    las,
    old_h5ad,
    patched,
    pcd,
    tensors,
    tenx_files,
    tenx_h5,
    vecs,
)

XYZ, CHANNELS = list("xyz"), ["FSC-A", "SSC-A", "FL1-A"]
GENES, SYMBOLS = numbered("Gene", 90, 0), ["CD3E", "MS4A1", "LYZ", "LYZ", *numbered("RPL", 96)]
TRAITS = r"\d+ rows \(.*\): \w+ (Gene|RPL|CD3E|MS4A1|LYZ)"
MATRIX_MARKET = "%%MatrixMarket matrix {} general\n{}\n"


def folder_cases(named):
    """Give a 10x folder by its own name, or by that of its matrix."""
    return [
        Case(
            lambda: tenx_files(A.counts(90), GENES),
            A,
            GENES,
            TRAITS,
            output="CELL00-1",
            member="matrix.mtx.gz" * named,
        ),
        Case(
            lambda: tenx_files(B.counts(100), SYMBOLS, "hg19/", "", "genes", ""),
            B,
            100,
            TRAITS,
            output="CELL89-1",
            member="hg19/matrix.mtx" * named,
        ),
        Case(
            lambda: tenx_files(C.counts(40), SYMBOLS[:40], "GSM7_lung_"),
            C,
            40,
            TRAITS,
            output="CELL399-1",
            member="GSM7_lung_matrix.mtx.gz" * named,
        ),
    ]


def loom(counts, genes):
    parts = {
        "matrix": counts.T.astype("f4"),
        "row_attrs/Gene": genes,
        "col_attrs/CellID": numbered("c", len(counts)),
    }
    return hdf5(lambda file: file.update(parts))


def clocks(sample, names):
    waits = sample.rng().exponential(1, (sample.n, len(names)))
    return fcs([*names, *CHANNELS], np.c_[waits.cumsum(axis=0), sample.points * 100])


def events(sample, **options):
    return fcs(CHANNELS, sample.points * 100, **options)


def sparse_npz(matrix):
    return written(lambda file: sparse.save_npz(file, matrix))


def unwritten(name, shape, kind, **options):
    return hdf5(lambda file: file.create_dataset(name, shape, kind, **options))


def barely_written(file):
    file.create_dataset("data", (40_000_000, 16), "f4", chunks=(64, 16))[:64] = 1


def labelled_cells(sample):
    index = pd.Index(numbered("cell", sample.n), name="barcode")
    columns = {
        "stage": pd.Categorical(
            np.array(["early", "late", None, "mid"])[sample.group], ordered=True
        ),
        "batch": pd.Categorical(sample.group * 10),
        "umis": pd.array([None, *range(1, sample.n)], "Int64"),
    }
    return h5ad(sample.points, obs=pd.DataFrame(columns, index))


def cut(content, share):
    return content[: int(len(content) * share)]


PCD_HEAD = "FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nWIDTH {0}\nHEIGHT 1\nPOINTS {0}\nDATA ascii\n"
CASES = {
    "tenx_folder": folder_cases(False),
    "tenx_folder/matrix.mtx.gz": folder_cases(True),
    "tenx_gene_names.h5": [
        Case(lambda: tenx_h5(A.counts(90), GENES), A, GENES, TRAITS, output="CELL00-1"),
        Case(lambda: tenx_h5(B.counts(100), SYMBOLS, "GRCh38", "gene_names"), B, 100, TRAITS),
        Case(lambda: loom(C.counts(90), GENES), C, GENES, TRAITS, output="c400"),
    ],
    "h5ad_06_dense.h5ad": [
        Case(
            lambda: old_h5ad(A.rng().random((60, 6)), "kind", ["B", "NK", "T"], A.group, A.points),
            A,
            numbered("X_pca_", 3),
            output="^index,kind.*\n.*,B,",
        ),
        Case(
            lambda: old_h5ad(
                sparse.csr_matrix(B.counts(80)),
                "louvain",
                ["DC", "Mono", "Mk"],
                B.group,
                B.vectors(10),
            ),
            B,
            10,
            r"high g\d",
            output="c89,(DC|Mono|Mk)",
        ),
        Case(
            lambda: old_h5ad(C.points, "site", list("nesw"), C.group),
            C,
            numbered("g", 3, 0),
            output="c399,w",
        ),
    ],
    "h5ad_07_categories.h5ad": [
        Case(
            lambda: old_h5ad(A.points, "kind", ["B", "NK", "T"], A.group, version=7),
            A,
            3,
            output=",B,.*\n.*,NK,.*\n.*,T,",
        ),
        Case(
            lambda: old_h5ad(B.counts(70), "phase", ["G1", "G2M", "S"], B.group - 1, B.points, 7),
            B,
            3,
            output="(?s),G2M,.*,,",
        ),
        Case(
            lambda: labelled_cells(C),
            C,
            3,
            output="(?s)^barcode,stage,batch,umis.*cell1,early,0,,.*cell201,,20,200,",
        ),
    ],
    "raw_counts.npz": [
        warned(lambda: sparse_npz(sparse.csr_matrix(A.counts(90, (1, 20)))), A, "--metric cosine"),
        warned(
            lambda: pd.DataFrame(B.counts(30, (1, 2, 6)), columns=numbered("otu", 30)).to_csv(
                index=False
            ),
            B,
            "--metric cosine",
        ),
        warned(
            lambda: h5ad(sparse.csr_matrix(C.counts(500, (0.1, 0.2, 0.4)), dtype="f4")),
            C,
            "--metric cosine",
        ),
    ],
    "fcs_macsquant_clock.fcs": [
        Case(lambda: clocks(A, ["HDR-CE", "HDR-SE", "HDR-V"]), A, CHANNELS),
        Case(lambda: clocks(B, ["HDR-T", "Volume"]), B, CHANNELS),
        Case(
            lambda: fcs(
                ["TLSW", *CHANNELS], np.c_[np.arange(C.n) * 997 % 2**16, C.points * 100], "I"
            ),
            C,
            CHANNELS,
        ),
    ],
    "fcs_two_data_sets.lmd": [
        Case(lambda: events(A, has_next=True) + events(A), A, CHANNELS, "data set 1 of 2"),
        Case(
            lambda: (
                events(B, kind="I", bits=16, has_next=True) + events(A, has_next=True) + events(C)
            ),
            B,
            CHANNELS,
            "1 of 3",
        ),
        Case(
            lambda: events(B, has_next=True) + events(C, order=">"),
            C,
            CHANNELS,
            "2 of 2",
            ("--sheet", "2"),
        ),
    ],
    "fcs_24_bit.fcs": [
        Case(lambda: events(A, kind="I", bits=24, order=">"), A, CHANNELS),
        Case(lambda: events(B, kind="I", bits=[24, 16, 32]), B, CHANNELS),
        refused(
            lambda: events(C, kind="I", bits=16).replace(b"B/16/", b"B/10/"),
            r"\[10\] bits is not read",
        ),
    ],
    "fcs_offsets_disagree.fcs": [
        Case(lambda: events(A, header_shift=-46), A, CHANNELS, "warning: .*as TEXT says"),
        Case(lambda: events(B, header_shift=1, order=">"), B, CHANNELS, "warning: .*as TEXT says"),
        Case(
            lambda: events(C, kind="D", bits=64).replace(b"BEGINDATA/2048", b"BEGINDATA/1024"),
            C,
            CHANNELS,
            "warning: .*as HEADER says",
        ),
    ],
    "las_vector_field.las": [
        Case(
            lambda: las(A.points, normal=A.points.astype("f4")),
            A,
            XYZ,
            output="normal_1,normal_2,normal_3",
        ),
        Case(
            lambda: las(B.points, 6, "1.4", echo=B.counts(2).astype("u2")),
            B,
            XYZ,
            output="echo_1,echo_2",
        ),
        Case(lambda: las(C.points, 3, compress=True, flow=C.points), C, XYZ, output="flow_3"),
    ],
    "cloud_binary.pcd": [
        Case(lambda: pcd(A.points, "binary"), A, XYZ),
        Case(
            lambda: pcd(B.points, "binary", np.float64, ring=np.arange(B.n, dtype="u2")),
            B,
            XYZ,
            output="(?s)ring.*,89,",
        ),
        Case(
            lambda: pcd(C.points, "binary_compressed", intensity=np.ones(C.n, "f4")),
            C,
            XYZ,
            output="intensity",
        ),
    ],
    "cut_off.pcd": [
        refused(lambda: A.lines(PCD_HEAD.format(100), "{x} {y} {z}"), "cut short.*100 x 3"),
        refused(lambda: cut(pcd(B.points, "binary"), 0.8), "cut short.*90 x 3"),
        refused(lambda: C.lines("1000\n", "{x} {y} {z} 7"), "cut short.*1,000 x 4"),
    ],
    "vectors.safetensors": [
        Case(lambda: tensors(embeddings=("F32", A.vectors(16).astype("f4"))), A, 16),
        Case(
            lambda: tensors(
                ids=("I64", np.arange(B.n) * 3), pooled=("F16", B.vectors(24).astype("f2"))
            ),
            B,
            24,
            output="ids",
        ),
        Case(
            lambda: tensors(
                bias=("F32", np.ones(7, "f4")), weight=("BF16", bfloat16(C.vectors(96)))
            ),
            C,
            96,
            "not .*bias",
        ),
    ],
    "vectors.fvecs": [
        Case(lambda: vecs(A.vectors(16).astype("f4")), A, 16),
        Case(lambda: vecs((B.vectors(128) * 25 + 128).clip(0, 255).astype("u1")), B, 128),
        Case(lambda: vecs((C.vectors(10) * 1000).astype("i4")), C, 10),
    ],
    "projector.bytes": [
        refused(
            lambda: np.tile(np.float32([5, 5, 5, 7.4, 5, 6.2]), 30).tobytes(),
            "binary, in no known format",
        ),
        refused(lambda: B.points.round().tobytes(), "binary, in no known format"),
        refused(lambda: C.points.round().astype("f2").tobytes(), "binary, in no known format"),
    ],
    "claims_200m_points.las": [
        refused(lambda: patched(las(A.points), 107, "<I", 200_000_000), "cut short.*200,000,000 x"),
        refused(
            lambda: patched(las(B.points, 6, "1.4"), 247, "<Q", 9 * 10**9),
            "cut short.*9,000,000,000 x",
        ),
        refused(
            lambda: patched(las(C.points, 3, compress=True), 107, "<I", 50_000_000),
            "declares 50,000,000 x",
        ),
    ],
    "claims_100m_rows.mtx": [
        refused(
            lambda: MATRIX_MARKET.format("coordinate real", "100000000 3 2\n1 1 1\n2 2 2"),
            "declares 100,000,000 x 3 ",
        ),
        refused(
            lambda: MATRIX_MARKET.format("array integer", "30000 9000\n1\n2"),
            "cut short.*30,000 x 9,000 ",
        ),
        refused(
            lambda: sparse_npz(sparse.coo_matrix(([1.0], ([0], [0])), (70_000_000, 500))),
            "declares 70,000,000 x 500 ",
        ),
    ],
    "claims_100m_rows.h5": [
        refused(lambda: unwritten("X", (100_000_000, 4), "f4"), "declares 100,000,000 x 4 "),
        refused(
            lambda: unwritten("images", (900_000, 28, 28), "u1", compression="gzip"),
            "declares 900,000 x 28 x 28 ",
        ),
        refused(lambda: hdf5(barely_written), "declares 40,000,000 x 16 "),
    ],
}
