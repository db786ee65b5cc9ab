"""Weka's ARFF: a list of attributes, then comma-separated or sparse rows."""

import re

import numpy as np
import polars as pl

from gpu_lgbqpc.tables.delimited import records
from gpu_lgbqpc.tables.records import Table, TableError, by_position, check_size

BEGINNING = re.compile(rb"(?:[ \t]*(?:%[^\n]*)?\n)*[ \t]*@relation\s", re.IGNORECASE)
ATTRIBUTE = re.compile(r"""@attribute\s+(?:'(.*?)'|"(.*?)"|([^\s{]+))\s*(.*)""", re.IGNORECASE)
NUMERIC = ("real", "numeric", "integer")


def read_arff(text: str) -> Table:
    lines = [line.strip() for line in text.split("\n")]
    begin = next((at + 1 for at, line in enumerate(lines) if line.lower().startswith("@data")), 0)
    attributes = [match for line in lines[:begin] if (match := ATTRIBUTE.match(line))]
    if not attributes:
        raise TableError("The ARFF file lacks its @attribute or @data lines. Export it again.")
    kinds = [match[4] for match in attributes]
    check_size(len(lines) - begin, len(kinds))

    numbers = [at + 1 for at in range(begin, len(lines)) if lines[at][:1] not in ("", "%")]
    rows = [_cells(lines[number - 1], number, kinds) for number in numbers]
    columns = [pl.Series([row[at] for row in rows], dtype=pl.String) for at in range(len(kinds))]
    return Table(
        by_position(columns),
        np.array(numbers, np.int64),
        [match[1] or match[2] or match[3] or "" for match in attributes],
        separator=",",
        set_aside={
            at: "text" for at, kind in enumerate(kinds) if not kind.lower().startswith(NUMERIC)
        },
    )


def _cells(line: str, number: int, kinds: list[str]) -> list[str]:
    if line.startswith("{"):
        # A sparse row leaves out each 0, and each nominal attribute's first value.
        cells = [
            re.split(r"[,}]", kind[1:])[0].strip(" '\"") if kind[:1] == "{" else "0"
            for kind in kinds
        ]
        for index, value in re.findall(r"""(\d+)\s+('[^']*'|"[^"]*"|[^,}]*)""", line):
            cells += [""] * (int(index) >= len(kinds))
            cells[min(int(index), len(cells) - 1)] = value.strip(" '\"")
    elif quote := re.search("['\"]", line):
        escaped = line.replace(f"\\{quote[0]}", quote[0] * 2)
        cells = next(records([escaped], ",", number, quote[0]))[1]
    else:
        cells = line.split(",") if "," in line else line.split()
    if len(cells) != len(kinds):
        raise TableError(
            f"Line {number} has {len(cells)} values for {len(kinds)} attributes. Mend it."
        )
    return cells
