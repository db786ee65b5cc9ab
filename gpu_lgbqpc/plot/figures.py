"""The public figures."""

from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from scipy.cluster import hierarchy
from scipy.sparse import triu

from gpu_lgbqpc.auto import AutoLGBQPC
from gpu_lgbqpc.backends.devices import on_host
from gpu_lgbqpc.core.arrays import Floats
from gpu_lgbqpc.explain.plane import FLAT_FEATURES, MAPPED_ROWS, View, plane_of, sample_rows
from gpu_lgbqpc.explain.table import checked_labels, rows_on_host
from gpu_lgbqpc.inputs.validation import column_names
from gpu_lgbqpc.model.base import BallClusterer
from gpu_lgbqpc.model.scores import score
from gpu_lgbqpc.plot.drawing import (
    GREY,
    axes_or_new,
    colors_of,
    draw_clusters,
    draw_grid,
    draw_points,
    new_figure,
    prepare,
)

DENDROGRAM_LEAVES = 40


def clusters(
    X: Any, labels: Any, ax: Axes | None = None, *, names: Sequence[str] | None = None
) -> Axes:
    """Draw the rows of X in the colours of their labels, with noise (-1) in grey.

    Rows of more than three features are laid out as a map, which takes a few seconds.
    """
    matrix, names = rows_on_host(X), column_names(X) if names is None else names
    labels, n_rows = checked_labels(labels, matrix.shape[0]), matrix.shape[0]
    if matrix.shape[1] > FLAT_FEATURES and n_rows > MAPPED_ROWS:
        rows = sample_rows(np.unique(labels, return_inverse=True)[1], MAPPED_ROWS / n_rows)
        matrix, labels = matrix[rows], labels[rows]
    return draw_clusters(axes_or_new(ax), plane_of(matrix, names), labels, n_rows)


def balls(model: BallClusterer, ax: Axes | None = None, *, graph: bool = True) -> Axes:
    """Draw a fitted model's balls at their mean radii, its graph, and a star on each centre."""
    view = View(model.balls_.centers, getattr(model, "feature_names_in_", None))
    ax = prepare(axes_or_new(ax), view.plane())
    if graph:
        _draw_graph(ax, view, model)
    _draw_balls(ax, view, model, colors_of(model.ball_labels_))
    _draw_centers(ax, view.project(model.cluster_centers_))
    ax.set_title(f"{model.n_balls_:,} balls" + " and their graph" * graph)
    return ax


def _draw_balls(ax: Axes, view: View, model: BallClusterer, colors: Any) -> None:
    centers, widths = view.project(model.balls_.centers), 2 * model.balls_.radii
    style: dict[str, Any] = {
        "facecolors": colors,
        "edgecolors": colors,
        "alpha": 0.5,
        "linewidths": 0.5,
    }
    ax.add_collection(
        EllipseCollection(
            widths, widths, 0, units="xy", offsets=centers, offset_transform=ax.transData, **style
        )
    )
    ax.scatter(
        centers[:, 0], centers[:, 1], s=3, c=colors, linewidths=0
    )  # A ball of one row has no radius.


def _draw_graph(ax: Axes, view: View, model: BallClusterer) -> None:
    edges, centers = triu(model.graph_), view.project(model.balls_.centers)
    segments: Any = np.stack([centers[edges.row], centers[edges.col]], axis=1)
    ax.add_collection(LineCollection(segments, colors="0.45", linewidths=0.4, zorder=0.5))


def _draw_centers(ax: Axes, points: Floats) -> None:
    ax.scatter(
        points[:, 0],
        points[:, 1],
        marker="*",
        s=140,
        c="black",
        edgecolors="white",
        linewidths=0.6,
        zorder=3,
    )


def decision_graph(model: BallClusterer, ax: Axes | None = None) -> Axes:
    """Draw each ball's geodesic distance to a denser ball against its relative quality."""
    ax, quality, delta = axes_or_new(ax), model.relative_quality_, model.delta_
    is_finite = np.isfinite(delta)
    top = 1.1 * delta[is_finite].max() if is_finite.any() else 1.0
    points = np.c_[quality, np.minimum(delta, top)]
    ax.scatter(points[:, 0], points[:, 1], s=12, c=colors_of(model.ball_labels_), linewidths=0)
    _draw_centers(ax, points[model.center_balls_])
    ax.axhline(top, color=GREY, linestyle=":", zorder=0)
    ax.annotate("infinite", (0.02, top), xycoords=("axes fraction", "data"), va="top", color="0.4")
    ax.set(
        xlabel="relative quality",
        ylabel="geodesic distance to a denser ball",
        title="Decision graph",
    )
    return ax


