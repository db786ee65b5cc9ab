"""Text tables as people save them."""

import csv
import gzip
import io
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.data import SHARED
from gpu_lgbqpc.tables.columns.features import Choice, read_dataset
from gpu_lgbqpc.tables.records import ReadOptions, TableError
from tests.support import needs_shared

ALGERIAN = "Algerian_forest_fires_dataset_UPDATE"
PLAIN = "name,a,b\nAnn,1.5,-20\nBo,2.5,1400\nCy,0.25,3\n"
VALUES = [[1.5, -20], [2.5, 1400], [0.25, 3]]


def read(content, choice=None, **options):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_dataset(str(path), ReadOptions(**options), choice or Choice())


@needs_shared
@pytest.mark.parametrize(
    ("name", "shape", "left_out"),
    [
        ("plrx.txt", (182, 13), ["column_14"]),
        ("transfusion.data", (748, 5), []),
        ("accent-mfcc-data-1.csv", (329, 12), ["language"]),
        ("iris.arff", (150, 4), ["class"]),
        ("Wholesale customers data.csv", (440, 8), [f"column_{n}" for n in range(9, 13)]),
        (f"{ALGERIAN}.csv", (244, 13), ["Classes"]),
    ],
)
def test_public_files(lgbqpc, name, shape, left_out):
    dataset = read((SHARED / "files" / name).read_bytes())
    assert (dataset.X.shape, list(dataset.left_out)) == (shape, left_out)
    result = lgbqpc("cluster", SHARED / "files" / name)
    assert len(result.out.splitlines()) == shape[0] + 1
    assert all(column in result.err for column in left_out)
    if name.startswith(ALGERIAN):
        assert all(note in result.err for note in ("1, 126: title", "125: blank", "127: repeated"))


@needs_shared
def test_public_files_with_faults(lgbqpc):
    broken, wpbc = SHARED / "files" / f"{ALGERIAN}_with_broken_row.csv", SHARED / "files/wpbc.data"
    assert "line 171, column 10 (DC), '14.6 9'" in lgbqpc("cluster", broken, code=1).err
    assert "line 7, column 35" in lgbqpc("cluster", wpbc, code=1).err
    result = lgbqpc("cluster", wpbc, "--missing", "drop")
    rows = list(csv.reader(io.StringIO(result.out)))[1:]
    assert len(rows) == 198
    assert [row[-2] for row in rows if not row[-1]] == ["?"] * 4
    assert "--ignore 1" in result.err


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.replace("\n", "\r"),
        PLAIN.encode("utf-16-be"),
        PLAIN.replace("Ann", "Zoë").encode("cp1252"),
        PLAIN.replace("Ann", "Zoë").encode().replace(b"Bo", b"B\xe9"),
        "sep=;\n" + PLAIN.replace(",", ";"),
        "```csv\n" + PLAIN + "```\n",
        "Report\nRows,3\nMade,2024-05-01\n\n" + PLAIN,
        "# made on 3 May 2020 by a tool\n# a b\n1.5 -20\n2.5   1400\n\t0.25 3 \n",
        PLAIN.replace("b\n", "b\n,cm,kg\n"),
        ",size,\n" + PLAIN,
        PLAIN + "Total,4.25,1383\n,,\n\nSource: a survey\n",
        PLAIN.replace("Bo", '"Bo, ""B""\nJr"'),
        PLAIN.replace("Ann", 'A 5" pipe'),
        PLAIN.replace(",", ", ").replace("Bo", '"Bo, Jr"'),
        PLAIN.replace("-20", "(20)").replace("1400", '"1,400"'),
        PLAIN.replace("-20", "\u221220").replace("1400", "1\u202f400").replace(",3", ",\uff13"),
        "name;a;b\nAnn;1,5 €;20-\nBo;2,5 €;1.400\nCy;0,25 €;3\n",
        '"a" "b"\n"1" 1.5 -20\n"2" 2.5 1400\n"3" 0.25 3\n',
        ",a,b\n7,1.5,-20\n2,2.5,1400\n9,0.25,3\n",
        "customer_id,a,b\n7,1.5,-20\n7,2.5,1400\n9,0.25,3\n",
        PLAIN.replace("a,b", "2019,2020"),
        "1.5,-20,\n2.5,1400,\n0.25,3,\n",
        gzip.compress(PLAIN.encode(), mtime=0),
    ],
    ids=lambda content: repr(content)[:40],
)
def test_messy_copies_read_as_the_clean_one(content):
    assert read(content).X.tolist() == VALUES


