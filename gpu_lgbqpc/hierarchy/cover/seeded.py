"""Fine balls: each cell is divided at once, around some of its rows, called seeds.

In many dimensions a division by two pivots puts many rows in the wrong ball, and the nearest seed
puts few. Every distinct row is a seed if the budget allows.
"""

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from cpu_fallback.arithmetic import COVERAGE_SLACK, ROWS_PER_BLOCK, sum_scale
from cpu_fallback.arrays import Floats, Int32s, Int64s, Reals
from cpu_fallback.records import Neighbors
from cpu_fallback.segments import Segments, run_starts
from gpu_lgbqpc.backends.devices import record_on_host
from gpu_lgbqpc.backends.protocols import Backend, Parts
from gpu_lgbqpc.balls.result import Balls
from gpu_lgbqpc.hierarchy.cover.parts import HASH_BITS, Part
from gpu_lgbqpc.hierarchy.options import FitOptions
from gpu_lgbqpc.neighbors.ivf import Index, Searcher, build_index, distances_to
from gpu_lgbqpc.neighbors.knn import knn_distance

# A row that is no seed looks for this many, in as many cells. Saved models rely on it.
NEAR_SEEDS = 5


class Seeds(NamedTuple):
    """What it takes to find a row's ball. The seeds of a contracted clump share one ball."""

    keys: Int64s  # (s,) rising
    index: Index  # type: ignore[assignment]
    balls: Int32s  # (s,)
    medoids: Int64s  # (p,) the seed that stands for each ball in the graph
    has_residual: bool = False  # As in `Embedding`.

    def searcher(self, backend: Backend) -> Searcher:
        return Searcher(backend, self.index, (self.keys >> HASH_BITS).astype(np.int32))


def _least_keys(keys: Int64s, quota: Int64s) -> Int64s:
    """Keep each cell's least distinct keys."""
    keys = np.sort(keys)
    keys = keys[run_starts(keys)]
    counts = np.bincount(keys >> HASH_BITS, minlength=len(quota))
    return keys[Segments(counts.cumsum() - counts, np.minimum(counts, quota)).positions]


def _offer_keys(_backend: Backend, part: Part, quota: Int64s) -> Int64s:
    return _least_keys(part.keys, quota)


def mark_seeds(_backend: Backend, part: Part, keys: Int64s) -> Part:
    """Give the rows that are seeds their own balls, and the others -1."""
    last = keys[np.append(run_starts(keys >> HASH_BITS)[1:], len(keys)) - 1]
    places = np.flatnonzero(part.keys <= last[part.cell])
    places = places[part.keys[places].argsort()]  # Rising keys are far quicker to look up.
    wanted, ball = part.keys[places], np.full(len(part.keys), -1, np.int32)
    if np.array_equal(wanted, keys):
        ball[places] = np.arange(len(keys))
    else:
        numbers = keys.searchsorted(wanted)
        ball[places] = np.where(keys[numbers] == wanted, numbers, -1)
    return part._replace(ball=ball)


def _offer_seeds(backend: Backend, part: Part, n_seeds: int) -> tuple[Int64s, Floats]:
    place = np.full(n_seeds + 1, -1)  # The last entry takes the other rows.
    place[part.ball] = np.arange(len(part.ball))
    numbers = np.flatnonzero(place[:-1] >= 0)
    return numbers, backend.to_host(backend.take_rows(part.rows, place[numbers]))


