"""The plots draw the model's own numbers on the axes that they are given."""

import io

import numpy as np
import pytest
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.figure import Figure

from gpu_lgbqpc import LGBQPC, AutoLGBQPC, plot, sweep
from gpu_lgbqpc.datasets import rings
from tests.support import groups

X, TRUTH = groups()


@pytest.fixture
def ax():
    figure = Figure()
    yield figure.add_subplot()
    figure.savefig(io.BytesIO(), dpi=30)


@pytest.mark.parametrize("n_features", [1, 2, 3, 9])
def test_clusters(ax, n_features):
    data, truth = groups(n_features=n_features)
    assert plot.clusters(data, truth - 1, ax) is ax
    (dots,) = ax.collections
    assert len(np.unique(dots.get_facecolors(), axis=0)) == 3
    assert ax.get_title() == "2 clusters in 300 rows, with noise in grey"
    places = np.asarray(dots.get_offsets())
    under = {
        text.get_text(): truth[np.abs(places - text.get_position()).sum(axis=1).argmin()] - 1
        for text in ax.texts
    }
    assert under == {"0": 0, "1": 1}


@pytest.mark.parametrize("names", [("lat", "lon"), ("Longitude", "Latitude"), ("y", "x")])
def test_longitude_is_on_the_x_axis(ax, names):
    across = int(names[0] != "Longitude")
    plot.clusters(X, TRUTH, ax, names=names)
    assert ax.get_xlabel() == names[across]
    np.testing.assert_array_equal(ax.collections[0].get_offsets()[:, 0], X[:, across])


def test_many_points_become_one_image(ax):
    plot.clusters(*rings(100_000), ax)
    image = ax.images[0].get_array()
    assert not ax.collections
    assert image[250, 250, 3] == 0
    assert len({tuple(image[250, column, :3].round(2)) for column in (301, 375, 448)}) == 3


def test_wrong_labels(ax):
    with pytest.raises(ValueError, match="300 integers"):
        plot.clusters(X, TRUTH[:5], ax)


def test_balls_and_decision_graph(ax, estimator):
    model = estimator(3).fit(X)
    drawn = {type(each): each for each in plot.balls(model, ax).collections}
    np.testing.assert_array_equal(drawn[EllipseCollection].get_offsets(), model.balls_.centers)
    assert 2 * len(drawn[LineCollection].get_segments()) == model.graph_.nnz
    ax.clear()
    dots, stars = (each.get_offsets() for each in plot.decision_graph(model, ax).collections)
    np.testing.assert_array_equal(dots[:, 0], model.relative_quality_)
    assert len(stars) == 3


def test_dendrogram(ax):
    plot.dendrogram(AutoLGBQPC().fit(X), ax)
    assert sum(int(label.get_text()) for label in ax.get_xticklabels()) == len(X)
    with pytest.raises(TypeError, match="Only AutoLGBQPC"):
        plot.dendrogram(LGBQPC().fit(X), ax)


def test_sweep_heatmap(ax):
    plot.sweep_heatmap(sweep(X, 3, [0, 0.1], [1, 4, 8]), TRUTH.astype(str), ax, metric="ari")
    assert ax.images[0].get_array().shape == (3, 2)
    assert ax.get_title() == "Best ARI: 100.0"


@pytest.mark.parametrize("data", [X, groups(n_features=4)[0], X[:1]], ids=["2", "4", "one row"])
def test_stages(estimator, data):
    figure = Figure()
    panels = plot.stages(data, estimator(1).fit(data), figure.subplots(2, 3))
    assert [bool(panel.collections) for panel in panels] == [True] * 6
    figure.savefig(io.BytesIO(), dpi=30)
