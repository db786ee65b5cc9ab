"""What a report needs of the rows: sums over all of them, and a sample to show."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from gpu_lgbqpc.core.arrays import Floats, Int32s, Int64s
from gpu_lgbqpc.explain.moments import Baseline, Moments, measure
from gpu_lgbqpc.explain.plane import MAPPED_ROWS, sample_rows
from gpu_lgbqpc.inputs.sparse import is_sparse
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
        cuts, hierarchy = {fitted.n_clusters: fitted.ball_labels}, fitted.hierarchy
        for count in hierarchy.counts.tolist() if hierarchy else ():
            if hierarchy and count not in cuts:
                cuts[count] = fitted.with_noise(
                    hierarchy.clusters(fitted.balls.sizes, count).labels
                )
        labels = np.array([cuts[count] for count in sorted(cuts)])
        labels = np.where(labels < MAX_TOLD_APART, labels, MAX_TOLD_APART + labels % SHARED_COLORS)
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


class Exhibit(NamedTuple):
    moments: Moments  # Of all rows, by piece.
    # The rest is of the sample.
    X: Any
    pieces: Int64s
    labels: Int32s
    numbers: Int64s  # By which the user would look each row up.
    captions: pl.DataFrame

    @classmethod
    def joined(cls, parts: Sequence["Exhibit"]) -> "Exhibit":
        moments, matrices, *arrays, captions = zip(*parts, strict=True)
        if any(map(is_sparse, matrices)):
            from scipy.sparse import csr_array, vstack

            X = vstack([csr_array(matrix) for matrix in matrices], "csr")
        else:
            X = np.concatenate(matrices)
        pieces, labels, numbers = map(np.concatenate, arrays)
        texts = pl.concat(captions, how="diagonal")
        return cls(Moments.total(moments), X, pieces, labels, numbers, texts)


class Collector(NamedTuple):
    """Takes an exhibit from each part of a table of `n_rows`."""

    cuts: LevelLabels
    n_clusters: int  # The fit's own count.
    baseline: Baseline
    n_rows: int

    @classmethod
    def of(cls, fitted: Fitted, some_rows: Any, n_rows: int) -> "Collector":
        cuts = LevelLabels.of(fitted)
        return cls(cuts, fitted.n_clusters, Baseline.of(some_rows, cuts.n_pieces), n_rows)

    def collect(
        self,
        X: Any,
        answers: Answers,
        weights: Floats | None,
        numbers: Int64s,
        captions: Sequence[pl.Series],
    ) -> Exhibit:
        pieces = self.cuts.pieces_of(answers, self.n_clusters)
        moments = measure(X, pieces, self.cuts.n_pieces, self.baseline, weights)
        rows = sample_rows(pieces, MAPPED_ROWS / self.n_rows)
        plain = (cells for cells in captions if not cells.dtype.is_nested())
        readable = [
            cells for cells in plain if cells.dtype not in (pl.Binary, pl.Object, pl.Duration)
        ]
        texts = [
            cells.gather(rows).cast(pl.String).str.slice(0, CAPTION_LENGTH)
            for cells in readable[:CAPTION_COLUMNS]
        ]
        shown = X if len(rows) == X.shape[0] else X[rows]
        return Exhibit(
            moments, shown, pieces[rows], answers.labels[rows], numbers[rows], pl.DataFrame(texts)
        )
