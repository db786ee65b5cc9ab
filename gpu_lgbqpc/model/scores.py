"""Agreement between a clustering and known groups."""

from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.core.arrays import Indices, Int64s


class Scores(NamedTuple):
    """Normalised mutual information (arithmetic) and the adjusted Rand index, times 100."""

    nmi: float
    ari: float


def score(truth: Indices, labels: Indices) -> Scores:
    """Score integer labels. Rows whose true label is negative are noise, and do not count.

    The figures are scikit-learn's. One shared table of counts makes them much faster,
    which a sweep of hundreds of settings needs.
    """
    known = truth >= 0
    if not known.any():
        raise ValueError("No row has a known group to score against. Check the true labels.")
    truth, labels = truth[known].astype(np.int64), labels[known] - labels[known].min()
    cells = np.unique(truth * (int(labels.max()) + 1) + labels, return_counts=True)[1]
    return score_counts(np.bincount(truth), np.bincount(labels), cells)


def score_counts(by_truth: Int64s, by_label: Int64s, by_both: Int64s) -> Scores:
    """Score from the rows in each true group, in each cluster and in each pair of the two."""
    counts = [count[count > 0] for count in (by_truth, by_label, by_both)]
    if len({len(count) for count in counts}) == 1:
        return Scores(100.0, 100.0)

    n_rows = int(by_truth.sum())
    true_entropy, entropy, joint = (-(c / n_rows * np.log(c / n_rows)).sum() for c in counts)
    true_pairs, pairs, shared = (float((c * (c - 1.0)).sum()) for c in counts)
    expected = true_pairs * pairs / (n_rows * (n_rows - 1))
    return Scores(
        float(200 * max(true_entropy + entropy - joint, 0) / (true_entropy + entropy)),
        100 * (shared - expected) / ((true_pairs + pairs) / 2 - expected),
    )