@pytest.mark.parametrize("encoding", ["cp1251", "gbk", "shift_jis"])
def test_other_scripts_keep_their_text(encoding):
    words = {
        "cp1251": "Новый город на реке",
        "gbk": "北京市的人口数据",
        "shift_jis": "東京のデータです",
    }[encoding]
    content = "town,a\n" + "".join(f"{words},{n}.5\n" for n in range(20))
    assert read(content.encode(encoding)).table.cells[0, 0] == words
    assert read(content.encode(encoding), encoding=encoding).table.notes == ["the header is line 1"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace("1400", "14OO"), r"line 3, column 3 \(b\), '14OO'.*--missing-value=14OO"),
        (PLAIN.replace("1400", "inf"), "line 3, column 3"),
        (PLAIN.replace("1400", "#DIV/0!"), "line 3, column 3.*--missing drop"),
        (PLAIN.replace("2.5,1400", ","), "line 3, column 2.*--missing drop"),
        (PLAIN.replace("Bo", "Bo, Jr"), "Line 3 has 4 cells"),
        (PLAIN.replace("Bo,2.5,1400", '"Bo'), "Line 3 opens a quote"),
        ("ca. 12,1.5\n3,2.5\n4,3.5\n", "line 1, column 1, 'ca. 12'"),
        ("town,price\nA,ca. 12.5\nB,2.5\nC,3.5\n", "line 2, column 2"),
        ("?,?\n3,2.5\n4,3.5\n", "line 1, column 1, a value is missing"),
        ("a;b\n1,250;4\n3,500;7\n", "line 2, column 1.*--decimal"),
        ("a;b\n750;4\n1.250;7\n", "line 3, column 1.*--decimal"),
        ("a;b\n1,5;4\n2,5;7\n3.5;1\n", "line 4, column 1"),
        ("depth\n1,5\n2,25\n7,5\n", "Line 1 names 1 column.*--decimal"),
        ("name,town\nAnn,Rome\n", "No column holds numbers"),
        ("a,b\n", "no data rows"),
        ('// note\n{"a": 1}\n{"a": 2}\n', "Line 1, character 1, is no valid JSON"),
        (" \n", "empty"),
        (bytes(range(256)) * 9, "binary"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-9], "damaged or cut short"),
        ("1," * 200_000 + "1\n", "past the limit of 100,000"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_faults_name_their_place(content, message):
    with pytest.raises(TableError, match=message):
        read(content)


def test_options_settle_what_is_ambiguous():
    assert read("a;b\n1,250;4\n3,500;7\n", decimal=",").X[:, 0].tolist() == [1.25, 3.5]
    assert read("a;b\n1,250;4\n3,500;7\n", decimal=".").X[:, 0].tolist() == [1250, 3500]
    assert read("depth\n1,5\n2,25\n", decimal=",").X.tolist() == [[1.5], [2.25]]
    assert read("400,417\n1.5,2\n3,4\n", header=True).features == {0: "400", 1: "417"}
    assert len(read("a,2019,2020\nb,1.5,2\nc,3,4\n", header=False).X) == 3
    assert read("9:9\n1:2\n3:4\n", separator=":", skip_lines=1).X.tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("first", "below", "is_header"),
    [
        ("0,1", "0.5,1.25", True),
        ("1,2", "0.5,1.25", False),
        ("0,1", "4,2", False),
        ("2019,2020", "2001,1999", False),
    ],
)
def test_counted_names_or_a_first_row(first, below, is_header):
    assert len(read(f"{first}\n" + f"{below}\n" * 12).X) == 13 - is_header


