"""Landmarks: a sample of distinct rows, with a tree, an inverted-file index and a graph on it."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.balls.budget import cut_to_budget
from gpu_lgbqpc.balls.result import Balls, collect_balls, collect_router
from gpu_lgbqpc.balls.tree import root_tree
from gpu_lgbqpc.core.arithmetic import HASH_BITS
from gpu_lgbqpc.core.arrays import Floats, Int32s, Int64s
from gpu_lgbqpc.core.hashing import row_keys
from gpu_lgbqpc.core.records import Router
from gpu_lgbqpc.hierarchy.options import FitOptions
from gpu_lgbqpc.inputs.sampling import Sample, distinct_places
from gpu_lgbqpc.neighbors.ivf import IVFIndex, StoredIndex, build_index
from gpu_lgbqpc.neighbors.knn import KnnGraph, cell_count, knn_graph


class Landmarks(NamedTuple):
    """What it takes to find a row's ball.

    Each landmark has a ball of its own. Only in a model of format 4 do those of a clump share one.
    """

    keys: Int64s  # (s,) rising
    stored: StoredIndex
    balls: Int32s  # (s,)
    medoids: Int64s  # (p,) the landmark that stands for each ball in the graph
    has_residual: bool = False  # As in `Embedding`.
    # (s,) If groups lie apart, a row beyond this from its nearest landmark may have missed its own.
    reach: Floats | None = None

    def load_index(self, backend: Backend) -> IVFIndex:
        return IVFIndex(backend, self.stored, (self.keys >> HASH_BITS).astype(np.int32))


class Cells(NamedTuple):
    """The top of a tree on a sample. Each ball is a cell, and the membership is on the host."""

    balls: Balls
    router: Router  # For points in the tree's units.


class IndexedSample(NamedTuple):
    landmarks: Landmarks
    hashes: Int64s  # Of each landmark.
    router: Router
    index: IVFIndex  # type: ignore[assignment]
    graph: KnnGraph

    @property
    def sample(self) -> Sample:
        return Sample(self.hashes, self.graph.points).only(self.hashes.argsort())


def divide_into_cells(backend: Backend, sample: Sample) -> Cells:
    rows = backend.load_rows(sample.rows)
    tree = root_tree(backend, rows, *rows.bounds(), 1.0)
    cut = cut_to_budget(tree, cell_count(len(sample.hashes)))
    balls = collect_balls(tree, cut, 0.0)
    balls = replace(balls, membership=backend.to_host(balls.membership))
    return Cells(balls, collect_router(tree, cut))


def index_sample(
    backend: Backend, sample: Sample, cells: Cells, options: FitOptions, ranks_all: bool
) -> IndexedSample:
    """Number the landmarks cell by cell, so that neighbours lie close in memory, and index them."""
    keys = row_keys(cells.balls.membership, sample.hashes)
    order = distinct_places(keys)
    points, home = sample.rows.take(order, axis=0), cells.balls.membership[order]
    index, own = (
        build_index(backend, points, home, cells.balls.centers, ranks_all),
        np.arange(len(order)),
    )
    landmarks = Landmarks(
        keys[order], index.stored, own.astype(np.int32), own, options.has_residual
    )
    graph = knn_graph(backend, points, index)
    return IndexedSample(landmarks, sample.hashes[order], cells.router, index, graph)
