"""An inverted-file (IVF) index, as in faiss: a query searches the lists of its nearest few cells.

Ours takes its cells from the division tree, not from k-means. A query goes down that tree to its
home cell, and selects its probes among the cells near that one. Points are rounded to a grid of
whole numbers for each list, so that every device ranks them alike.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.backends.devices import record_on_host
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arithmetic import MAX_FOUND, MIN_REACH, POINT_LIMIT, power_of_two_above
from gpu_lgbqpc.core.arrays import DeviceFloats, DeviceInt32s, Floats, Int32s
from gpu_lgbqpc.core.records import InvertedLists, Neighbors
from gpu_lgbqpc.core.segments import by_label

# The cells that a query ranks, with its home.
NEAR_CELLS = 128
# A cell's grid spans at least this share of the way to the next cell, so that it reaches queries.
MIN_SPAN = 1 / 16


class StoredIndex(NamedTuple):
    """On the host. Each cell has a list of both kinds, with its centre as the origin."""

    points: Floats  # (p, d)
    near_cells: InvertedLists  # Of the cells' centres.
    lists: InvertedLists  # Of the points, each once.


def _grid_scale(reach: Floats) -> Floats:
    return POINT_LIMIT / power_of_two_above(np.maximum(reach, np.sqrt(MIN_REACH)))


def _list_near_cells(backend: Backend, centers: Floats) -> tuple[InvertedLists, Floats]:
    """List the cells near each, and give each cell's distance to the next."""
    n_cells = len(centers)
    near, distance = np.arange(n_cells, dtype=np.int32)[:, None], np.zeros((n_cells, 1))
    if n_cells > 1:
        k = min(NEAR_CELLS, n_cells) - 1
        others, distance = record_on_host(backend.nearest_balls(centers, np.zeros(n_cells), k))
        near = np.hstack([near, others])
    # Cells far beyond the nearest few are clipped, and still rank after them.
    scale = _grid_scale(2 * distance[:, :MAX_FOUND].max(axis=1))
    offsets = np.arange(n_cells + 1) * near.shape[1]
    return InvertedLists(near.ravel(), offsets, centers, scale), distance[:, 0]


def build_index(backend: Backend, points: Floats, home: Int32s, centers: Floats) -> "IVFIndex":
    """Put each point in its nearest cell's list. `home` gives each cell one point or more."""
    near_cells, to_next = _list_near_cells(backend, centers)
    # Selecting probes needs no lists of points, so the index gets those afterwards.
    index = IVFIndex(backend, StoredIndex(points, near_cells, near_cells), home)
    cell = backend.to_host(index.own_probes)[:, 0].copy()
    # One point stays at home, so that k cells always hold k points.
    at_home, first = by_label(home, len(centers))
    cell[at_home[first[:-1]]] = np.arange(len(centers))

    listed, offsets = by_label(cell, len(centers))
    distance = distances_to(backend, index.points, centers, cell)
    reach = np.maximum(np.maximum.reduceat(distance[listed], offsets[:-1]), MIN_SPAN * to_next)
    index.stored = StoredIndex(
        points,
        near_cells,
        InvertedLists(listed.astype(np.int32), offsets, centers, _grid_scale(reach)),
    )
    return index


def distances_to(backend: Backend, rows: DeviceFloats, points: Floats, chosen: Int32s) -> Floats:
    """Measure from each row on the back end to its own point of a host array."""
    return backend.to_host(backend.rerank_exact(rows, points, chosen[:, None]).distance)[:, 0]


class IVFIndex:
    """An index on a back end. Queries and results are on the back end, and homes on the host."""

    def __init__(self, backend: Backend, stored: StoredIndex, home: Int32s) -> None:
        self.backend, self.stored, self.home = backend, stored, home
        self.points = backend.xp.asarray(stored.points)

    @cached_property
    def own_probes(self) -> DeviceInt32s:
        """The cells nearest to each point."""
        return self.select_probes(self.points, self.home, MAX_FOUND)

    @cached_property
    def _cells(self) -> object:
        return self.backend.quantize_lists(self.stored.near_cells.origin, self.stored.near_cells)

    @cached_property
    def _quantized_lists(self) -> object:
        return self.backend.quantize_lists(self.points, self.stored.lists)

    def select_probes(self, queries: DeviceFloats, home: Int32s, most: int) -> DeviceInt32s:
        count, homes = min(most, len(self.stored.near_cells.scale)), home[:, None]
        return self.backend.search_lists(self._cells, queries, homes, count, False)

    def nearest(self, queries: DeviceFloats, home: Int32s, most: int) -> Neighbors:
        """Find up to `most` points near each query, in as many cells."""
        probes, k = self.select_probes(queries, home, most), min(most, len(self.points))
        found = self.backend.search_lists(self._quantized_lists, queries, probes, k, False)
        return self.backend.rerank_exact(queries, self.points, found)

    def own_neighbors(self, k: int) -> Neighbors:
        """Find `k` others near each point, where k is under MAX_FOUND and the count of points."""
        found = self.backend.search_lists(
            self._quantized_lists, self.points, self.own_probes, k, True
        )
        return self.backend.rerank_exact(self.points, self.points, found)
