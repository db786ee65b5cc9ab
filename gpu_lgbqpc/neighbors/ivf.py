"""An inverted-file (IVF) index, as in faiss: a query searches the lists of its nearest few cells.

Ours takes its cells from the division tree, not from k-means. A query goes down that tree to its
home cell, and selects its probes among the cells near that one, or among all. Points are rounded
to a grid of whole numbers for each list, so that every device ranks them alike.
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
# One grid tells all centres apart if it spans at most this many distances between close ones.
MAX_SHARED_SPAN, CLOSE_QUANTILE = 16, 0.02


class StoredIndex(NamedTuple):
    """On the host."""

    points: Floats  # (p, d)
    near_cells: InvertedLists  # Of the centres: a list for each home, or one for all.
    lists: InvertedLists  # Of the points, each once. A list's origin is its cell's centre.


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


def _list_all_cells(backend: Backend, centers: Floats) -> tuple[InvertedLists, Floats] | None:
    """Do the same with one list for every home, unless the centres' scales differ too much."""
    n_cells, middle = len(centers), centers.min(axis=0) / 2 + centers.max(axis=0) / 2
    to_next = backend.to_host(backend.nearest_balls(centers, np.zeros(n_cells), 1).distance)[:, 0]
    span = np.abs(centers - middle).max()[None]
    if span[0] > MAX_SHARED_SPAN * np.sort(to_next)[int(CLOSE_QUANTILE * n_cells)]:
        return None
    cells, ends = np.arange(n_cells, dtype=np.int32), np.array([0, n_cells])
    return InvertedLists(cells, ends, middle[None], _grid_scale(span)), to_next


def build_index(
    backend: Backend, points: Floats, home: Int32s, centers: Floats, ranks_all: bool = False
) -> "IVFIndex":
    """Put each point in its nearest cell's list. `home` gives each cell one point or more.

    With `ranks_all`, a query ranks every cell if it can. In many dimensions its home says little.
    """
    shared = _list_all_cells(backend, centers) if ranks_all and len(centers) > NEAR_CELLS else None
    near_cells, to_next = shared or _list_near_cells(backend, centers)
    # Selecting probes needs no lists of points, so the index gets those afterwards.
    index = IVFIndex(
        backend, StoredIndex(points, near_cells, near_cells._replace(origin=centers)), home
    )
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


def distances_on_device(
    backend: Backend, rows: DeviceFloats, points: DeviceFloats, chosen: DeviceInt32s
) -> DeviceFloats:
    """Measure from each row to its own point."""
    return backend.rerank_exact(rows, points, chosen.reshape(-1, 1)).distance.reshape(-1)


def distances_to(backend: Backend, rows: DeviceFloats, points: Floats, chosen: Int32s) -> Floats:
    return backend.to_host(distances_on_device(backend, rows, points, chosen))


class IVFIndex:
    """An index on a back end. Queries and results are on the back end."""

    def __init__(self, backend: Backend, stored: StoredIndex, home: Int32s) -> None:
        self.backend, self.stored, self.home = backend, stored, home
        self.points = backend.xp.asarray(stored.points)

    @cached_property
    def own_probes(self) -> DeviceInt32s:
        """The cells nearest to each point."""
        return self.select_probes(self.points, self.home, MAX_FOUND)

    @cached_property
    def _cells(self) -> object:
        return self.backend.quantize_lists(self.stored.lists.origin, self.stored.near_cells)

    @cached_property
    def _quantized_lists(self) -> object:
        return self.backend.quantize_lists(self.points, self.stored.lists)

    @property
    def ranks_all(self) -> bool:
        return len(self.stored.near_cells.scale) < len(self.stored.lists.origin)

    def select_probes(self, queries: DeviceFloats, home: DeviceInt32s, count: int) -> DeviceInt32s:
        count, homes = min(count, len(self.stored.lists.origin)), home.reshape(-1, 1)
        return self.backend.search_lists(
            self._cells, queries, None if self.ranks_all else homes, count, False
        )

    def nearest(
        self, queries: DeviceFloats, home: DeviceInt32s, k: int, n_probes: int | None
    ) -> Neighbors:
        """Find up to `k` points near each query, in `n_probes` >= k cells, or else in all."""
        probes = self.select_probes(queries, home, n_probes) if n_probes else None
        k = min(k, len(self.points))
        found = self.backend.search_lists(self._quantized_lists, queries, probes, k, False)
        return self.backend.rerank_exact(queries, self.points, found)

    def own_neighbors(self, k: int) -> Neighbors:
        """Find `k` others near each point, where k is under MAX_FOUND and the count of points."""
        found = self.backend.search_lists(
            self._quantized_lists, self.points, self.own_probes, k, True
        )
        return self.backend.rerank_exact(self.points, self.points, found)
