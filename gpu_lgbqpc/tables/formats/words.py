"""Word vectors, as word2vec, fastText and GloVe write them. A word may even be a quote."""

import io
import re

import numpy as np
import polars as pl

from gpu_lgbqpc.core.arrays import Reals
from gpu_lgbqpc.tables.formats.matrices import matrix_table
from gpu_lgbqpc.tables.records import Table, TableError, numbered
from gpu_lgbqpc.tables.sizes import check_array, check_whole, count_lines

COUNT_LINE = re.compile(rb"(\d+) (\d+) ?\r?\n")
ENTRIES = re.compile(rb"(?: -?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?)+ ?\r?")
# Fewer entries are read as an ordinary table.
MIN_ENTRIES = 25
SAMPLED_BYTES, SAMPLED_LINES = 2**18, 8


def _text_width(lines: list[bytes]) -> int:
    """Count the numbers that follow a word on each line; 0 for any other text."""
    widths = {len(line.split(b" ")) - 1 - line.rstrip(b"\r").endswith(b" ") for line in lines}
    are_vectors = all(ENTRIES.fullmatch(line, max(line.find(b" "), 0)) for line in lines)
    has_word = any(not ENTRIES.fullmatch(b" " + line.partition(b" ")[0]) for line in lines)
    return widths.pop() if len(widths) == 1 and are_vectors and has_word else 0


def _first_lines(data: bytes, begin: int) -> list[bytes]:
    return data[begin : begin + SAMPLED_BYTES].split(b"\n")[:-1][:SAMPLED_LINES]


def are_text_vectors(data: bytes) -> bool:
    if counts := COUNT_LINE.match(data):
        return _text_width(_first_lines(data, counts.end())) == int(counts[2]) >= MIN_ENTRIES
    return _text_width(_first_lines(data, 0)) >= MIN_ENTRIES


def are_binary_vectors(data: bytes) -> bool:
    return (counts := COUNT_LINE.match(data)) is not None and _is_binary(data, counts)


def _is_binary(data: bytes, counts: re.Match[bytes]) -> bool:
    return re.search(rb"[\0-\x08\x0e-\x1f]", data[counts.end() : 4096]) is not None and bool(
        re.match(rb"[^\0-\x20]+ ", data[counts.end() :][:4096])
    )


def read_word_vectors(data: bytes) -> Table:
    counts = COUNT_LINE.match(data)
    begin = counts.end() if counts else 0
    if counts and _is_binary(data, counts):
        words, vectors = _binary(data, begin, int(counts[1]), int(counts[2]))
    else:
        if counts:
            n_lines = count_lines(data, begin)
            check_whole((int(counts[1]), int(counts[2])), int(counts[1]), n_lines, "lines")
        words, vectors = _text(data, begin, _text_width(_first_lines(data, begin)))
    if counts and len(words) != int(counts[1]):
        raise TableError(
            f"Line 1 declares {int(counts[1]):,} words, and there are {len(words):,}. "
            "Mend or remove that line."
        )
    column = pl.Series("word", [word.decode(errors="replace") for word in words])
    names = numbered("", 1 + vectors.shape[1])[1:]  # By their places in a line.
    table = matrix_table("the vectors", vectors, [column], names)
    table.notes += ["line 1 is a count"] * bool(counts)
    return table


def _binary(data: bytes, at: int, count: int, width: int) -> tuple[list[bytes], Reals]:
    check_whole((count, width), count * (4 * width + 2), len(data) - at)
    check_array((count, width), 4)
    words, vectors = [], np.empty((count, width), np.float32)
    for row in range(count):
        end = data.find(b" ", at)
        if not at <= end < len(data) - 4 * width:
            check_whole((count, width), count, row, "words")
        words.append(data[at:end].lstrip(b"\n"))
        vectors[row], at = np.frombuffer(data, "<f4", width, end + 1), end + 1 + 4 * width
    return words, vectors


def _text(data: bytes, begin: int, width: int) -> tuple[list[bytes], Reals]:
    words, numbers, lines = [], io.BytesIO(), io.BytesIO(data)
    lines.seek(begin)
    for number, line in enumerate(map(bytes.rstrip, lines), 1 + bool(begin)):
        if not line:
            continue
        extra = line.count(b" ") - width  # Blanks within the word.
        if extra < 0:
            raise TableError(f"Line {number} has fewer than {width} numbers. Mend or remove it.")
        entries = line.split(b" ", extra + 1)[-1]
        words.append(line[: -len(entries) - 1])
        numbers.write(entries + b"\n")
    schema = dict.fromkeys(map(str, range(width)), pl.Float64)
    frame = pl.read_csv(numbers.getvalue(), has_header=False, separator=" ", schema=schema)
    return words, frame.to_numpy(order="c")
