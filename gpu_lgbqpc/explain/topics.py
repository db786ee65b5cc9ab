"""Naming clusters by their distinctive words, with a class-based TF-IDF (Grootendorst, 2022).

The usual weight is a word's count in the cluster, times its inverse frequency in all. Ours counts
rows, and favours words that seldom occur outside the cluster, so it needs no list of stop words.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from gpu_lgbqpc.core.arrays import Indices
from gpu_lgbqpc.explain.plane import sample_rows

# Chinese is written with no spaces, and most of its words have two signs.
WORD = r"\p{Han}{2}|[\p{L}--\p{Han}](?:['\u2019]?[\p{L}\p{M}\p{N}--\p{Han}])+"
WORDS, READ_ROWS, READ_LENGTH, PROBED_ROWS = 6, 30_000, 2000, 200
# A column is text if its rows have this many words. A cluster's word is this much commoner there.
MIN_WORDS, MIN_LIFT = 2, 2


def _words_in(texts: pl.Series) -> pl.Series:
    return texts.str.slice(0, READ_LENGTH).str.to_lowercase().str.extract_all(WORD)


def text_column(columns: Sequence[pl.Series]) -> str | None:
    """Name the column with the most words in a row, unless all are names or codes."""
    lengths = {}
    for cells in columns:
        if cells.dtype == pl.String and len(cells):
            some = cells.gather_every(-(-len(cells) // PROBED_ROWS)).drop_nulls()
            # A few labels of several words, or paths, are no prose.
            is_prose = some.str.contains(r"\s|\p{Han}").sum() * 2 > len(some) < 20 * some.n_unique()
            lengths[cells.name] = _words_in(some).list.len().sum() / max(len(some), 1) * is_prose
    best = max(lengths, key=lengths.__getitem__, default=None)
    return best if best is not None and lengths[best] >= MIN_WORDS else None


class Texts(NamedTuple):
    """The words of a sample of rows. Parts of a table add up."""

    groups: Indices  # Of each row, from 0.
    words: pl.Series  # A list for each row, with no word twice.

    @classmethod
    def of(cls, cells: pl.Series, groups: Indices, n_rows: int) -> "Texts":
        rows = sample_rows(groups, READ_ROWS / max(n_rows, 1))
        return cls(groups[rows], _words_in(cells.gather(rows).cast(pl.String)).list.unique())

    @classmethod
    def joined(cls, parts: Sequence["Texts | None"]) -> "Texts | None":
        if not (given := [part for part in parts if part]):
            return None
        groups, words = zip(*given, strict=True)
        return cls(np.concatenate(groups), pl.concat(words))

    def distinctive(self, label_of_group: Indices) -> dict[int, list[str]]:
        """Give each label's words, the most telling first."""
        labels = label_of_group[self.groups].astype(np.int64)
        frame = pl.DataFrame({"label": labels, "word": self.words})
        sizes = frame.group_by("label").len("size")
        pairs = frame.filter(pl.col("word").list.len() > 0).explode("word")
        counts = pairs.group_by("label", "word").len("rows").join(sizes, on="label")
        rows, size = pl.col("rows").cast(pl.Float64), pl.col("size")
        in_all, share = rows.sum().over("word"), rows / size
        elsewhere = (in_all - rows) / (len(labels) - size)
        is_telling = (rows >= pl.min_horizontal(size, 2)) & (share > MIN_LIFT * elsewhere)
        ranked = (
            counts.with_columns(
                weight=share * (len(labels) / in_all).log() * (rows / in_all).sqrt()
            )
            .filter(is_telling & (size < len(labels)))
            .sort("weight", "word", descending=[True, False])
            .with_columns(stem=pl.col("word").str.strip_suffix("s"))
            .unique(["label", "stem"], keep="first", maintain_order=True)
        )
        return dict(ranked.group_by("label").agg(pl.col("word").head(WORDS)).iter_rows())
