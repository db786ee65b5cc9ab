"""Growing the sample of landmarks until it shows the data's structure.

A small sample serves where groups lie plainly apart, and then only the groups that it missed get
more landmarks. Otherwise the sample has its usual size, or is larger while thinness shows.
"""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.backends.choice import BYTES_PER_POINT
from gpu_lgbqpc.backends.parts import OnePart
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arithmetic import log2
from gpu_lgbqpc.core.arrays import Floats, Int64s
from gpu_lgbqpc.core.memory import room_for
from gpu_lgbqpc.core.records import Router
from gpu_lgbqpc.hierarchy.cover.assignment import PROBES, assign_to_landmarks, beyond
from gpu_lgbqpc.hierarchy.cover.landmarks import (
    Cells,
    IndexedSample,
    Landmarks,
    divide_into_cells,
    index_sample,
)
from gpu_lgbqpc.hierarchy.cover.separation import (
    Separation,
    is_uneven,
    may_have_small_groups,
    mended_groups,
)
from gpu_lgbqpc.hierarchy.cover.source import PointParts
from gpu_lgbqpc.hierarchy.cover.strata import rare_rows
from gpu_lgbqpc.hierarchy.options import FitOptions
from gpu_lgbqpc.inputs.sampling import Part, Sample, draw_sample, hash_limits, joined, sample_at
from gpu_lgbqpc.neighbors.ivf import IVFIndex
from gpu_lgbqpc.neighbors.knn import NEIGHBORS

GROWTH = 4


class Rung(NamedTuple):
    """One sample that may serve."""

    indexed: IndexedSample
    separation: Separation | None = None  # If most landmarks are in separated groups.
    is_pilot: bool = False  # It is smaller than usual.


def usual_landmarks(options: FitOptions) -> int:
    p = options.parameters
    return p.projected_landmarks if options.has_residual else GROWTH * p.min_landmarks


def first_sample(backend: Backend, source: PointParts, options: FitOptions) -> tuple[Sample, Cells]:
    """Draw every distinct row if they are few, and else the pilot sample."""
    is_few = source.n_rows <= usual_landmarks(options)
    count = source.n_rows if is_few else options.parameters.min_landmarks
    sample = draw_sample(source.parts, source.n_rows, count)
    return sample, divide_into_cells(backend, sample)


def growing_samples(
    backend: Backend, source: PointParts, first: tuple[Sample, Cells], options: FitOptions
) -> Iterator[Rung]:
    """Yield ever larger samples, up to every distinct row."""
    p, usual, (sample, cells) = options.parameters, usual_landmarks(options), first
    count, rare, seen = p.min_landmarks, None, 0.0
    if source.n_rows <= usual or len(sample.hashes) < count:
        ranks_all = len(sample.hashes) > GROWTH * count
        yield Rung(index_sample(backend, sample, cells, options, ranks_all))
        return
    rare = rare_rows(backend, source.parts, cells, p.balls_per_cluster)
    while True:
        is_all, is_pilot = len(sample.hashes) < count, count < usual
        indexed, found = _surveyed(backend, joined([sample, rare]), options)
        if is_all:
            yield Rung(indexed)
            return
        n_landmarks = len(indexed.hashes)
        # `seen` estimates the landmarks of a small group, which grow with a sample that is thin.
        share = found.share(NEIGHBORS)
        before, seen = seen, -float(log2(max(1 - share, p.rare_share)))
        is_thin = (share > p.common_share and seen > 2 * before) or is_uneven(indexed.graph, p)
        unseparated = 1 - found.share(p.max_misfit_share * n_landmarks)
        if share > p.common_share and not may_have_small_groups(indexed.graph, p):
            unseparated += share
        larger, waits = max(GROWTH * count, usual * is_pilot), True
        if unseparated < (p.common_share if is_pilot else p.max_misfit_share):
            rate = count / source.n_distinct(sample)
            yield Rung(*_completed(backend, source, indexed, found, rate, options), is_pilot)
        elif is_pilot or is_thin or n_landmarks < p.balls_per_cluster * options.n_clusters:
            waits = False
        else:
            yield Rung(indexed)
        if not is_pilot and not _has_room(backend, min(larger, source.n_rows), n_landmarks):
            yield from [] if waits else [Rung(indexed)]
            return
        del indexed
        count = usual if is_pilot else larger
        sample = draw_sample(source.parts, source.n_rows, count)


def _surveyed(
    backend: Backend, sample: Sample, options: FitOptions
) -> tuple[IndexedSample, Separation]:
    indexed = index_sample(backend, sample, divide_into_cells(backend, sample), options, True)
    graph, found = mended_groups(backend, indexed.graph, options.parameters)
    return indexed._replace(graph=graph), found


def _has_room(backend: Backend, count: int, present: int) -> bool:
    needed, task = count * BYTES_PER_POINT, f"A graph of {count:,} landmarks"
    try:
        with room_for(needed, task), backend.room_for(needed, task):
            return True
    except MemoryError as error:
        warnings.warn(
            f"The clusters come from {present:,} landmarks, which are too few for this data, so "
            f"small clusters may be merged. {error}",
            stacklevel=2,
        )
        return False


def _offer_open(
    backend: Backend,
    part: Part,
    limit: Int64s,
    indexed: tuple[Landmarks, Router, IVFIndex | None],
    settled_within: Floats,
) -> Sample:
    """Give the rows under a hash limit that are not within reach of a separated group."""
    places = backend.select_rows(part.hashes, limit, None, True)
    if len(places):
        some = Part(backend.take(part.rows, places), None, backend.take(part.hashes, places))
        # A row that would have to search all cells is better made a landmark.
        assigned = assign_to_landmarks(backend, some, *indexed, PROBES[:-1]).assigned
        assert assigned is not None
        places = backend.take(places, beyond(backend, assigned, settled_within))
    return sample_at(backend, part, places)


def _completed(
    backend: Backend,
    source: PointParts,
    indexed: IndexedSample,
    found: Separation,
    rate: float,
    options: FitOptions,
) -> tuple[IndexedSample, Separation]:
    """Sample the rows outside all separated groups ever more densely, while they form new ones."""
    p = options.parameters
    while rate < 1:
        rate, reach = GROWTH * rate, found.reach
        own = indexed.index if isinstance(source.parts, OnePart) else None
        search = indexed.landmarks._replace(reach=reach), indexed.router, own
        offers = source.parts.results(
            _offer_open, hash_limits(rate), search, reach * (found.size > 1)
        )
        added = joined(offers)
        if len(added.hashes) < p.min_group:
            break
        denser, denser_found = _surveyed(backend, joined([indexed.sample, added]), options)
        # Added rows that form no group would distort the density.
        is_added = np.isin(denser.hashes, added.hashes)
        is_idle = is_added & (denser_found.size == 1)
        if is_idle.sum() == is_added.sum():
            break
        if is_idle.mean() > p.rare_share:
            kept = Sample(denser.hashes, denser.graph.points).only(~is_idle)
            denser, denser_found = _surveyed(backend, kept, options)
        indexed, found = denser, denser_found
        # By Good and Turing's estimate, groups still unseen have the share that lone rows have.
        if min(is_idle.sum(), is_added.sum() - is_idle.sum()) < p.rare_share * rate * source.n_rows:
            break
    landmarks = indexed.landmarks._replace(reach=found.reach)
    return indexed._replace(landmarks=landmarks), found
