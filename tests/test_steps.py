"""Each step against the literal version."""

import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from gpu_lgbqpc import LGBQPC, granular_balls
from gpu_lgbqpc.backend import get_backend
from gpu_lgbqpc.balls.candidates import cost_per_ball, grow_candidates, whole_cube_root
from gpu_lgbqpc.balls.cubic import may_change_sign, positive_intervals
from gpu_lgbqpc.balls.cut import best_cut, quality
from gpu_lgbqpc.balls.lopsided import are_lopsided
from gpu_lgbqpc.balls.tree import plant
from tests import literal
from tests.support import matrices, penalties


@given(X=matrices(70, ties=False), penalty=penalties, least=st.integers(1, 30))
def test_balls_match(backend, X, penalty, least):
    ties, least = [], min(least, len(X))
    expected, gamma = literal.granular_balls(X, penalty, least, ties)
    assume(not ties)
    balls = LGBQPC(least, penalty=penalty, backend=backend).fit(X).balls_
    assert balls.granularity == pytest.approx(gamma, rel=1e-7)
    assert [np.flatnonzero(balls.membership == ball).tolist() for ball in range(len(balls))] == [
        ball.members.tolist() for ball in expected
    ]
    assert balls.coverage.tolist() == [ball.coverage for ball in expected]
    np.testing.assert_allclose(balls.centers, [ball.center for ball in expected], atol=1e-11)
    np.testing.assert_allclose(balls.radii, [ball.radius for ball in expected], rtol=1e-11)
    np.testing.assert_allclose(balls.max_radii, [ball.max_radius for ball in expected], rtol=1e-11)


@given(X=matrices(24, ties=False), penalty=penalties)
def test_cut_is_the_best_of_every_cut(backend, X, penalty):
    root, gamma, cost = literal.candidate_tree(X, penalty, [])
    best = max(sum(ball.quality(gamma) - cost for ball in cut) for cut in root.every_cut())
    candidates = grow_candidates(plant(get_backend(backend), X))
    nodes, count = candidates.tree.nodes, candidates.count
    score = quality(nodes.coverage[:count], nodes.radius[:count], gamma) - cost
    cut = best_cut(candidates, score)
    assert int(nodes.size[cut.balls].sum()) == len(X)
    assert float(score[cut.balls].sum()) == pytest.approx(best, rel=1e-7, abs=1e-7)


@pytest.mark.filterwarnings("ignore:n_clusters")
@given(
    X=matrices(160),
    penalty=penalties,
    k=st.sampled_from([1, 2, 4, 9, 200]),
    count=st.integers(2, 4),
)
def test_peaks_match_all_pairs(backend, X, penalty, k, count):
    with pytest.MonkeyPatch.context() as patch:  # Small graphs must reach both kinds of search.
        patch.setattr("cpu_fallback.geodesic.LONG_SEARCHES", 4)
        model = LGBQPC(count, penalty=penalty, n_neighbors=k, backend=backend).fit(X)
    balls = model.balls_
    assume(len(balls) > 1)
    expected = literal.cluster_balls(balls.centers, balls.radii, balls.quality, k, count)
    lengths = np.where(np.isfinite(expected["lengths"]), expected["lengths"], 0)
    np.testing.assert_array_equal(model.graph_.toarray(), lengths)
    np.testing.assert_array_equal(model.geodesic_distances([1, 0, 1]), expected["paths"][[1, 0, 1]])
    np.testing.assert_array_equal(model.relative_quality_, expected["density"])
    np.testing.assert_array_equal(model.delta_, expected["delta"])
    np.testing.assert_array_equal(model.labels_, expected["labels"][balls.membership])


