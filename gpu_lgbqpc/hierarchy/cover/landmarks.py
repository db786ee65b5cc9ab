"""Sampling landmarks: the rows around which fine balls form.

The sample is stratified by cell, and takes the smallest hashes in each (bottom-k sampling), so it
does not depend on the order of the rows. Every distinct row is a landmark if the budget allows.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.backends.parts import Parts
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.balls.result import Balls
from gpu_lgbqpc.core.arrays import Floats, Int32s, Int64s
from gpu_lgbqpc.core.segments import Segments, run_starts
from gpu_lgbqpc.hierarchy.cover.parts import HASH_BITS, Part
from gpu_lgbqpc.hierarchy.options import FitOptions
from gpu_lgbqpc.neighbors.ivf import IVFIndex, StoredIndex, build_index


class Landmarks(NamedTuple):
    """What it takes to find a row's ball. The landmarks of a contracted clump share one ball."""

    keys: Int64s  # (s,) rising
    stored: StoredIndex
    balls: Int32s  # (s,)
    medoids: Int64s  # (p,) the landmark that stands for each ball in the graph
    has_residual: bool = False  # As in `Embedding`.

    def load_index(self, backend: Backend) -> IVFIndex:
        return IVFIndex(backend, self.stored, (self.keys >> HASH_BITS).astype(np.int32))


def _smallest_keys(keys: Int64s, quota: Int64s) -> Int64s:
    """Keep each cell's least distinct keys."""
    keys = np.sort(keys)
    keys = keys[run_starts(keys)]
    counts = np.bincount(keys >> HASH_BITS, minlength=len(quota))
    return keys[Segments(counts.cumsum() - counts, np.minimum(counts, quota)).positions]


def _offer_keys(_backend: Backend, part: Part, quota: Int64s) -> Int64s:
    return _smallest_keys(part.keys, quota)


def mark_landmarks(_backend: Backend, part: Part, keys: Int64s) -> Part:
    """Give the rows that are landmarks their own balls, and the others -1."""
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


def _offer_landmarks(backend: Backend, part: Part, n_landmarks: int) -> tuple[Int64s, Floats]:
    place = np.full(n_landmarks + 1, -1)  # The last entry takes the other rows.
    place[part.ball] = np.arange(len(part.ball))
    numbers = np.flatnonzero(place[:-1] >= 0)
    return numbers, backend.to_host(backend.take_rows(part.rows, place[numbers]))


def sample_landmarks(
    backend: Backend, parts: Parts, cells: Balls, budget: int, options: FitOptions
) -> tuple[Landmarks, IVFIndex, Parts]:
    """Choose about `budget` landmarks by their hashes, index them, and mark them in the parts."""
    # A small, far cell keeps enough to be a cluster.
    share = -(-cells.sizes * budget // cells.sizes.sum())
    quota = np.maximum(share, options.parameters.balls_per_cluster)
    keys = reduce(
        lambda kept, more: _smallest_keys(np.concatenate([kept, more]), quota),
        parts.results(_offer_keys, quota),
    )
    parts, points = (
        parts.update(mark_landmarks, keys),
        np.empty((len(keys), cells.centers.shape[1])),
    )
    for numbers, rows in parts.results(_offer_landmarks, len(keys)):
        if len(numbers) == len(keys):
            points = rows
            break
        points[numbers] = rows
    index = build_index(backend, points, (keys >> HASH_BITS).astype(np.int32), cells.centers)
    own = np.arange(len(keys))
    return (
        Landmarks(keys, index.stored, own.astype(np.int32), own, options.has_residual),
        index,
        parts,
    )
