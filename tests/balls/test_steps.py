"""The tree and its cut against the literal version."""

import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from gpu_lgbqpc import LGBQPC, granular_balls
from gpu_lgbqpc.backends.choice import get_backend
from gpu_lgbqpc.balls.candidates import cost_per_ball, grow_candidates, whole_cube_root
from gpu_lgbqpc.balls.cubic import may_change_sign, positive_intervals
from gpu_lgbqpc.balls.cut import best_cut, penalized_quality
from gpu_lgbqpc.balls.lopsided import Suspects, are_lopsided
from gpu_lgbqpc.balls.tree import init_tree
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
    candidates = grow_candidates(init_tree(get_backend(backend), X))
    tree, score = candidates.tree, penalized_quality(candidates, cost, gamma)
    size, score = tree.fetch(best_cut(candidates, score).balls, tree.nodes.size, score)
    assert size.sum() == len(X)
    assert score.sum() == pytest.approx(best, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize(("n_features", "pair"), [(2, (0, 1)), (70, (3, 68)), (70, (65, 69))])
@pytest.mark.parametrize("correlation", [0.0, 0.299, -0.301])
def test_lopsided_by_correlation_alone(backend, n_features, pair, correlation):
    X = np.random.default_rng(0).normal(size=(203, n_features))
    X = np.linalg.qr(X - X.mean(axis=0))[0]
    X[:, pair[1]] = correlation * X[:, pair[0]] + math.sqrt(1 - correlation**2) * X[:, pair[1]]
    tree = init_tree(get_backend(backend), X + 50)
    root = tree.fetch(slice(1), tree.nodes.start, tree.nodes.size, tree.nodes.max_radius)
    found = are_lopsided(tree, Suspects(np.arange(1), *root))
    assert found.tolist() == [abs(correlation) > 0.3]


def test_ties_go_to_the_least_row_and_to_alpha(backend):
    X = np.array([[1.0, 0], [0, 1], [0, -1], [-1, 0]])
    # All are equally far from the centre. Alpha is (-1, 0), and the two rows midway join it.
    tree = init_tree(get_backend(backend), X)
    tree.divide(np.arange(1))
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