def sow(
    backend: Backend, parts: Parts, cells: Balls, budget: int, options: FitOptions
) -> tuple[Seeds, Searcher, Parts]:
    """Choose about `budget` seeds by their hashes, index them, and mark them in the parts."""
    # A small, far cell keeps enough to be a cluster.
    share = -(-cells.sizes * budget // cells.sizes.sum())
    quota = np.maximum(share, options.parameters.balls_per_cluster)
    keys = reduce(
        lambda kept, more: _least_keys(np.concatenate([kept, more]), quota),
        parts.results(_offer_keys, quota),
    )
    parts, points = parts.update(mark_seeds, keys), np.empty((len(keys), cells.centers.shape[1]))
    for numbers, rows in parts.results(_offer_seeds, len(keys)):
        if len(numbers) == len(keys):
            points = rows
            break
        points[numbers] = rows
    searcher = build_index(backend, points, (keys >> HASH_BITS).astype(np.int32), cells.centers)
    own = np.arange(len(keys))
    return (
        Seeds(keys, searcher.index, own.astype(np.int32), own, options.has_residual),
        searcher,
        parts,
    )


def search_rest(
    backend: Backend, part: Part, seeds: Seeds, searcher: Searcher | None = None
) -> Iterator[tuple[Int64s, Neighbors]]:
    """Yield the places of a marked part's other rows, with their near seeds."""
    rest = np.flatnonzero(part.ball < 0)
    if len(rest) == 0:
        return
    # Rows of one cell search the same shelves, which then stay in the cache.
    rest = rest[part.cell[rest].astype(np.int16).argsort(kind="stable")]
    searcher = searcher or seeds.searcher(backend)
    for begin in range(0, len(rest), ROWS_PER_BLOCK):
        block = rest[begin : begin + ROWS_PER_BLOCK]
        queries = backend.take(part.rows, block)
        near = searcher.nearest(queries, part.cell[block], NEAR_SEEDS)
        yield block, record_on_host(near)


def join_seeds(
    backend: Backend, part: Part, seeds: Seeds, searcher: Searcher | None = None
) -> Part:
    """Put each row of a marked part in the ball of its nearest seed."""
    ball, (distance, spacing) = part.ball.copy(), np.zeros((2, len(part.cell)))
    for places, near in search_rest(backend, part, seeds, searcher):
        ball[places], distance[places] = near.ball[:, 0], near.distance[:, 0]
        spacing[places] = _row_spacing(backend, part, places, near, seeds)
    return part._replace(ball=ball, distance=distance, spacing=spacing)


def _row_spacing(
    backend: Backend, part: Part, places: Int64s, near: Neighbors, seeds: Seeds
) -> Floats:
    near = near.nearest(NEAR_SEEDS - 1)
    if not seeds.has_residual:
        return knn_distance(near, None)
    width = part.rows.shape[1]
    residuals = backend.take(part.rows.reshape(-1), places * width + (width - 1))
    return knn_distance(near, backend.to_host(residuals))


def join_clumps(backend: Backend, part: Part, seeds: Seeds) -> Part:
    """Move rows from their seeds to those seeds' balls."""
    if len(seeds.medoids) == len(seeds.keys):
        return part
    medoids = seeds.index.points[seeds.medoids]
    return _measure_from(backend, part._replace(ball=seeds.balls[part.ball]), medoids)


def _sum_by_copies(part: Part, terms: Reals | None, n_balls: int) -> Int64s:
    """Sum each ball's whole-number terms, or else 1, once for each copy of a row."""
    if terms is None and part.copies is None:
        return np.bincount(part.ball, minlength=n_balls)
    sums = np.zeros(n_balls, np.int64)
    whole = np.ones(len(part.ball), np.int64) if terms is None else terms.astype(np.int64)
    np.add.at(sums, part.ball, whole if part.copies is None else whole * part.copies)
    return sums


def _count_and_reach(_backend: Backend, part: Part, n_balls: int) -> tuple[Int64s, Floats]:
    reach = np.zeros(n_balls)
    np.maximum.at(reach, part.ball, part.distance)
    return _sum_by_copies(part, None, n_balls), reach


def _sum_offsets(backend: Backend, part: Part, points: Floats, scale: Floats) -> Int64s:
    return backend.to_host(backend.sum_by_ball(part.rows, part.ball, points, scale, part.copies))


def _measure_from(backend: Backend, part: Part, centers: Floats) -> Part:
    return part._replace(distance=distances_to(backend, part.rows, centers, part.ball))


def _sum_distances(_backend: Backend, part: Part, scale: Floats) -> Int64s:
    return _sum_by_copies(part, part.distance * scale[part.ball], len(scale))


def _count_within(_backend: Backend, part: Part, limit: Floats) -> Int64s:
    return _sum_by_copies(part, part.distance <= limit[part.ball], len(limit))


def sizes_and_reach(parts: Parts, n_balls: int) -> tuple[Int64s, Floats]:
    return reduce(
        lambda a, b: (a[0] + b[0], np.maximum(a[1], b[1])), parts.results(_count_and_reach, n_balls)
    )


def measure_balls(parts: Parts, points: Floats) -> Balls:
    """Describe the balls around seeds, with no membership. The parts have joined their seeds."""
    sizes, reach = sizes_and_reach(parts, len(points))
    if not reach.any():
        return Balls(points, reach, reach, sizes, sizes, 0.0, None)
    scale = sum_scale(sizes, reach * reach)
    centers = points + sum(parts.results(_sum_offsets, points, scale)) / (sizes * scale)[:, None]
    parts = parts.update(_measure_from, centers)
    radii = sum(parts.results(_sum_distances, scale)) / (sizes * scale)
    coverage = sum(parts.results(_count_within, radii * COVERAGE_SLACK))
    # Far from the origin, a centre's rounding can leave no row within the mean distance's slack.
    coverage = np.maximum(coverage, 1)
    return Balls(centers, radii, sizes_and_reach(parts, len(points))[1], sizes, coverage, 0.0, None)


def place_rows(
    backend: Backend, part: Part, seeds: Seeds, balls: Balls, labels: Int32s
) -> tuple[Int32s, Floats]:
    """Give each row a ball, and its spacing as in `Part`.

    The ball is its nearest seed's if the row lies within that, as every fitted row does. Any other
    row gets the nearest ball with the label that its near seeds favour.
    """
    part = mark_seeds(backend, part, seeds.keys)
    ball, spacing = seeds.balls[part.ball], np.zeros(len(part.ball))
    for places, near in search_rest(backend, part, seeds):
        near = near._replace(ball=seeds.balls[near.ball])
        nearest, rows = near.ball[:, 0], backend.take(part.rows, places)
        is_inside = distances_to(backend, rows, balls.centers, nearest) <= balls.max_radii[nearest]
        ball[places] = np.where(is_inside, nearest, _favored(near, labels))
        spacing[places] = _row_spacing(backend, part, places, near, seeds)
    return ball, spacing


def _favored(near: Neighbors, labels: Int32s) -> Int32s:
    """Let each near ball vote for its label, by its inverse squared distance."""
    distance = near.distance.clip(2.0**-500, 2.0**500)
    weights, voted = np.square(distance[:, :1] / distance), labels[near.ball]
    support = np.zeros(voted.shape)
    for label, weight in zip(voted.T, weights.T, strict=True):
        support += (voted == label[:, None]) * weight[:, None]
    return near.ball[np.arange(len(voted)), support.argmax(axis=1)]
