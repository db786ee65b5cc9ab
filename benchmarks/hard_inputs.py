"""Kinds of input on which clusterers are known to fail, each with its right result.

A maker takes a generator and a `Variant`, and gives rows and true labels. Rows labelled -1 are not
scored. The default variant is the input as it was reported, and the others are its cousins.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array
from sklearn.feature_extraction.text import TfidfTransformer

from gpu_lgbqpc.core.arrays import Floats, Indices, Reals

Labelled: TypeAlias = tuple[Any, Indices]


class Variant(NamedTuple):
    """Factors on the count of rows, the count of features, and the spread within a group."""

    size: float = 1
    width: float = 1
    spread: float = 1

    def rows(self, count: float) -> int:
        return round(count * self.size)

    def features(self, count: int, least: int = 2) -> int:
        return max(least, round(count * self.width))


COUSINS = Variant(0.4, 2, 0.8), Variant(1.5, 0.6, 0.9), Variant(0.7, 1.4, 1.1)


def gaussian_groups(
    rng: Generator, centers: Any, sizes: Any, spread: Any, width: int = 0
) -> Labelled:
    """Gaussian groups. The centres gain features of 0 up to `width`."""
    centers = np.asarray(centers, float)
    centers = np.pad(centers, [(0, 0), (0, max(width - centers.shape[1], 0))])
    truth = np.repeat(np.arange(len(centers)), sizes)
    spread = np.broadcast_to(spread, len(centers))[truth, None]
    return centers[truth] + rng.normal(size=(len(truth), centers.shape[1])) * spread, truth


def unit_rows(X: Floats) -> Floats:
    return X / np.linalg.norm(X, axis=1, keepdims=True)


def _topics(rng: Generator, sizes: Any, width: int, spread: float, decay: float = 0) -> Labelled:
    """Unit rows around a random direction for each group. Feature j is scaled by j ** -decay."""
    X, truth = gaussian_groups(rng, rng.normal(size=(len(sizes), width)), sizes, spread)
    return unit_rows(X * np.arange(1, width + 1) ** -decay).astype(np.float32), truth


def _with_background(rng: Generator, groups: Labelled, times: float) -> Labelled:
    X, truth = groups
    rest = rng.uniform(0, 100, (round(times * len(X)), X.shape[1]))
    return np.r_[X, rest], np.r_[truth, [-1] * len(rest)]


def many_clusters(rng: Generator, v: Variant) -> Labelled:
    """2,000 blobs, 12 deviations apart."""
    grid = [[12 * i, 12 * j] for i in range(v.rows(50)) for j in range(40)]
    return gaussian_groups(rng, grid, 100, v.spread, v.features(2))


def many_small_clusters(rng: Generator, v: Variant) -> Labelled:
    """3,000 tight groups of 12 rows, as in finding duplicates."""
    return gaussian_groups(
        rng, rng.normal(size=(v.rows(3000), v.features(12))) * 10, 12, 0.1 * v.spread
    )


def fill_value(rng: Generator, v: Variant) -> Labelled:
    """Three classes, and many equal rows of -9999."""
    n_equal, width = v.rows(10_000), v.features(3)
    X, truth = gaussian_groups(
        rng, np.outer([50, 150, 250], np.ones(width)), 3 * n_equal, 10 * v.spread
    )
    return np.r_[X, np.full((n_equal, width), -9999.0)], np.r_[truth, [3] * n_equal]


def flat_colours(rng: Generator, v: Variant) -> Labelled:
    """Four flat colours, with 3% of the pixels blended toward white."""
    truth = rng.choice(4, v.rows(120_000), p=[0.7, 0.1, 0.1, 0.1])
    colours = np.array([[255, 255, 255], [200, 30, 30], [30, 30, 200], [0, 0, 0.0]])
    X = colours[:, np.arange(v.features(3)) % 3][truth]
    is_edge = rng.random(len(truth)) < 0.03 * v.spread
    share = rng.random((is_edge.sum(), 1))
    X[is_edge] = X[is_edge] * share + 255 * (1 - share)
    return X.round(), np.where(is_edge, -1, truth)


def giant_and_tiny(rng: Generator, v: Variant) -> Labelled:
    """One blob, and three tight groups of 50 rows far from it."""
    centers, sizes = [[0, 0], [30, 0], [0, 30], [-30, 0]], [max(12, v.rows(50))] * 3
    spread = np.array([1, 0.3, 0.3, 0.3]) * v.spread
    return gaussian_groups(rng, centers, [v.rows(100_000), *sizes], spread, v.features(2))


def one_big_topic(rng: Generator, v: Variant) -> Labelled:
    """One topic of 15,000 rows, and 200 small ones."""
    count = v.rows(200)
    sizes = np.r_[v.rows(15_000), rng.integers(80, 400, count)]
    centers = rng.uniform(0, 15, (count + 1, v.features(5, least=4)))
    return gaussian_groups(rng, centers, sizes, np.r_[0.4, [0.1] * count] * v.spread)


def whole_number_column(rng: Generator, v: Variant) -> Labelled:
    """Three blobs with one column rounded, like an age."""
    centers = [[0, 0], [20, 0], [0, 20]]
    X, truth = gaussian_groups(rng, centers, v.rows(20_000), 2 * v.spread, v.features(2))
    X[:, 0] = X[:, 0].round()
    return X, truth


def near_and_far(rng: Generator, v: Variant) -> Labelled:
    """Five touching groups, and one far from them. With more spread, no method could score 85."""
    centers = [[0, 0], [4, 0], [0, 4], [4, 4], [8, 2], [80, 80]]
    return gaussian_groups(rng, centers, 500, min(v.spread, 1), v.features(2))


def heavy_background(rng: Generator, v: Variant) -> Labelled:
    """Ten blobs in 80% uniform noise."""
    centers = np.full((10, v.features(2)), 50.0)
    centers[:, :2] = [[10 + 20 * i, 30 + 40 * j] for i in range(5) for j in range(2)]
    centers += rng.uniform(-3, 3, centers.shape)
    return _with_background(rng, gaussian_groups(rng, centers, v.rows(2000), v.spread), 4)


def nine_numbers(_rng: Generator, v: Variant) -> Labelled:
    """Three plain groups in a tiny input."""
    truth, offsets = np.repeat([0, 1, 2], [4, 3, 2]), np.array([0, 1, 1, 3, 0, 1, 3, 0, 5])
    numbers = np.array([2, 21, 90])[truth] + offsets * v.spread
    return np.outer(numbers, np.ones(v.features(1, least=1))), truth


def one_hot(rng: Generator, v: Variant) -> Labelled:
    """One column of 1,000 levels, as one feature for each level."""
    truth = rng.integers(levels := v.rows(1000), size=round(20 * levels * v.spread))
    return np.eye(levels, dtype=np.float32)[truth], truth


def near_copies(rng: Generator, v: Variant) -> Labelled:
    """Ten topics, where a fifth of the texts come as five near copies."""
    X, truth = _topics(rng, [v.rows(500)] * 10, v.features(384), v.spread)
    rows = np.repeat(np.arange(len(X)), np.where(rng.random(len(X)) < 0.2, 5, 1))
    return unit_rows(X[rows] + rng.normal(size=(len(rows), X.shape[1])) * 0.005), truth[rows]


def viral_rows(rng: Generator, v: Variant) -> Labelled:
    """Five plain groups, whose rows are repeated by a heavy-tailed count."""
    X, truth = gaussian_groups(rng, np.eye(5) * 10, v.rows(1000), v.spread, v.features(10))
    likes = rng.zipf(1.5, len(X)).clip(1, 1000)
    return X.repeat(likes, axis=0), truth.repeat(likes)


def off_topic(rng: Generator, v: Variant) -> Labelled:
    """Ten topics, and a tenth as many unrelated rows."""
    sizes = [v.rows(500)] * 10 + [1] * v.rows(500)
    X, truth = _topics(rng, sizes, v.features(384), 0.7 * v.spread, 0.3)
    return X, np.where(truth < 10, truth, -1)


def unseen_topics(rng: Generator, v: Variant) -> Labelled:
    """Ten topics to fit, and five more to predict."""
    X, truth = _topics(rng, [v.rows(500)] * 10 + [100] * 5, v.features(384), v.spread)
    return X, np.where(truth < 10, truth, -1)


def many_identities(rng: Generator, v: Variant) -> Labelled:
    """2,000 far-apart groups of 20 rows."""
    return gaussian_groups(
        rng, rng.normal(size=(v.rows(2000), v.features(32))), 20, 0.15 * v.spread
    )


def long_tail(rng: Generator, v: Variant) -> Labelled:
    """500 identities whose sizes fall as 1 / rank, from 3,000 rows to 10."""
    sizes = np.maximum(10, v.rows(3000) / np.arange(1, v.rows(500) + 1)).astype(int)
    X, truth = gaussian_groups(
        rng, rng.normal(size=(len(sizes), v.features(64))), sizes, 0.3 * v.spread
    )
    return unit_rows(X), truth


def groups_of_eight(rng: Generator, v: Variant) -> Labelled:
    """Thirty tight groups of 8 rows."""
    return gaussian_groups(rng, rng.normal(size=(v.rows(30), v.features(128))), 8, 0.05 * v.spread)


def small_among_many_topics(rng: Generator, v: Variant) -> Labelled:
    """100 topics of 400 rows, and ten of 60 that alone are scored."""
    sizes = [400] * v.rows(100) + [60] * 10
    X, truth = _topics(rng, sizes, v.features(768), 1.4 * v.spread, 0.3)
    return X, np.where(truth < v.rows(100), -1, truth)


def pockets_in_3d(rng: Generator, v: Variant) -> Labelled:
    """Eight dense pockets in 92% uniform background."""
    centers = np.full((8, v.features(3, least=3)), 50.0)
    centers[:, :3] = 25 + 50 * np.indices((2, 2, 2)).reshape(3, -1).T
    return _with_background(rng, gaussian_groups(rng, centers, v.rows(1000), 2 * v.spread), 11.5)


def uneven_texts(rng: Generator, v: Variant) -> Labelled:
    """Sparse TF-IDF of 20 topics, with 4 to 600 words a text."""
    n_rows, n_words = v.rows(10_000), v.features(20_000)
    truth = rng.integers(20, size=n_rows)
    row = np.repeat(np.arange(n_rows), rng.lognormal(2.6, 0.9, n_rows).clip(4, 600).astype(int))

    def ranks(count: int) -> Reals:
        chance = 1 / np.arange(1, count + 1)
        return rng.choice(count, len(row), p=chance / chance.sum())

    own = rng.integers(200, n_words, (20, 200))[truth[row], ranks(200)]
    word = np.where(rng.random(len(row)) < 0.5 / min(v.spread, 1), own, ranks(n_words))
    counts = csr_array((np.ones(len(row)), (row, word)), (n_rows, n_words))
    return TfidfTransformer().fit_transform(counts), truth


def continuum(rng: Generator, v: Variant) -> Labelled:
    """An even, unbroken trajectory beside two blobs."""
    sizes = [v.rows(3000), v.rows(750), v.rows(750)]
    X, truth = gaussian_groups(rng, np.diag([0, 20, 20]), sizes, v.spread, v.features(30))
    X[truth == 0, 0] += rng.uniform(0, 40, sizes[0])
    return X, truth


class HardInput(NamedTuple):
    make: Callable[[Generator, Variant], Labelled]
    min_ari: float = 98  # With the count and without it.
    # With the advised noise threshold, the least percentage of the unscored rows that are noise.
    min_noise: float = 0
    fits_unscored: bool = True  # Or else they are only predicted.
    counts_unscored: bool = False  # They are clusters too, numbered below the scored ones.

    def at(self, seed: int, variant: Variant | None = None) -> Labelled:
        return self.make(np.random.default_rng(seed), variant or Variant())


HARD_INPUTS = {
    each.make.__name__: each
    for each in (
        HardInput(many_clusters),
        HardInput(many_small_clusters),
        HardInput(fill_value),
        HardInput(flat_colours),
        HardInput(giant_and_tiny),
        HardInput(one_big_topic),
        HardInput(whole_number_column),
        HardInput(near_and_far, 85),
        HardInput(heavy_background, 95, min_noise=80),
        HardInput(nine_numbers),
        HardInput(one_hot),
        HardInput(near_copies, 95),
        HardInput(viral_rows, 95),
        HardInput(off_topic, 95, min_noise=90),
        HardInput(unseen_topics, 95, min_noise=90, fits_unscored=False),
        HardInput(many_identities, 95),
        HardInput(long_tail, 95),
        HardInput(groups_of_eight, 95),
        HardInput(small_among_many_topics, 85, counts_unscored=True),
        HardInput(pockets_in_3d, 95),
        HardInput(uneven_texts, 75),
        HardInput(continuum, 95),
    )
}