def test_columns_that_are_no_features():
    rows = (f"{n},{n * n / 7},{45000 + 3 * n},{n % 2 == 0},{n % 3}" for n in (3, 1, 2, 6, 5, 4))
    content = "place,size,date,ok,cluster\n" + "\n".join(rows)
    assert read(content).left_out == {
        "place": "it only numbers the rows",
        "date": "dates",
        "ok": "text",
        "cluster": "an earlier clustering",
    }
    assert read(content, Choice(columns=["OK,1"])).X[:3].tolist() == [[0, 3], [0, 1], [1, 2]]


def test_a_bomb_is_refused_early(monkeypatch):
    monkeypatch.setattr("gpu_lgbqpc.tables.sizes.ALWAYS_ALLOWED_BYTES", 2**20)
    with pytest.raises(TableError, match="expands past the limit"):
        read(gzip.compress(b"0" * 2**25))


TEXTS = st.text(st.sampled_from("abc xyzé,;\t\"'|\n"), max_size=6).map(lambda text: f"T{text}t")


@settings(max_examples=4 * settings().max_examples)
@given(
    seed=st.integers(0, 2**32),
    shape=st.tuples(st.sampled_from([3, 20, 450]), st.integers(2, 5)),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", " .", ",,"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    texts=st.none() | st.lists(TEXTS, min_size=1, max_size=3),
    extras=st.sets(st.sampled_from(["header", "title", "padding", "blank", "quotes", "gzip"])),
)
def test_generated_tables_round_trip(seed, shape, marks, encoding, ending, texts, extras):
    """Past 200 lines Polars does the splitting, so the long tables test that path."""
    rng, (separator, decimal) = np.random.default_rng(seed), marks
    X = rng.normal(size=shape) * 10.0 ** rng.integers(-7, 9, shape[1])
    pad = " " * ("padding" in extras and separator != " ")
    rows = [[f"{pad}{value!r}{pad}".replace(".", decimal) for value in row] for row in X.tolist()]
    names = [f"x{at}" for at in range(shape[1])]
    if texts:
        texts = [text.replace("\t", " ") if separator == " " else text for text in texts]
        column = [texts[at] for at in rng.integers(len(texts), size=len(X))]
        rows, names = (
            [[text, *row] for text, row in zip(column, rows, strict=True)],
            ["name", *names],
        )
    if "blank" in extras:
        rows.insert(int(rng.integers(1, len(rows) + 1)), [])
    top = [["Results of the survey"], []] * ("title" in extras) + [names] * ("header" in extras)
    file, quoting = io.StringIO(), csv.QUOTE_ALL if "quotes" in extras else csv.QUOTE_MINIMAL
    csv.writer(file, delimiter=separator, lineterminator="\n", quoting=quoting).writerows(
        top + rows
    )
    content = file.getvalue().replace("\n", ending).encode(encoding)

    dataset = read(gzip.compress(content) if "gzip" in extras else content)
    np.testing.assert_array_equal(dataset.X, X)
    assert dataset.table.has_header == ("header" in extras)
    if texts:
        assert dataset.table.cells[:, 0].to_list() == column


@pytest.mark.parametrize("middle", ["", "\n", '"two\nlines",1.5,2\n', "# a comment, of sorts\n"])
def test_lines_are_counted_in_long_files(middle):
    content = "name,a,b\n" + "A,1.5,2\n" * 300 + middle + "A,1.5,2\n" * 300 + "A,oops,2\n"
    with pytest.raises(TableError, match=f"line {content.count(chr(10))}, column 2"):
        read(content)
