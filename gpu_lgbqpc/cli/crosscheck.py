"""Comparing a back end with NumPy, stage by stage and to the bit."""

from collections.abc import Iterator

import numpy as np

from gpu_lgbqpc import LGBQPC, AutoLGBQPC
from gpu_lgbqpc.backends.choice import get_backend
from gpu_lgbqpc.backends.devices import on_host, record_on_host
from gpu_lgbqpc.balls.budget import cut_to_budget
from gpu_lgbqpc.balls.candidates import grow_candidates
from gpu_lgbqpc.balls.generator import BallGenerator
from gpu_lgbqpc.balls.result import collect_balls, collect_router
from gpu_lgbqpc.balls.tree import init_tree
from gpu_lgbqpc.core.arrays import DeviceReals, Reals
from gpu_lgbqpc.core.csr import as_sparse
from gpu_lgbqpc.core.hashing import random_words
from gpu_lgbqpc.core.records import Projection
from gpu_lgbqpc.datasets import blobs, rings
from gpu_lgbqpc.hierarchy.cover.assignment import assign_to_landmarks
from gpu_lgbqpc.hierarchy.options import FitOptions
from gpu_lgbqpc.hierarchy.parameters import Parameters
from gpu_lgbqpc.hierarchy.pipeline import fit_hierarchy
from gpu_lgbqpc.inputs.embedding import InputSpec
from gpu_lgbqpc.inputs.sparse import as_sparse_rows, project_blocks
from gpu_lgbqpc.jobs.memory import memory_job
from gpu_lgbqpc.peaks.centers import find_basins
from gpu_lgbqpc.peaks.graph import Neighborhood
from gpu_lgbqpc.progress import Progress

PENALTY, NEIGHBORS, CLUSTERS = 0.01, 6, 3
Stages = dict[str, list[Reals]]


