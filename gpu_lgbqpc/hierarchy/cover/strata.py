"""Stratified sampling of what a uniform sample misses: small cells, and rows far from any cell."""

from dataclasses import replace

import numpy as np

from gpu_lgbqpc.backends.parts import Parts
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.balls.result import reach_balls
from gpu_lgbqpc.core.arrays import Floats, Int32s, Int64s
from gpu_lgbqpc.core.hashing import row_keys
from gpu_lgbqpc.core.records import Assignment
from gpu_lgbqpc.core.segments import Segments
from gpu_lgbqpc.hierarchy.cover.assignment import beyond
from gpu_lgbqpc.hierarchy.cover.fine_balls import tally
from gpu_lgbqpc.hierarchy.cover.landmarks import Cells
from gpu_lgbqpc.inputs.sampling import Part, Sample, distinct_places, hash_limits, joined, sample_at
from gpu_lgbqpc.neighbors.ivf import distances_on_device


def _in_cells(backend: Backend, part: Part, cells: Cells) -> Part:
    cell = reach_balls(backend, part.rows, cells.router)
    distance = distances_on_device(backend, part.rows, cells.balls.centers, cell)
    return part._replace(assigned=Assignment(cell, distance, distance))


def _offer_rare(
    backend: Backend, part: Part, limits: Int64s, reach: Floats, quota: int
) -> tuple[Sample, Sample]:
    """Give the rows under their cell's hash limit, and some of those beyond its `reach`."""
    assert part.assigned is not None
    cell, far = part.assigned.ball, beyond(backend, part.assigned, reach)
    far, far_cells, far_hashes = backend.all_to_host(
        [far, backend.take(cell, far), backend.take(part.hashes, far)]
    )
    far = far[_first_of_each_cell(far_cells, far_hashes, quota)]
    usual = backend.select_rows(part.hashes, limits, cell, True)
    return sample_at(backend, part, usual), sample_at(backend, part, far)


def _first_of_each_cell(cells: Int32s, hashes: Int64s, quota: int) -> Int64s:
    """Give the places of the `quota` smallest distinct hashes in each cell."""
    order = distinct_places(row_keys(cells, hashes))
    counts = np.bincount(cells[order])
    return order[Segments(counts.cumsum() - counts, np.minimum(counts, quota)).positions]


def rare_rows(backend: Backend, parts: Parts, cells: Cells, quota: int) -> Sample:
    """Draw about `quota` rows from each cell, and as many from those far outside it."""
    bare = cells._replace(balls=replace(cells.balls, membership=None))
    parts = parts.update(_in_cells, bare)
    limits = hash_limits(quota / tally(parts, len(cells.balls)).sizes)
    offers = parts.results(_offer_rare, limits, 2 * cells.balls.max_radii, quota)
    usual, far = map(joined, zip(*offers, strict=True))
    if len(far.hashes):
        cell = backend.to_host(reach_balls(backend, far.rows, cells.router))
        far = far.only(np.sort(_first_of_each_cell(cell, far.hashes, quota)))
    return joined([usual, far])
