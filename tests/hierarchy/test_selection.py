"""The linkage, the splits' statistics and the selection, on trees small enough to check by hand."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpu_lgbqpc.backends.choice import get_backend
from gpu_lgbqpc.core.csr import csr_from_keys
from gpu_lgbqpc.core.dendrograms import Moments
from gpu_lgbqpc.hierarchy.linkage import link_groups, sum_by_node
from gpu_lgbqpc.hierarchy.merges import leaf_clusters, reorder
from gpu_lgbqpc.hierarchy.parameters import DEFAULTS, Parameters
from gpu_lgbqpc.hierarchy.selection.jump import before_the_jump
from gpu_lgbqpc.hierarchy.selection.pruning import best_pruning, expected_ari, isotonic_on_tree
from gpu_lgbqpc.hierarchy.selection.score import flat_bluntness, high_dimensional_odds
from gpu_lgbqpc.hierarchy.selection.sides import Sides
from gpu_lgbqpc.hierarchy.selection.splits import Shapes, Splits, Totals, measure_cuts

NUMPY = get_backend("numpy")


@pytest.fixture(params=["numpy", "numba"], scope="module")
def steps(request):
    return get_backend(request.param)


def chain(steps, weights, loop=1000):
    """Basins of 10 balls on a line, with these weights between each and the next."""
    count = len(weights) + 1
    matrix = np.diag([loop] * count) + np.diag(weights, 1) + np.diag(weights, -1)
    contracted = csr_from_keys(np.flatnonzero(matrix), matrix[matrix > 0], count)
    return link_groups(steps, contracted, np.full(count, 10.0), np.arange(count)[:, None] ** 1.1)


def splits_of(tree, p=DEFAULTS):
    count = len(tree.centers)
    volume = np.add.reduceat(tree.contracted.data, tree.contracted.indptr[:-1])
    by_basin = np.column_stack([np.full((count, 5), 10.0), np.zeros((count, 2)), volume])
    totals, ones = Totals(*sum_by_node(NUMPY, tree, by_basin).T), np.ones(count - 1)
    shapes = Shapes(4 * ones, ones / 2, ones / 16, ones, 5.0, ones, ones, ones)
    return Splits(
        tree,
        totals,
        measure_cuts(NUMPY, tree, totals, p),
        shapes,
        Moments(tree.centers, np.ones(count), np.ones(count)),
        1.0,
    )


def test_linkage_merges_the_greatest_mean_weight_first(steps):
    tree = chain(steps, [400, 20, 300])
    assert np.sort(tree.pairs).tolist() == [[0, 1], [2, 3], [4, 5]]
    assert tree.cut_weights.tolist() == [400, 300, 20]


def test_linkage_joins_unlinked_groups_last_and_nearest_first(steps):
    tree = chain(steps, [0, 0, 50])
    assert tree.cut_weights.tolist() == [50, 0, 0]
    assert tree.pairs.tolist() == [[2, 3], [0, 1], [5, 4]]


def test_the_statistics_of_a_cut():
    cuts = splits_of(chain(NUMPY, [400, 20, 300]), Parameters(cut_offset=0)).cuts
    # The halves have volumes of 2820 and 2620, and the first two basins 1400 and 1420.
    np.testing.assert_allclose(cuts.mean_weight, [4, 3, 0.05])
    np.testing.assert_allclose(cuts.conductance[[0, 2]], [400 / 1400, 20 / 2620])
    np.testing.assert_allclose(cuts.normalized_cut[2], 20 / 2820 + 20 / 2620)
    np.testing.assert_allclose(cuts.cut_weight[2], 20 / 131)
    np.testing.assert_allclose(np.sort(cuts.cut_fraction[:, 0]), [401 / 421, 1])


def test_both_scores_follow_their_formulas():
    p, splits = DEFAULTS, splits_of(chain(NUMPY, [400, 20, 300]))
    cut = splits.cuts.normalized_cut[2]
    expected = 2**p.intercept * ((cut + 0.01) / 2) ** p.cut_slope * (1 / 8) ** p.explained_slope
    expected *= 1.01**p.fraction_slope * 40**p.size_slope
    sides = Sides(np.ones(3, bool), np.zeros(3, bool), False)
    assert high_dimensional_odds(splits, sides, p)[2] == pytest.approx(expected)
    crowded = high_dimensional_odds(splits, sides, Parameters(crowded_explained=1 / 4))
    assert crowded[2] == pytest.approx(expected / 2**p.crowding_slope)
    assert flat_bluntness(splits, p)[2] == pytest.approx(45 * (cut + 0.1 / 10) * 4 / 16**0.75)


def test_a_gap_marks_the_splits_before_it():
    tree = chain(NUMPY, [400, 2, 380, 3, 390, 2, 410])
    is_before, gap = before_the_jump(splits_of(tree), np.ones(7, bool), DEFAULTS)
    assert (is_before == (tree.cut_weights < 10)).all()
    assert gap > 100
    assert not before_the_jump(splits_of(chain(NUMPY, [400, 400])), np.ones(2, bool), DEFAULTS)[
        0
    ].any()


PAIRS = np.array([[0, 1], [2, 3], [4, 5]])
PARTED = np.array([1.0, 1, 4])


def test_a_merge_is_pooled_with_a_lower_one_below_it(steps):
    pooled = isotonic_on_tree(steps, PAIRS, np.array([0.1, 0.9, 0.6]), PARTED)
    np.testing.assert_allclose(pooled, [0.5, 0.9, 0.5])
    skipped = isotonic_on_tree(steps, PAIRS, np.array([0.1, 0.9, 0.6]), np.array([1.0, 1, 0]))
    assert skipped.tolist() == [0.1, 0.9, 0.6]


@given(seed=st.integers(0, 999), threshold=st.floats(0.05, 0.95))
def test_a_threshold_on_the_pooled_values_is_the_best_pruning(steps, seed, threshold):
    rng, nodes, pairs = np.random.default_rng(seed), list(range(8)), []
    for made in range(8, 15):
        pairs.append([nodes.pop(rng.integers(len(nodes))) for _ in range(2)])
        nodes.append(made)
    pairs, (together, parted) = np.array(pairs), rng.random((2, 7))
    below = [(child - 8, merge) for (merge, _), child in np.ndenumerate(pairs) if child >= 8]
    prunings = itertools.product([False, True], repeat=7)
    valid = np.array([each for each in prunings if all(each[a] <= each[b] for a, b in below)])
    gain = parted * (threshold - together)
    found = isotonic_on_tree(steps, pairs, together, parted) < threshold
    assert gain[found].sum() == pytest.approx((valid @ gain).max())


def test_the_expected_index_is_the_real_one_where_the_shares_are_known():
    """Of six pairs, the two within the halves belong together."""
    expected = expected_ari(PARTED, np.array([1.0, 1, 0]), np.array([2, 0, 1]))
    np.testing.assert_allclose(expected, [1, 4 / 7, 0], atol=1e-12)


@pytest.mark.parametrize(
    ("together", "splits"),
    [([0.9, 0.9, 0.1], [2]), ([0.05, 0.95, 0.02], [0, 2]), ([0.5, 0.5, 0.5], [])],
)
def test_the_best_pruning(steps, together, splits):
    found = best_pruning(steps, PAIRS, PARTED, np.array(together), np.ones(3, bool))
    assert np.flatnonzero(found).tolist() == splits


def test_a_deep_split_can_be_made_first(steps):
    tree = chain(steps, [400, 20, 300])
    mass = np.array([10.0, 10, 10, 10, 20, 20, 40])
    pairs, _ = reorder(steps, tree, np.array([2, 0, 1]), mass)
    labels = leaf_clusters(pairs, 2)
    assert labels[0] != labels[1] == labels[2] == labels[3]
