"""Growing the sample of landmarks until it shows the data's structure.

A small sample serves where groups lie plainly apart, and then only the groups that it missed get
more landmarks. Otherwise the sample has its usual size, or is larger while thinness shows.
"""

import warnings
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
from gpu_lgbqpc.hierarchy.parameters import Parameters
from gpu_lgbqpc.inputs.sampling import Part, Sample, draw_sample, hash_limits, joined, sample_at
from gpu_lgbqpc.neighbors.ivf import IVFIndex
from gpu_lgbqpc.neighbors.knn import NEIGHBORS, KnnGraph


class FirstSample(NamedTuple):
    sample: Sample
    cells: Cells


def usual_landmarks(options: FitOptions) -> int:
    p = options.parameters
    return p.projected_landmarks if options.has_residual else p.growth * p.min_landmarks


def first_sample(backend: Backend, source: PointParts, options: FitOptions) -> FirstSample:
    """Draw every distinct row if they are few, and else a small sample."""
    is_few = source.n_rows <= usual_landmarks(options)
    count = source.n_rows if is_few else options.parameters.min_landmarks
    sample = draw_sample(source.parts, source.n_rows, count)
    return FirstSample(sample, divide_into_cells(backend, sample))


def choose_landmarks(
    backend: Backend, source: PointParts, first: FirstSample, options: FitOptions
) -> IndexedSample:
    """Draw ever larger samples until one serves, and give that one."""
    p, usual, (sample, cells) = options.parameters, usual_landmarks(options), first
    count, thin_before = p.min_landmarks, 0.0
    if source.n_rows <= usual or len(sample.hashes) < count:
        ranks_all = len(sample.hashes) > p.growth * count
        return index_sample(backend, sample, cells, options, ranks_all)
    rare = rare_rows(backend, source.parts, cells, p.landmarks_per_cell)
    while True:
        indexed, found = _surveyed(backend, joined([sample, rare]), options)
        n_landmarks, is_first = len(indexed.hashes), count < usual
        if len(sample.hashes) < count:  # It holds every distinct row.
            return indexed
        has_enough = n_landmarks >= options.n_clusters
        if has_enough and _lies_in_groups(indexed.graph, found, is_first, p):
            rate = count / source.n_distinct(sample)
            return _completed(backend, source, indexed, found, rate, options)
        # In a thin sample, the landmarks of a small group grow in step with the sample.
        thin_share = found.share(NEIGHBORS)
        group_landmarks = -float(log2(max(1 - thin_share, p.max_missed_share)))
        is_thin = thin_share > p.thin_share and group_landmarks > 2 * thin_before
        is_short = n_landmarks < p.balls_per_cluster * options.n_clusters
        if not (is_first or is_thin or is_short or is_uneven(indexed.graph, p)):
            return indexed
        count, thin_before = usual if is_first else p.growth * count, group_landmarks
        if not is_first and not _has_room(backend, min(count, source.n_rows), n_landmarks):
            return indexed
        del indexed
        sample = draw_sample(source.parts, source.n_rows, count)


def _lies_in_groups(graph: KnnGraph, found: Separation, is_first: bool, p: Parameters) -> bool:
    """Tell whether so much of a sample lies in separated groups that it need not be denser."""
    unseparated, in_small = (
        1 - found.share(p.max_group_share * len(found.size)),
        found.share(NEIGHBORS),
    )
    if in_small > p.thin_share and not may_have_small_groups(graph, p):
        unseparated += in_small
    if not is_first:
        return unseparated < p.max_unseparated_later
    if unseparated >= p.max_unseparated_first:
        return False
    spacing = graph.on_host.distance[:, -1]
    n_peaks = (spacing <= spacing[graph.on_host.ball.T].min(axis=0)).sum()
    return bool(n_peaks <= p.max_peaks_per_group * len(np.unique(found.group)))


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
) -> IndexedSample:
    """Sample the rows outside all separated groups ever more densely, while they form new ones."""
    p = options.parameters
    while rate < 1:
        rate, reach = p.growth * rate, found.reach
        own = indexed.index if isinstance(source.parts, OnePart) else None
        search = indexed.landmarks._replace(reach=reach), indexed.router, own
        offers = source.parts.results(
            _offer_open, hash_limits(rate), search, reach * (found.size > 1)
        )
        added = joined(offers)
        if len(added.hashes) < p.min_added_landmarks:
            break
        denser, denser_found = _surveyed(backend, joined([indexed.sample, added]), options)
        # Added rows that form no group would distort the density.
        is_added = np.isin(denser.hashes, added.hashes)
        is_idle = is_added & (denser_found.size == 1)
        if is_idle.sum() == is_added.sum():
            break
        if is_idle.mean() > p.max_idle_share:
            kept = Sample(denser.hashes, denser.graph.points).only(~is_idle)
            denser, denser_found = _surveyed(backend, kept, options)
        indexed, found = denser, denser_found
        # By Good and Turing's estimate, groups still unseen have the share that lone rows have.
        n_missed = min(is_idle.sum(), is_added.sum() - is_idle.sum())
        if n_missed < p.max_missed_share * rate * source.n_rows:
            break
    landmarks = indexed.landmarks._replace(reach=found.reach)
    return indexed._replace(landmarks=landmarks)
