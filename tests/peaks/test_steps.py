"""Neighbours and peaks against the literal version."""

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from gpu_lgbqpc import LGBQPC
from gpu_lgbqpc.backends.choice import get_backend
from tests import literal
from tests.support import matrices, penalties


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
    found = steps.nearest_balls(centers, radii, k)
    np.testing.assert_array_equal(steps.to_host(found.ball), expected)
    np.testing.assert_array_equal(
        steps.to_host(found.distance), np.take_along_axis(distance, expected, 1)
    )

    rank = np.argsort(np.argsort(-density, kind="stable"))
    queries = np.flatnonzero(rank % 3 == 1)
    parents = steps.nearest_denser_anywhere(centers, radii, density, queries)
    expected = np.where(rank < rank[:, None], gap, np.inf).argmin(axis=1)[queries]
    np.testing.assert_array_equal(steps.to_host(parents), expected)
