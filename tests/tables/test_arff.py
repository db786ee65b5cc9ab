"""The ways to write a row of ARFF."""

import pytest

from gpu_lgbqpc.tables.formats.arff import read_arff
from gpu_lgbqpc.tables.records import TableError

HEAD = """@relation r
@attribute x real % metres
@attribute 'it\\'s y' numeric
@attribute kind {'a, b', c}
@data
"""


@pytest.mark.parametrize(
    ("line", "cells"),
    [
        ("1,2,c", ("1", "2", "c")),
        ("1 2\tc", ("1", "2", "c")),
        ("1, 2\tc", ("1", "2", "c")),
        ("1\t2\t'a, b'", ("1", "2", "a, b")),
        ("1,,'5% {x}' % 3,4", ("1", "", "5% {x}")),
        ('1,2,"say \\"it\'s\\""', ("1", "2", 'say "it\'s"')),
        ("1,2,c % was 7", ("1", "2", "c")),
        ("1,2,c,{5}", ("1", "2", "c", "5")),
        ("1 2 c {0.5} % half", ("1", "2", "c", "0.5")),
        ("{}", ("0", "0", "a, b")),
        ("{1 4} % 0 9", ("0", "4", "a, b")),
        ("{0 3, 2 'c'}, {2}", ("3", "0", "c", "2")),
        ("{0 3 1 4}", ("3", "4", "a, b")),
    ],
)
def test_rows(line, cells):
    table = read_arff(HEAD + line)
    assert table.cells.rows() == [cells]
    assert table.names[:3] == ["x", "it's y", "kind"]


def test_weights_are_kept_beside_the_features():
    table = read_arff(HEAD + "1,2,c,{5}\n3,4,c")
    assert table.cells[:, 3].to_list() == ["5", "1"]
    assert "--weights instance_weight" in table.set_aside[3]


@pytest.mark.parametrize("line", ["1,2", "1,2,c,d", "{3 1}", "{0 1", "{x 1}", "{0}"])
def test_faulty_rows_name_their_line(line):
    with pytest.raises(TableError, match="Line 6"):
        read_arff(HEAD + line)