def samples(n_rows: int) -> Iterator[tuple[str, Reals]]:
    """Yield inputs that between them reach every kernel and every tie rule."""
    rng = np.random.default_rng(0)
    yield "rings", rings(n_rows)[0]
    yield "70 features, float32", blobs(n_rows // 8, 70, 6)[0].astype(np.float32)
    yield "a grid with repeats", rng.integers(0, 12, (n_rows // 4, 3)) / 10
    yield "timestamps", 1.5e9 + rng.exponential(size=(n_rows // 4, 1)).cumsum(axis=0)


def fit_samples(n_rows: int) -> Iterator[tuple[str, Reals]]:
    """Yield inputs for whole fits, as users have them."""
    yield "rings, float64", rings(n_rows // 2)[0]
    yield "200 features, float32", blobs(n_rows // 10, 200, 6)[0].astype(np.float32)
    # A GPU's own conversion would turn these into zeros.
    yield "subnormal float32", (rings(n_rows // 10)[0] * 1e-39).astype(np.float32)


def run_fits(name: str, X: DeviceReals) -> Stages:
    stages = {}
    for model in (AutoLGBQPC(CLUSTERS, backend=name), LGBQPC(CLUSTERS, backend=name)):
        results = model.fit_predict(X), model.predict(X[::7]), model.balls_.radii
        stages[type(model).__name__] = list(map(on_host, results))
    return stages


def run_stages(name: str, X: Reals) -> Stages:
    """Fit on one back end, and keep what each stage gives."""
    backend = get_backend(name)
    tree = init_tree(backend, X)
    generator = BallGenerator(grow_candidates(tree))
    nodes = tree.nodes
    columns = nodes.start, nodes.size, nodes.coverage, nodes.radius, nodes.max_radius, nodes.center
    table = tree.fetch(slice(tree.count), *columns)
    by_range = np.lexsort(table[:2])  # Back ends number the nodes differently.
    stages: Stages = {"tree": [column[by_range] for column in table]}

    cut, granularity = generator.cut(PENALTY, CLUSTERS)
    balls, router = collect_balls(tree, cut, granularity), collect_router(tree, cut)
    stages["cut"] = [np.array(granularity), balls.membership, router.pivots]

    neighborhood = Neighborhood(backend, balls, NEIGHBORS)
    stages["neighbours"] = list(neighborhood.neighbors)
    graph = neighborhood.graph(NEIGHBORS)
    matrix = as_sparse(record_on_host(graph)).sorted_indices()
    stages["graph"] = [matrix.indptr, matrix.indices, matrix.data]

    decision = neighborhood.decide(NEIGHBORS)
    paths = [
        backend.geodesic_distances(graph, np.arange(CLUSTERS), engine)
        for engine in ("auto", "kernel")
    ]
    stages["geodesics"] = [decision.density, decision.delta, decision.parent, *paths]
    # The lesser of two far peaks has a long search.
    two_peaks = np.zeros(len(balls))
    two_peaks[[0, -1]] = 2, 1
    stages["geodesics"] += backend.nearest_denser(graph, two_peaks, "auto")[:2]

    # One neighbour leaves many components, whose tops need the search for a denser ball anywhere.
    decisions = decision, neighborhood.decide(1)
    ball_labels = [find_basins(neighborhood, each, CLUSTERS).labels for each in decisions]
    stages["labels"] = [backend.label_rows(labels, balls.membership) for labels in ball_labels]
    stages["predict"] = [backend.route(X, router)]
    stages |= _automatic_stages(name, X) | _option_stages(name, X)
    return {stage: [backend.to_host(array) for array in arrays] for stage, arrays in stages.items()}


def _automatic_stages(name: str, X: Reals) -> Stages:
    """Take the automatic mode's path for large, wide data, whatever the size of X."""
    # Some rows come again as near copies.
    X = np.vstack([X, *(X[: len(X) // 50] * (1 + step * 2.0**-20) for step in range(1, 33))])
    job = memory_job(X, name, InputSpec())
    sampled = Parameters(
        min_landmarks=len(X) // 32,
        projected_landmarks=len(X) // 8,
        min_coarse_balls=len(X),
        landmarks_per_cell=4,
    )
    options = FitOptions(parameters=sampled)
    points, cover, decision, clusters, hierarchy = fit_hierarchy(job, options, Progress())
    assert cover.landmarks is not None
    balls, tree = cover.balls, hierarchy.tree()
    index = cover.landmarks.load_index(job.backend)
    neighbors = index.own_neighbors(min(NEIGHBORS, len(index.points) - 1))
    part = assign_to_landmarks(
        job.backend, points.part(cover.router.scale), cover.landmarks, cover.router, index
    )
    assert part.assigned is not None
    floors = np.ones((len(index.points), 2)) * [2.0**-9, 0]
    return {
        "landmarks": [index.points, balls.centers, balls.radii, balls.membership],
        "index": [*neighbors, *job.backend.refine_neighbors(index.points, neighbors)[0]],
        "clumps": list(hierarchy.contraction),
        "merges": [decision.delta, *clusters, *tree.basins, *tree.merges, tree.levels.counts],
        "full search": list(index.nearest(index.points[:20], index.home[:20], 1, None)),
        "spacing": [
            hierarchy.outliers.ball_scores,
            job.backend.score_rows(part.assigned, floors, floors[:, 0], 1.5),
        ],
    }


def _option_stages(name: str, X: Reals) -> Stages:
    """Take the steps that only cosine, sparse rows, weights and Dask need."""
    backend, few = get_backend(name), X[:200]
    basis = (random_words(X.shape[1] * 63) >> 54).astype(np.int16).reshape(-1, 63)
    projection = Projection(np.zeros(X.shape[1]), basis, 2.0**14, True, True)
    sparse = as_sparse_rows(few, np.arange(len(few)))
    tree = init_tree(backend, few, multiplicity=1 + np.arange(len(few)) % 3)
    cut = cut_to_budget(tree, 8)
    balls = collect_balls(tree, cut, 0.0)
    # The single passes that Dask runs, on rows that are rescaled.
    shard = init_tree(backend, few.astype(np.float64) * 2.0**-200)
    whole = shard.rows.batch(np.array([0]), np.array([len(few)]))
    split = shard.rows.split(whole, *shard.fetch(slice(1), shard.nodes.alpha, shard.nodes.beta))
    return {
        "directions": [backend.unit_rows(few[few.any(axis=1)])],
        "sparse rows": [project_blocks(backend, sparse, projection)],
        "weights": [balls.sizes, balls.centers, balls.radii, balls.coverage],
        "passes": [*split, *tree.measures(tree.children_of(cut.balls[balls.radii > 0]))],
    }


def differing_stages(found: Stages, reference: Stages) -> list[str]:
    """Name the stages that differ in any value. NaN never counts as equal."""
    return [
        stage for stage in reference if not all(map(np.array_equal, found[stage], reference[stage]))
    ]