@pytest.mark.parametrize(("n_features", "k"), [(1, 3), (2, 1), (2, 40), (24, 6), (70, 3)])
@pytest.mark.parametrize("offset", [0, 1e10])
def test_neighbors_of_unordered_balls(backend, n_features, k, offset):
    rng, steps = np.random.default_rng(k), get_backend(backend)
    centers = rng.normal(size=(700, n_features)).round(1) + offset * rng.integers(0, 2, (700, 1))
    radii, density = rng.exponential(0.3, 700).round(1), rng.integers(1, 50, 700) / 7
    gap, distance = literal.all_gaps(centers, radii)
    expected = np.argsort(gap, axis=1, kind="stable")[:, :k]
    found = steps.nearest_balls(steps.xp.asarray(centers), steps.xp.asarray(radii), k)
    np.testing.assert_array_equal(steps.to_host(found.ball), expected)
    np.testing.assert_array_equal(
        steps.to_host(found.distance), np.take_along_axis(distance, expected, 1)
    )

    rank = np.argsort(np.argsort(-density, kind="stable"))
    queries = np.flatnonzero(rank % 3 == 1)
    parents = steps.nearest_denser_anywhere(
        *map(steps.xp.asarray, (centers, radii, density, queries))
    )
    expected = np.where(rank < rank[:, None], gap, np.inf).argmin(axis=1)[queries]
    np.testing.assert_array_equal(steps.to_host(parents), expected)


@pytest.mark.parametrize(("n_features", "pair"), [(2, (0, 1)), (70, (3, 68)), (70, (65, 69))])
@pytest.mark.parametrize("correlation", [0.0, 0.299, -0.301])
def test_lopsided_by_correlation_alone(backend, n_features, pair, correlation):
    X = np.random.default_rng(0).normal(size=(203, n_features))
    X = np.linalg.qr(X - X.mean(axis=0))[0]
    X[:, pair[1]] = correlation * X[:, pair[0]] + math.sqrt(1 - correlation**2) * X[:, pair[1]]
    tree = plant(get_backend(backend), X + 50)
    found = are_lopsided(
        tree, np.array([0]), np.array([len(X)]), *tree.fetch(slice(1), tree.nodes.max_radius)
    )
    assert found.tolist() == [abs(correlation) > 0.3]


def test_ties_go_to_the_least_row_and_to_alpha(backend):
    X = np.array([[1.0, 0], [0, 1], [0, -1], [-1, 0]])
    # All are equally far from the centre. Alpha is (-1, 0), and the two rows midway join it.
    tree = plant(get_backend(backend), X)
    tree.divide(tree.xp.arange(1))
    assert tree.nodes.alpha[0].tolist() == [-1, 0]
    assert tree.nodes.size[1:3].tolist() == [3, 1]


def test_balls_of_equal_rows_have_no_radius(backend):
    balls = granular_balls(np.repeat([[0.1, 0.7], [0.3, 1e-3]], [7, 11], axis=0), backend=backend)
    assert balls.max_radii.tolist() == balls.radii.tolist() == [0, 0]
    assert balls.coverage.tolist() == balls.sizes.tolist() == [7, 11]
    assert balls.centers.tolist() == [[0.1, 0.7], [0.3, 1e-3]]


@given(st.lists(st.integers(-8, 8), max_size=3, unique=True), st.sampled_from([-3.0, 0.5]))
def test_cubics_with_known_roots(roots, lead):
    polynomial = (
        lead * np.polynomial.Polynomial.fromroots(roots)
        if roots
        else np.polynomial.Polynomial([lead])
    )
    cubic = [*polynomial.coef.tolist(), 0, 0, 0][:4]
    intervals = positive_intervals(cubic)
    for at in np.arange(10) + 0.5:
        assert any(low < at < high for low, high in intervals) == (polynomial(at) > 0)
    ends = sorted(end for interval in intervals for end in interval if 0 < end < math.inf)
    assert ends == pytest.approx(sorted(root for root in roots if root > 0), rel=1e-12)
    for root in ends:
        assert may_change_sign(cubic, root - 0.3, root + 0.2)
        assert may_change_sign(cubic, root - 0.3, None)


@given(st.integers(1, 10**6))
def test_cube_roots(number):
    assert whole_cube_root(number**3) == whole_cube_root((number + 1) ** 3 - 1) == number
    assert cost_per_ball(1.0, number**3) == number
