"""Kinds of input on which clusterers are known to fail, each with its right result.

A maker takes a generator and a `size` of 1 or less, and gives rows and true labels. Rows labelled
-1 are not scored.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.random import Generator

from cpu_fallback.arrays import Indices, Reals

Labelled: TypeAlias = tuple[Reals, Indices]


def _groups(rng: Generator, centers: Any, sizes: Any, spread: Any = 1.0) -> Labelled:
    centers = np.asarray(centers, float)
    truth = np.repeat(np.arange(len(centers)), sizes)
    spread = np.broadcast_to(spread, len(centers))[truth, None]
    return centers[truth] + rng.normal(size=(len(truth), centers.shape[1])) * spread, truth


def many_clusters(rng: Generator, size: float) -> Labelled:
    """2,000 blobs, 12 deviations apart."""
    return _groups(rng, [[12 * i, 12 * j] for i in range(round(50 * size)) for j in range(40)], 100)


def many_small_clusters(rng: Generator, size: float) -> Labelled:
    """3,000 tight groups of 12 rows, as in finding duplicates."""
    return _groups(rng, rng.normal(size=(round(3000 * size), 12)) * 10, 12, 0.1)


def fill_value(rng: Generator, size: float) -> Labelled:
    """Three classes, and a pile of equal rows of -9999."""
    pile = round(10_000 * size)
    X, truth = _groups(rng, [[50] * 3, [150] * 3, [250] * 3], 3 * pile, 10.0)
    return np.r_[X, np.full((pile, 3), -9999.0)], np.r_[truth, [3] * pile]


def flat_colours(rng: Generator, size: float) -> Labelled:
    """Four flat colours, with 3% of the pixels blended toward white."""
    truth = rng.choice(4, round(120_000 * size), p=[0.7, 0.1, 0.1, 0.1])
    X = np.array([[255, 255, 255], [200, 30, 30], [30, 30, 200], [0, 0, 0.0]])[truth]
    is_edge = rng.random(len(truth)) < 0.03
    share = rng.random((is_edge.sum(), 1))
    X[is_edge] = X[is_edge] * share + 255 * (1 - share)
    return X.round(), np.where(is_edge, -1, truth)


def giant_and_tiny(rng: Generator, size: float) -> Labelled:
    """One blob, and three tight groups of 50 rows far from it."""
    centers, tiny = [[0, 0], [30, 0], [0, 30], [-30, 0]], max(12, round(50 * size))
    return _groups(rng, centers, [round(100_000 * size), tiny, tiny, tiny], [1, 0.3, 0.3, 0.3])


def one_big_topic(rng: Generator, size: float) -> Labelled:
    """One topic of 15,000 rows, and 200 small ones."""
    count = round(200 * size)
    sizes = np.r_[round(15_000 * size), rng.integers(80, 400, count)]
    return _groups(rng, rng.uniform(0, 15, (count + 1, 5)), sizes, np.r_[0.4, [0.1] * count])


def whole_number_column(rng: Generator, size: float) -> Labelled:
    """Three blobs with one column rounded, like an age."""
    X, truth = _groups(rng, [[0, 0], [20, 0], [0, 20]], round(20_000 * size), 2.0)
    X[:, 0] = X[:, 0].round()
    return X, truth


def near_and_far(rng: Generator, _size: float) -> Labelled:
    """Five touching groups, and one far from them."""
    return _groups(rng, [[0, 0], [4, 0], [0, 4], [4, 4], [8, 2], [80, 80]], 500)


def heavy_background(rng: Generator, size: float) -> Labelled:
    """Ten blobs in 80% uniform noise."""
    grid = np.array([[10 + 20 * i, 30 + 40 * j] for i in range(5) for j in range(2)])
    X, truth = _groups(rng, grid + rng.uniform(-3, 3, (10, 2)), round(2000 * size))
    return np.r_[X, rng.uniform(0, 100, (4 * len(X), 2))], np.r_[truth, [-1] * (4 * len(X))]


def nine_numbers(_rng: Generator, _size: float) -> Labelled:
    """Three plain groups in a tiny input."""
    return np.array([2, 3, 3, 5, 21, 22, 24, 90, 95.0])[:, None], np.repeat([0, 1, 2], [4, 3, 2])


def one_hot(rng: Generator, size: float) -> Labelled:
    """One column of 1,000 levels, as one feature for each level."""
    truth = rng.integers(levels := round(1000 * size), size=20 * levels)
    return np.eye(levels, dtype=np.float32)[truth], truth


class HardInput(NamedTuple):
    make: Callable[[Generator, float], Labelled]
    least_ari: float = 98  # With the count and without it.

    def at(self, seed: int, size: float = 1) -> Labelled:
        return self.make(np.random.default_rng(seed), size)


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
        HardInput(heavy_background, 95),
        HardInput(nine_numbers),
        HardInput(one_hot),
    )
}
