"""A sample of distinct rows, chosen by their values, however they are ordered or parted."""

from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.backends.devices import usable_by
from gpu_lgbqpc.backends.parts import Parts
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arrays import DeviceOrSparse, Int64s
from gpu_lgbqpc.core.segments import run_starts
from gpu_lgbqpc.inputs.sparse import as_sparse_rows, hash_any_rows, join_rows, take_rows


class GivenRows(NamedTuple):
    """One part of a user's rows."""

    matrix: DeviceOrSparse
    multiplicity: Int64s | None  # A row of multiplicity 0 is in no sample.
    hashes: Int64s = np.empty(0, np.int64)  # Until `with_hashes` has run.


def with_hashes(backend: Backend, part: GivenRows) -> GivenRows:
    return part._replace(hashes=hash_any_rows(backend, usable_by(backend, part.matrix)))


def smallest_distinct(hashes: Int64s, count: int) -> Int64s:
    """Give the places of the `count` least distinct hashes, by rising hash."""
    share = 2 * count / len(hashes)
    places = np.flatnonzero(hashes * 2.0**-63 < share)
    if len(np.unique(hashes[places])) < count:  # Most rows are repeats.
        places = np.arange(len(hashes))
    places = places[hashes[places].argsort()]
    return places[run_starts(hashes[places])[:count]]


def _offer(
    _backend: Backend, part: GivenRows, count: int, as_sparse: bool
) -> tuple[Int64s, DeviceOrSparse]:
    present = (
        np.arange(len(part.hashes))
        if part.multiplicity is None
        else np.flatnonzero(part.multiplicity)
    )
    places = present[smallest_distinct(part.hashes[present], count)] if len(present) else present
    take = as_sparse_rows if as_sparse else take_rows
    return part.hashes[places], take(part.matrix, places)


def draw_sample(parts: Parts, count: int, as_sparse: bool = False) -> DeviceOrSparse:
    """Give up to `count` rows on the host, from parts that are `GivenRows` with hashes."""
    offers = (offer for offer in parts.results(_offer, count, as_sparse) if len(offer[0]))
    hashes, rows = next(offers)
    for more_hashes, more_rows in offers:
        hashes, rows = np.concatenate([hashes, more_hashes]), join_rows(rows, more_rows)
        places = smallest_distinct(hashes, count)
        hashes, rows = hashes[places], rows[places]
    return rows
