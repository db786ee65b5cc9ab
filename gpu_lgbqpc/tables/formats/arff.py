"""Weka's ARFF: a list of attributes, then comma-separated or sparse rows."""

import re
from typing import NamedTuple

import numpy as np
import polars as pl

from gpu_lgbqpc.tables.records import Table, TableError, by_position
from gpu_lgbqpc.tables.sizes import check_size

BEGINNING = re.compile(rb"(?:[ \t]*(?:%[^\n]*)?\n)*[ \t]*@relation\s", re.IGNORECASE)
QUOTED = "|".join(rf"{mark}(?:[^{mark}\\]|\\.)*{mark}" for mark in "'\"")
ATTRIBUTE = re.compile(rf"@attribute\s+({QUOTED}|[^\s{{]+)\s*(.*)", re.IGNORECASE)
TOKEN = re.compile(rf"{QUOTED}|[{{}},%]|[^\s{{}},%]+")
# A line with none of these is plain.
SPECIAL = re.compile(r"""['"{%]""")
ESCAPES = {"n": "\n", "r": "\r", "t": "\t"}
NUMERIC = ("real", "numeric", "integer")


class Row(NamedTuple):
    cells: list[str]
    weight: str | None


def read_arff(text: str) -> Table:
    lines = [line.strip() for line in text.split("\n")]
    begin = next((at + 1 for at, line in enumerate(lines) if line.lower().startswith("@data")), 0)
    attributes = [match for line in lines[:begin] if (match := ATTRIBUTE.match(line))]
    if not attributes:
        raise TableError("The ARFF file lacks its @attribute or @data lines. Export it again.")
    names, kinds = [_unquoted(match[1]) for match in attributes], [match[2] for match in attributes]
    check_size(len(lines) - begin, len(kinds))

    numbers = [at + 1 for at in range(begin, len(lines)) if lines[at][:1] not in ("", "%")]
    omitted = list(map(_omitted_value, kinds))
    rows = [_read_row(lines[number - 1], number, omitted) for number in numbers]
    columns = [[row.cells[at] for row in rows] for at in range(len(kinds))]
    set_aside = {
        at: "text" for at, kind in enumerate(kinds) if not kind.lower().startswith(NUMERIC)
    }
    if any(row.weight for row in rows):
        set_aside[len(columns)] = "instance weights; --weights instance_weight uses them"
        names.append("instance_weight")
        columns.append([row.weight or "1" for row in rows])
    cells = by_position([pl.Series(column, dtype=pl.String) for column in columns])
    return Table(cells, np.array(numbers, np.int64), names, separator=",", set_aside=set_aside)


def _omitted_value(kind: str) -> str:
    """A sparse row leaves out each 0, and each nominal attribute's first value."""
    if not kind.startswith("{"):
        return "0"
    return _value(_between_commas(_tokens(kind)[1:-1])[0])


def _read_row(line: str, number: int, omitted: list[str]) -> Row:
    if SPECIAL.search(line):
        tokens, weight = _without_weight(_tokens(line))
        is_sparse = tokens[:1] == ["{"]
        cells = (
            _sparse_cells(tokens, number, omitted)
            if is_sparse
            else _dense_cells(tokens, len(omitted))
        )
    else:
        cells, weight = line.split(","), None
        if len(cells) != len(omitted):
            cells = _dense_cells(_tokens(line), len(omitted))
    if len(cells) != len(omitted):
        raise TableError(
            f"Line {number} has {len(cells)} values for {len(omitted)} attributes. Mend it."
        )
    return Row(cells, weight)


def _tokens(line: str) -> list[str]:
    """List the values, commas and braces before any comment."""
    tokens = TOKEN.findall(line)
    return tokens[: tokens.index("%")] if "%" in tokens else tokens


def _without_weight(tokens: list[str]) -> tuple[list[str], str | None]:
    """Take off the weight in braces that may end a row."""
    if len(tokens) < 4 or (tokens[-3], tokens[-1]) != ("{", "}"):
        return tokens, None
    return tokens[: -4 if tokens[-4] == "," else -3], tokens[-2]


def _between_commas(tokens: list[str]) -> list[list[str]]:
    fields: list[list[str]] = [[]]
    for token in tokens:
        if token == ",":
            fields.append([])
        else:
            fields[-1].append(token)
    return fields


def _dense_cells(tokens: list[str], width: int) -> list[str]:
    """Split at commas. Blanks separate values too, as in Weka, unless the commas are enough."""
    fields, values = _between_commas(tokens), [token for token in tokens if token != ","]
    if len(fields) != width and (len(fields) == 1 or len(values) == width):
        fields = [[value] for value in values]
    return list(map(_value, fields))


def _sparse_cells(tokens: list[str], number: int, omitted: list[str]) -> list[str]:
    cells, inner = omitted.copy(), tokens[1:-1]
    entries = (
        _between_commas(inner)
        if "," in inner
        else [inner[at : at + 2] for at in range(0, len(inner), 2)]
    )
    for entry in filter(None, entries):
        if (
            tokens[-1] != "}"
            or len(entry) < 2
            or not entry[0].isdecimal()
            or int(entry[0]) >= len(cells)
        ):
            raise TableError(
                f"Line {number} is no sparse row of {len(cells)} attributes, such as "
                "{0 1.5, 2 7}, where the first is number 0. Mend it."
            )
        cells[int(entry[0])] = _value(entry[1:])
    return cells


def _value(tokens: list[str]) -> str:
    return " ".join(map(_unquoted, tokens))


def _unquoted(token: str) -> str:
    if not re.fullmatch(QUOTED, token):
        return token
    return re.sub(r"\\(.)", lambda match: ESCAPES.get(match[1], match[1]), token[1:-1])
