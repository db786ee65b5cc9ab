"""Finding near points through coarse balls, called cells, and never by all pairs.

A query goes down the tree to its home cell, ranks the cells around that one, and searches the
points that are filed under the nearest few.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpu_fallback.arithmetic import LEAST_REACH, MOST_FOUND, POINT_LIMIT, power_of_two_above
from cpu_fallback.arrays import DeviceFloats, DeviceInt32s, Floats, Int32s
from cpu_fallback.records import Neighbors, Shelving
from cpu_fallback.segments import by_label
from gpu_lgbqpc.backends.devices import record_on_host
from gpu_lgbqpc.backends.protocols import Backend

# The cells that a query ranks, with its home.
NEAR_CELLS = 128
# A cell's grid spans at least this share of the way to the next cell, so that it reaches queries.
LEAST_SPAN = 1 / 16


class Index(NamedTuple):
    """On the host. Both shelvings have a shelf for each cell, with its centre as the origin."""

    points: Floats  # (p, d)
    near_cells: Shelving  # Of the cells' centres.
    filing: Shelving  # Of the points, each once.


def _grid_scale(reach: Floats) -> Floats:
    return POINT_LIMIT / power_of_two_above(np.maximum(reach, np.sqrt(LEAST_REACH)))


def _shelve_cells(backend: Backend, centers: Floats) -> tuple[Shelving, Floats]:
    """Shelve the cells near each, and give each cell's distance to the next."""
    n_cells = len(centers)
    near, distance = np.arange(n_cells, dtype=np.int32)[:, None], np.zeros((n_cells, 1))
    if n_cells > 1:
        k = min(NEAR_CELLS, n_cells) - 1
        others, distance = record_on_host(backend.nearest_balls(centers, np.zeros(n_cells), k))
        near = np.hstack([near, others])
    # Cells far beyond the nearest few are clipped, and still rank after them.
    scale = _grid_scale(2 * distance[:, :MOST_FOUND].max(axis=1))
    offsets = np.arange(n_cells + 1) * near.shape[1]
    return Shelving(near.ravel(), offsets, centers, scale), distance[:, 0]


def build_index(backend: Backend, points: Floats, home: Int32s, centers: Floats) -> "Searcher":
    """File points under their nearest cells. `home` gives each cell one point or more."""
    near_cells, gap = _shelve_cells(backend, centers)
    # The searcher ranks cells with no filing, and stocks the real one when it first needs it.
    searcher = Searcher(backend, Index(points, near_cells, near_cells), home)
    cell = backend.to_host(searcher.own_probes)[:, 0].copy()
    # One point stays at home, so that k cells always hold k points.
    at_home, first = by_label(home, len(centers))
    cell[at_home[first[:-1]]] = np.arange(len(centers))

    filed, offsets = by_label(cell, len(centers))
    distance = distances_to(backend, searcher.points, centers, cell)
    reach = np.maximum(np.maximum.reduceat(distance[filed], offsets[:-1]), LEAST_SPAN * gap)
    searcher.index = Index(
        points, near_cells, Shelving(filed.astype(np.int32), offsets, centers, _grid_scale(reach))
    )
    return searcher


def distances_to(backend: Backend, rows: DeviceFloats, points: Floats, chosen: Int32s) -> Floats:
    """Measure from each row on the back end to its own point of a host array."""
    return backend.to_host(backend.measure_neighbors(rows, points, chosen[:, None]).distance)[:, 0]


class Searcher:
    """An index on a back end. Queries and results are on the back end, and homes on the host."""

    def __init__(self, backend: Backend, index: Index, home: Int32s) -> None:
        self.backend, self.index, self.home = backend, index, home
        self.points = backend.xp.asarray(index.points)

    @cached_property
    def own_probes(self) -> DeviceInt32s:
        """The cells nearest to each point."""
        return self.rank_cells(self.points, self.home, MOST_FOUND)

    @cached_property
    def _cells(self) -> object:
        return self.backend.stock_shelves(self.index.near_cells.origin, self.index.near_cells)

    @cached_property
    def _filed(self) -> object:
        return self.backend.stock_shelves(self.points, self.index.filing)

    def rank_cells(self, queries: DeviceFloats, home: Int32s, most: int) -> DeviceInt32s:
        count, homes = min(most, len(self.index.near_cells.scale)), home[:, None]
        return self.backend.search_shelves(self._cells, queries, homes, count, False)

    def nearest(self, queries: DeviceFloats, home: Int32s, most: int) -> Neighbors:
        """Find up to `most` points near each query, in as many cells."""
        probes, k = self.rank_cells(queries, home, most), min(most, len(self.points))
        found = self.backend.search_shelves(self._filed, queries, probes, k, False)
        return self.backend.measure_neighbors(queries, self.points, found)

    def own_neighbors(self, k: int) -> Neighbors:
        """Find `k` others near each point, where k is under MOST_FOUND and the count of points."""
        found = self.backend.search_shelves(self._filed, self.points, self.own_probes, k, True)
        return self.backend.measure_neighbors(self.points, self.points, found)
