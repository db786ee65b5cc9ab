"""Bottom-k sampling: the distinct rows with the smallest hashes, in any order or parts.

A part selects its rows under a limit where they are, so only those reach the host.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.backends.devices import usable_by
from gpu_lgbqpc.backends.parts import Parts
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arrays import DeviceInt64s, DeviceOrSparse, DeviceReals, Flags, Floats, Int64s
from gpu_lgbqpc.core.records import Assignment
from gpu_lgbqpc.core.segments import run_starts
from gpu_lgbqpc.inputs.sparse import as_sparse_rows, hash_any_rows, join_rows, take_rows

MAX_HASH = 2**63 - 1
# A limit allows for chance and a few repeats. If that is not enough, it grows by up to a factor.
SPARE_ROWS, MAX_GROWTH = 1.1, 16


class Part(NamedTuple):
    """Some of a job's rows, or of its points, with what is known of each."""

    rows: DeviceOrSparse
    multiplicity: DeviceInt64s | None  # A row of multiplicity 0 is in no sample.
    hashes: DeviceInt64s = np.empty(0, np.int64)  # Until `with_hashes` has run.
    assigned: Assignment | None = None  # To landmarks, or to cells.


class Sample(NamedTuple):
    """Distinct rows on the host, by rising hash."""

    hashes: Int64s
    rows: DeviceOrSparse

    def only(self, places: Int64s | slice | Flags) -> "Sample":
        return Sample(self.hashes[places], self.rows[places])


def with_hashes(backend: Backend, part: Part, columns: Int64s | None = None) -> Part:
    return part._replace(hashes=hash_any_rows(backend, usable_by(backend, part.rows), columns))


def scaled_part(
    backend: Backend, points: DeviceReals, multiplicity: DeviceInt64s | None, factor: float
) -> Part:
    """Give points times `factor`, as float64 on the back end and with their hashes."""
    weights = None if multiplicity is None else backend.xp.asarray(multiplicity)
    return with_hashes(backend, Part(backend.widen_rows(points, factor), weights))


def distinct_places(hashes: Int64s) -> Int64s:
    """Give one place of each hash, by rising hash."""
    order = hashes.argsort()
    return order[run_starts(hashes[order])]


def sample_at(
    backend: Backend,
    part: Part,
    places: DeviceInt64s,
    as_sparse: bool = False,
    most: int | None = None,
) -> Sample:
    """Bring the distinct rows among some to the host, or the `most` with the smallest hashes."""
    hashes, places = backend.all_to_host([backend.take(part.hashes, places), places])
    if part.multiplicity is not None:
        is_present = take_rows(part.multiplicity, places) > 0
        hashes, places = hashes[is_present], places[is_present]
    distinct = distinct_places(hashes)[:most]
    take = as_sparse_rows if as_sparse else take_rows
    return Sample(hashes[distinct], take(part.rows, places[distinct]))


def joined(samples: Iterable[Sample]) -> Sample:
    """Give the union of one sample or more."""
    given = list(samples)
    filled = [each for each in given if len(each.hashes)] or given[:1]
    if len(filled) == 1:
        return filled[0]
    hashes = np.concatenate([each.hashes for each in filled])
    return Sample(hashes, join_rows([each.rows for each in filled])).only(distinct_places(hashes))


def hash_limits(shares: Floats | float) -> Int64s:
    """Give the limits under which these shares of all hashes lie."""
    shares = np.atleast_1d(shares)
    return np.where(shares < 1, (shares * (shares < 1) * 2.0**63).astype(np.int64), MAX_HASH)


def _offer(backend: Backend, part: Part, limit: Int64s, as_sparse: bool, most: int) -> Sample:
    places = backend.select_rows(part.hashes, limit, None, True)
    return sample_at(backend, part, places, as_sparse, most)


def draw_sample(parts: Parts, n_rows: int, count: int, as_sparse: bool = False) -> Sample:
    """Draw up to `count` of the `n_rows` in parts that have their hashes."""
    share = SPARE_ROWS * count / n_rows
    while True:
        sample = joined(parts.results(_offer, hash_limits(share), as_sparse, count))
        if len(sample.hashes) >= count or share >= 1:
            return sample.only(slice(count))
        share *= min(SPARE_ROWS * count / max(len(sample.hashes), 1), MAX_GROWTH)
