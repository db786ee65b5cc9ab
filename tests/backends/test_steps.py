"""The heavy steps of `AutoLGBQPC`: against plain definitions, and each twin against NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.spatial.distance import cdist

from gpu_lgbqpc.backends.choice import get_backend
from gpu_lgbqpc.core.arithmetic import exp2, log2
from gpu_lgbqpc.core.records import InvertedLists, Neighbors, Projection
from gpu_lgbqpc.inputs.sparse import sparse_blocks
from gpu_lgbqpc.neighbors.ivf import build_index
from tests.support import matrices

seeds = st.integers(0, 2**32)


def run(name, step, *arguments):
    backend = get_backend(name)
    return backend.to_host(getattr(backend, step)(*arguments))


@given(seed=seeds, n_features=st.sampled_from([1, 3, 33, 70]))
def test_equal_rows_and_no_others_hash_alike(backend, seed, n_features):
    X = np.random.default_rng(seed).integers(-1, 2, (200, n_features)) * np.float32(1)
    X[::2] *= -1  # Some zeros are now negative.
    hashes = run(backend, "hash_rows", X)
    np.testing.assert_array_equal(hashes, run("numpy", "hash_rows", X.astype(int)))
    assert len(set(hashes)) == len(np.unique(X + 0, axis=0))
    assert hashes.min() >= 0


@given(seed=seeds, n_features=st.sampled_from([1, 65, 130]), width=st.sampled_from([3, 64]))
def test_projection(backend, seed, n_features, width):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(77, n_features)) * 10.0 ** rng.integers(-3, 30, (77, 1))
    X[5, -1], X[6, 0] = np.nan, np.inf
    basis = rng.integers(-3000, 3000, (n_features, width)).astype(np.int16)
    projection = Projection(rng.normal(size=n_features), basis, 4096.0)
    reduced = run(backend, "project", X, projection)
    np.testing.assert_array_equal(reduced, run("numpy", "project", X, projection))
    assert np.isnan(reduced[5:7]).all()
    shifted = X[7:] - projection.shift
    error = np.abs(reduced[7:] - shifted @ basis / 4096).max(axis=1)
    assert (error <= np.abs(shifted).max(axis=1) * n_features / 4096).all()


@given(seed=seeds, n_features=st.sampled_from([1, 2, 7, 64]), k=st.sampled_from([1, 5, 16]))
def test_a_search_of_inverted_lists(backend, seed, n_features, k):
    """On whole numbers the grid loses nothing. The last queries are far enough to be clipped."""
    rng, steps = np.random.default_rng(seed), get_backend(backend)
    points = rng.integers(-9, 10, (100, n_features)).astype(float)
    queries = np.vstack([points[:20] + 1, points[:3] * 1e4, points[:3] * 1e300])
    offsets, origin = np.array([0, 1, 17, 50, 100]), rng.integers(-3, 4, (4, n_features)) * 1.0
    lists = InvertedLists(
        rng.permutation(100).astype(np.int32), offsets, origin, 2.0 ** np.arange(4)
    )
    probes = np.argsort(rng.random((len(queries), 4))).astype(np.int32)

    def search(steps):
        quantized = steps.quantize_lists(steps.xp.asarray(points), lists)
        asked = steps.xp.asarray(queries), steps.xp.asarray(probes) if seed % 2 else None
        return steps.to_host(steps.search_lists(quantized, *asked, k, False))

    found = search(steps)
    np.testing.assert_array_equal(found, search(get_backend("numpy")))
    squared = cdist(queries[:20], points, "sqeuclidean")
    np.testing.assert_array_equal(found[:20], squared.argsort(kind="stable")[:, :k])


@given(X=matrices(200), n_cells=st.integers(1, 30))
def test_an_index_gives_each_point_distinct_neighbours(backend, X, n_cells):
    steps, points = get_backend(backend), np.unique(X, axis=0)
    n_cells, k = min(n_cells, len(points)), min(15, len(points) - 1)
    home = (np.arange(len(points)) * n_cells // len(points)).astype(np.int32)
    centers = np.array([points[home == cell].mean(axis=0) for cell in range(n_cells)])
    if k:
        found, expected = (
            [*map(each.to_host, build_index(each, points, home, centers).own_neighbors(k))]
            for each in (steps, get_backend("numpy"))
        )
        np.testing.assert_array_equal(found, expected)
        assert all(len({own, *row}) == k + 1 for own, row in enumerate(found[0]))
        exact = np.linalg.norm(points[:, None] - points[found[0]], axis=2)
        np.testing.assert_allclose(found[1], np.sort(exact), rtol=1e-12)


@pytest.mark.parametrize("keeps_length", [False, True])
def test_a_projection_keeps_what_it_leaves_out(backend, keeps_length):
    X = np.random.default_rng(0).normal(size=(70, 90))
    X[0], X[1, 40:], X[2, 0] = 0, 0, np.nan
    basis = 4096 * np.eye(90, 40, dtype=np.int16)
    projection = Projection(np.zeros(90), basis, 4096.0, True, keeps_length)
    reduced = run(backend, "project", X, projection)
    np.testing.assert_array_equal(reduced, run("numpy", "project", X, projection))
    assert (reduced[0].any(), reduced[1, -1], np.isnan(reduced[2]).all()) == (False, 0, True)
    np.testing.assert_allclose(8 * reduced[3:, -1], np.linalg.norm(X[3:, 40:], axis=1), rtol=0.01)
    kept = np.linalg.norm(X[3:] if keeps_length else X[3:, :40], axis=1)
    np.testing.assert_allclose(np.linalg.norm(reduced[3:, :-1], axis=1), kept, rtol=0.01)
    rows = next(sparse_blocks(csr_array(X)))[1]
    np.testing.assert_array_equal(run(backend, "project_sparse", rows, projection), reduced)


def random_lists(steps, points, k, seed):
    order = (np.random.default_rng(seed).random((len(points),) * 2) + np.eye(len(points))).argsort()
    on_device = steps.xp.asarray(points)
    return steps.rerank_exact(on_device, on_device, order[:, :k].astype(np.int32))


@given(X=matrices(120), k=st.sampled_from([1, 3, 15]), seed=seeds)
def test_a_round_of_nn_descent_keeps_the_nearest_candidates(backend, X, k, seed):
    steps, k = get_backend(backend), min(k, len(X) - 1)
    lists = random_lists(steps, X, k, seed)
    refined, n_changed = steps.refine_neighbors(steps.xp.asarray(X), lists)
    old, (ball, distance) = steps.to_host(lists.ball), map(steps.to_host, refined)
    exact = np.sqrt(np.add.accumulate(np.square(X[:, None] - X), axis=2)[..., -1])
    for own, row in enumerate(old):
        offered = {*row, *old[row[:8]].ravel(), *np.flatnonzero((old == own).any(axis=1))} - {own}
        assert ball[own].tolist() == sorted(offered, key=lambda to: (exact[own, to], to))[:k]
    np.testing.assert_array_equal(distance, np.take_along_axis(exact, ball, 1))
    assert n_changed == (ball != old).any(axis=1).sum()


@given(seed=seeds)
def test_connected_components_keep_to_both_limits(backend, seed):
    rng, steps = np.random.default_rng(seed), get_backend(backend)
    lists, (outward, inward) = (
        random_lists(steps, rng.random((90, 2)), 4, seed),
        rng.random((2, 90)),
    )
    expected = np.arange(90)
    for (own, slot), other in np.ndenumerate(steps.to_host(lists.ball)):
        if float(lists.distance[own, slot]) <= min(outward[own], inward[other]):
            low, high = sorted(expected[[own, other]])
            expected[expected == high] = low
    np.testing.assert_array_equal(steps.connected_components(lists, outward, inward), expected)


def test_logarithms_and_powers_by_series():
    values = np.exp(np.random.default_rng(0).uniform(-600, 600, 1000))
    np.testing.assert_allclose(log2(values), np.log2(values), rtol=0, atol=2e-9)
    np.testing.assert_allclose(exp2(np.log2(values)), values, rtol=1e-9)


def random_affinity(steps, seed, n_balls=120, k=7):
    rng = np.random.default_rng(seed)
    order = (rng.random((n_balls, n_balls)) + np.eye(n_balls)).argsort()
    lists = order[:, :k].astype(np.int32), np.sort(rng.random((n_balls, k)))
    factors = rng.random(n_balls) + 0.1, rng.integers(1, 4, n_balls) * 1.0, np.full(n_balls, 300.0)
    neighbors = Neighbors(*map(steps.xp.asarray, lists))
    return steps.snn_weights(neighbors, *map(steps.xp.asarray, factors)), lists, factors


def dense(steps, rows):
    offsets, targets, weights = (np.asarray(steps.to_host(each)) for each in rows)
    return csr_array((weights, targets, offsets), shape=(len(offsets) - 1,) * 2).toarray()


@pytest.mark.parametrize("seed", range(3))
def test_snn_weights_propagation_and_contraction(backend, seed):
    steps = get_backend(backend)
    graph, (ball, distance), (scale, mass, _) = random_affinity(steps, seed)
    expected = np.zeros((len(ball),) * 2)
    for (own, slot), other in np.ndenumerate(ball):
        mine, theirs = {own, *ball[own]}, {other, *ball[other]}
        bell = (1 + (distance[own, slot] / max(scale[own], scale[other])) ** 2 / 4) ** -4
        overlap = len(mine & theirs) / len(mine | theirs)
        expected[own, other] = int(300 * mass[own] * mass[other] * overlap * bell) + 1
    matrix = dense(steps, graph)
    np.testing.assert_array_equal(matrix, expected + expected.T)

    labels, fixed = np.arange(len(ball), dtype=np.int32) % 9, np.arange(9)
    members = np.eye(9, dtype=int)[labels]
    voted = np.r_[fixed, (matrix @ members).argmax(axis=1)[9:]]
    np.testing.assert_array_equal(steps.propagate_labels(graph, labels, 9, fixed, 1, False), voted)
    reference = get_backend("numpy")
    for rule in (fixed[:0], 4, True), (fixed, 4, False), (fixed[:0], 9, False):
        np.testing.assert_array_equal(
            steps.propagate_labels(graph, labels, 9, *rule),
            reference.propagate_labels(random_affinity(reference, seed)[0], labels, 9, *rule),
        )
    contracted = steps.contract_graph(graph, labels, 9)
    np.testing.assert_array_equal(dense(reference, contracted), members.T @ matrix @ members)


@pytest.mark.parametrize("name", ["numpy", "numba"])
@pytest.mark.parametrize("seed", range(3))
def test_merging_takes_the_greatest_mean_weight_first(name, seed):
    steps = get_backend(name)
    contracted = steps.contract_graph(
        random_affinity(steps, seed)[0], np.arange(120, dtype=np.int32) % 30, 30
    )
    matrix, mass = dense(steps, contracted), np.random.default_rng(seed).random(30) + 1
    groups, expected = [[basin] for basin in range(30)], set()
    while len(groups) > 1:
        pairs = [(a, b) for a in groups for b in groups if a < b]
        a, b = max(
            pairs, key=lambda p: matrix[np.ix_(*p)].sum() / mass[p[0]].sum() / mass[p[1]].sum()
        )
        groups = [group for group in groups if group not in (a, b)] + [a + b]
        expected.add((frozenset(a + b), matrix[np.ix_(a, b)].sum()))

    pairs, graph = steps.average_linkage(contracted, mass)
    made = [frozenset([basin]) for basin in range(30)]
    for first, second in pairs:
        made.append(made[first] | made[second])
    assert set(zip(made[30:], graph, strict=True)) == expected


@given(seed=seeds, shape=st.sampled_from([(1, 1), (50, 70), (300, 3)]))
def test_the_steps_of_the_components(twin, seed, shape):
    rng = np.random.default_rng(seed)
    sample, middle = rng.standard_cauchy(shape).astype(np.float32), rng.normal(size=shape[1])
    matrix, divisor = rng.uniform(-1, 1, (300, shape[1])), rng.random(shape[0]) + 1

    def results(steps):
        centered = map(steps.to_host, steps.center_rows(sample, middle, divisor))
        rounded = steps.round_columns(matrix * 1e9)
        return steps.row_extents(sample, middle), *centered, steps.orthonormal(matrix), *rounded

    for found, expected in zip(*map(results, map(get_backend, (twin, "numpy"))), strict=True):
        np.testing.assert_array_equal(found, expected)
    basis = get_backend(twin).orthonormal(matrix)
    np.testing.assert_allclose(basis.T @ basis, np.eye(shape[1]), atol=1e-4)
