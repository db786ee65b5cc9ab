"""A map of wide rows, on which separate clusters look separate.

The balls are smoothed along their graph, t-SNE lays out some of them as landmarks, and each ball
then settles among its neighbours.
The labels take no part in it.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array
from sklearn.manifold import TSNE
from sklearn.metrics import pairwise_distances_argmin
from sklearn.neighbors import NearestNeighbors

from gpu_lgbqpc.backends.devices import on_host
from gpu_lgbqpc.core.arrays import Floats, Indices, Reals
from gpu_lgbqpc.hierarchy.cover.contraction import contract_clumps
from gpu_lgbqpc.hierarchy.cover.landmarks import divide_into_cells, index_sample
from gpu_lgbqpc.hierarchy.cover.resolution import fine_cover
from gpu_lgbqpc.hierarchy.options import FitOptions
from gpu_lgbqpc.inputs.embedding import InputSpec
from gpu_lgbqpc.inputs.sampling import draw_sample
from gpu_lgbqpc.jobs.memory import memory_job

LANDMARKS, PERPLEXITY, ITERATIONS = 2000, 25, 500
SMOOTHING_ROUNDS, SETTLING_ROUNDS, MEDIAN_STEPS = 8, 2, 4
MIN_BALLS, SPACING_NEIGHBOR = 5, 4
# Rows scatter by this share of the distance between landmarks, so that none hides another.
SCATTER = 0.35


def lay_out_rows(X: Any, metric: str = "euclidean", backend: str = "auto") -> Floats:
    """Give each row a place in the plane. Each row is a landmark, so pass a sample of many."""
    rows = memory_job(X, backend, InputSpec(metric)).embed()
    n_rows, random = len(rows.matrix), np.random.default_rng(0)
    source, options = rows.parts(), FitOptions()
    sample = draw_sample(source.parts, n_rows, n_rows)
    cells = divide_into_cells(rows.backend, sample)
    cover = fine_cover(rows, source, index_sample(rows.backend, sample, cells, options, False))
    top = contract_clumps(rows.backend, cover, options)[-1]
    points, ball = top.graph.points, top.contraction.point_of[on_host(cover.balls.membership)]
    if len(points) < MIN_BALLS:
        angle = 2 * np.pi * ball / len(points)
        return np.c_[np.cos(angle), np.sin(angle)] + random.normal(0, 0.05, (n_rows, 2))

    points = ((points - points.mean(axis=0)) / np.ptp(points, axis=0).max()).astype(np.float32)
    if len(points) <= LANDMARKS:
        places, spacing = _embed(points, 1)
        is_shared = top.sizes[ball, None] > 1
        return places[ball] + random.normal(0, SCATTER * spacing / 3, (n_rows, 2)) * is_shared

    near = top.graph.on_host.ball
    points = _smoothed(points, near)
    # One from each cell of the tree, so that no small, far group goes without.
    in_cells = ball[np.unique(on_host(rows.route(cover.router)), return_index=True)[1]]
    landmarks = np.union1d(in_cells, random.permutation(len(points))[: LANDMARKS - len(in_cells)])
    places, spacing = _embed(points[landmarks], SPACING_NEIGHBOR)
    places = places[pairwise_distances_argmin(points, points[landmarks])]
    for _ in range(SETTLING_ROUNDS):
        places = _among_neighbors(places, near, spacing)
    return places[ball] + random.normal(0, SCATTER * spacing, (n_rows, 2))


def _smoothed(points: Reals, near: Indices) -> Reals:
    """Move the balls toward their neighbours in the graph, which widens the gaps between groups."""
    n, k = near.shape
    entries = np.ones(n * k, np.float32), near.ravel(), np.arange(0, n * k + 1, k)
    graph = csr_array(entries, (n, n))
    graph = graph + graph.T
    degree = graph.sum(axis=1)[:, None]
    for _ in range(SMOOTHING_ROUNDS):
        points = (points + graph @ points / degree) / 2
    return points


def _embed(points: Reals, k: int) -> tuple[Floats, float]:
    """Give places in the plane, and the usual distance from one to its k-th nearest."""
    perplexity = min(PERPLEXITY, (len(points) - 1) / 3)
    places = TSNE(perplexity=perplexity, max_iter=ITERATIONS, random_state=0).fit_transform(points)
    distances = NearestNeighbors(n_neighbors=k).fit(places).kneighbors()[0]
    return places.astype(np.float64), float(np.median(distances[:, -1])) or 1.0


def _among_neighbors(places: Floats, near: Indices, spacing: float) -> Floats:
    """Move each place to where most of its neighbours are. The far ones hardly pull."""
    around = (places @ [1, 1j]).astype(np.complex64)[near]
    middle = around.mean(axis=1)
    for _ in range(MEDIAN_STEPS):
        pull = 1 / (np.abs(around - middle[:, None]) + spacing / 2) ** 1.5
        middle = (around * pull).sum(axis=1) / pull.sum(axis=1)
    return np.c_[middle.real, middle.imag].astype(np.float64)