def dendrogram(model: AutoLGBQPC, ax: Axes | None = None) -> Axes:
    """Draw the last merges of an `AutoLGBQPC`, each leaf with its count of rows."""
    if not isinstance(model, AutoLGBQPC):
        raise TypeError(f"Only AutoLGBQPC has a merge hierarchy; got {type(model).__name__}.")
    ax, linkage, count = axes_or_new(ax), model.linkage_, model.n_clusters_
    ax.set(title="Merges", xlabel="rows in each group", ylabel="weakness of the merge (decades)")
    if len(linkage) == 0:
        return ax
    rows = np.bincount(model.ball_basins_, model.balls_.sizes).tolist()
    by_basin = np.empty(model.n_basins_, int)
    by_basin[model.ball_basins_] = model._result.ball_numbers
    labels = by_basin.tolist()
    for first, second in linkage[:, :2].astype(int):
        rows.append(rows[first] + rows[second])
        labels.append(labels[first] if labels[first] == labels[second] else -1)
    colors = colors_of(np.array(labels))
    hierarchy.dendrogram(
        linkage,
        max(DENDROGRAM_LEAVES, 2 * count),
        "lastp",
        ax=ax,
        link_color_func=lambda group: mpl.colors.to_hex(tuple(colors[group])),
        leaf_label_func=lambda group: f"{rows[group]:,.0f}",
        leaf_rotation=90,
        leaf_font_size=7,
    )
    if 1 < count < model.n_basins_:
        ax.axhline(linkage[[-count, 1 - count], 2].mean(), color="black", linestyle=":")
    return ax


def sweep_heatmap(
    results: Iterable[tuple[float, int, Any]],
    truth: Any,
    ax: Axes | None = None,
    *,
    metric: str = "nmi",
) -> Axes:
    """Draw the "nmi" or "ari" of each result of `sweep` against the labels `truth`."""
    if metric not in ("nmi", "ari"):
        raise ValueError(f"metric must be 'nmi' or 'ari'; got {metric!r}.")
    groups = np.unique(on_host(truth), return_inverse=True)[1]
    scores = [
        (penalty, k, getattr(score(groups, on_host(labels)), metric))
        for penalty, k, labels in results
    ]
    return draw_grid(axes_or_new(ax), scores, metric.upper())


def stages(X: Any, model: BallClusterer, ax: Sequence[Axes] | None = None) -> list[Axes]:
    """Draw the paper's figure, from the rows to the clusters, on six axes. X is what was fitted."""
    if ax is None:
        ax = new_figure((13, 8)).subplots(2, 3)
    panels, view = list(np.ravel(np.array(ax, object))), View(X, None)
    if len(panels) != 6 or len(view.X) != len(model.labels_):
        raise ValueError(
            f"stages needs 6 axes and the {len(model.labels_):,} fitted rows; "
            f"got {len(panels)} and {len(view.X):,}."
        )
    if scaling := model._result.scaling:
        view = View(scaling.apply(view.X), None)
    data, covered, joined, rated, decision, result = panels
    for panel in (data, covered, joined, rated, result):
        prepare(panel, view.plane())
    points, centers = view.project(view.X), view.project(model.balls_.centers)
    draw_points(data, points, np.full(len(points), -1))
    draw_points(covered, points, np.full(len(points), -1))
    _draw_balls(covered, view, model, "C0")
    _draw_graph(joined, view, model)
    joined.scatter(centers[:, 0], centers[:, 1], s=4, c="C0", linewidths=0)
    order = np.argsort(model.relative_quality_)
    dots = rated.scatter(
        *centers[order].T, s=14, c=model.relative_quality_[order], norm="log", linewidths=0
    )
    low, high = dots.get_clim()
    bar = rated.figure.colorbar(
        dots, cax=rated.inset_axes((0.05, 0.09, 0.4, 0.025)), orientation="horizontal"
    )
    bar.set_ticks([low, high], labels=[f"{low:.2g}", f"{high:.2g}"])
    bar.minorticks_off()
    decision_graph(model, decision)
    draw_points(result, points, on_host(model.labels_))
    _draw_centers(result, view.project(model.cluster_centers_))
    titles = (
        "Rows",
        "Granular balls",
        "Ball graph",
        "Relative quality",
        "Decision graph",
        "Clusters",
    )
    for letter, panel, title in zip("abcdef", panels, titles, strict=True):
        panel.set_title(f"({letter}) {title}")
    return panels
