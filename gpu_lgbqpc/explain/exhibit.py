"""What a report needs of the rows: sums over all of them, and a sample to show."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from gpu_lgbqpc.core.arrays import Floats, Int32s, Int64s
from gpu_lgbqpc.explain.moments import Baseline, Moments, measure
from gpu_lgbqpc.explain.plane import MAPPED_ROWS, sample_rows
from gpu_lgbqpc.explain.topics import Texts
from gpu_lgbqpc.inputs.sparse import join_rows
from gpu_lgbqpc.model.fitted import Fitted
from gpu_lgbqpc.model.prediction import Answers

# Clusters beyond this many are small. They are drawn in a few shared colours, and not described.
MAX_TOLD_APART, SHARED_COLORS = 200, 28
CAPTION_COLUMNS, CAPTION_LENGTH = 4, 160


class LevelLabels(NamedTuple):
    """A fit's labels at each natural count. A piece is a set of rows that no count divides.

    Piece 0 holds the rows that are noise by their own distance from their ball.
    """

    counts: list[int]  # Rising.
    piece_of_ball: Int64s
    labels: Int32s  # (counts, pieces)

    @classmethod
    def of(cls, fitted: Fitted) -> "LevelLabels":
        cuts = {fitted.n_clusters: fitted.ball_labels}
        for count in set(fitted.levels) - set(cuts):
            cuts[count] = fitted.at_count(count).ball_labels
        labels = np.array([cuts[count] for count in sorted(cuts)])
        shared = MAX_TOLD_APART + (labels - MAX_TOLD_APART) % SHARED_COLORS
        labels = np.where(labels < MAX_TOLD_APART, labels, shared)
        distinct, piece = np.unique(labels, axis=1, return_inverse=True)
        return cls(sorted(cuts), piece.ravel() + 1, np.insert(distinct, 0, -1, axis=1))

    @property
    def n_pieces(self) -> int:
        return int(self.labels.shape[1])

    def pieces_of(self, answers: Answers, count: int) -> Int64s:
        """Give each row's piece, from its answers at one of the counts."""
        pieces = self.piece_of_ball[answers.balls]
        is_noise_alone = (answers.labels < 0) & (self.labels[self.counts.index(count)][pieces] >= 0)
        return np.where(is_noise_alone, 0, pieces)


class Subject(NamedTuple):
    """A table's rows, or those of a part of it."""

    X: Any  # As the model takes them.
    described: Any  # The columns by which clusters are described. It may be X.
    weights: Floats | None
    numbers: Int64s  # By which the user would look each row up.
    captions: Sequence[pl.Series]
    text: pl.Series | None


class Exhibit(NamedTuple):
    moments: Moments  # Of all rows, by piece.
    texts: Texts | None  # By piece.
    # The rest is of the sample.
    X: Any
    described: Any
    pieces: Int64s
    labels: Int32s
    rows: Int64s  # Their places in their part.
    numbers: Int64s
    captions: pl.DataFrame

    @classmethod
    def joined(cls, parts: Sequence["Exhibit"]) -> "Exhibit":
        moments, texts, features, described, *arrays, captions = zip(*parts, strict=True)
        matrices = (join_rows(list(each)) for each in (features, described))
        wholes = Moments.total(moments), Texts.joined(texts), *matrices
        return cls._make(
            [*wholes, *map(np.concatenate, arrays), pl.concat(captions, how="diagonal")]
        )


class Collector(NamedTuple):
    """Takes an exhibit from each part of a table of `n_rows`."""

    cuts: LevelLabels
    n_clusters: int  # The fit's own count.
    baseline: Baseline
    n_rows: int

    @classmethod
    def of(cls, fitted: Fitted, some_described: Any, n_rows: int) -> "Collector":
        cuts = LevelLabels.of(fitted)
        return cls(cuts, fitted.n_clusters, Baseline.of(some_described, cuts.n_pieces), n_rows)

    def collect(self, subject: Subject, answers: Answers) -> Exhibit:
        X, described, weights, numbers, captions, text = subject
        pieces = self.cuts.pieces_of(answers, self.n_clusters)
        rows = sample_rows(pieces, MAPPED_ROWS / self.n_rows)
        plain = (cells for cells in captions if not cells.dtype.is_nested())
        readable = [
            cells for cells in plain if cells.dtype not in (pl.Binary, pl.Object, pl.Duration)
        ]
        readable.sort(key=lambda cells: text is None or cells.name != text.name)
        shortened = [
            cells.gather(rows).cast(pl.String).str.slice(0, CAPTION_LENGTH)
            for cells in readable[:CAPTION_COLUMNS]
        ]
        shown = X if len(rows) == X.shape[0] else X[rows]
        return Exhibit(
            moments=measure(described, pieces, self.cuts.n_pieces, self.baseline, weights),
            texts=None if text is None else Texts.of(text, pieces, self.n_rows),
            X=shown,
            described=shown if described is X else described[rows],
            pieces=pieces[rows],
            labels=answers.labels[rows],
            rows=rows,
            numbers=numbers[rows],
            captions=pl.DataFrame(shortened),
        )
