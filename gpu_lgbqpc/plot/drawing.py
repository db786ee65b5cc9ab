"""What the plots share: the axes, the colours, and drawing millions of points quickly."""

from collections.abc import Sequence

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpu_lgbqpc.core.arrays import Floats, Indices
from gpu_lgbqpc.explain.plane import MAPPED_ROWS, Plane
from gpu_lgbqpc.inputs.scaling import column_bounds

GREY = "0.62"
# More points than this are counted into an image of this many pixels a side.
MAX_MARKERS, PIXELS = 20_000, 500
MAX_LABELS = 40


def prepare(ax: Axes, plane: Plane) -> Axes:
    """Label the axes. A user's names are plain text, never markup."""
    for axis, name, has_scale in zip(
        (ax.xaxis, ax.yaxis), plane.names, plane.has_scale, strict=True
    ):
        axis.set_label_text("".join(filter(str.isprintable, name))[:80], parse_math=False)
        if not has_scale:
            axis.set_ticks([])
    if plane.is_even:
        ax.set_aspect("equal", "datalim")
    return ax


def new_figure(size: tuple[float, float] = (7, 5.5)) -> Figure:
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def axes_or_new(ax: Axes | None) -> Axes:
    return new_figure().add_subplot() if ax is None else ax


def palette() -> Floats:
    """Give RGB colours for the clusters, strong ones first, and last the grey of noise."""
    paired, extra = (mpl.colormaps[name](np.arange(20))[:, :3] for name in ("tab20", "tab20b"))
    paired = np.delete(paired, [14, 15], axis=0)  # These two are grey.
    return np.vstack(
        [paired[0::2], paired[1::2], extra[0::4], extra[2::4], mpl.colors.to_rgb(GREY)]
    )


def _slots(labels: Indices, count: int) -> Indices:
    return np.where(labels < 0, count - 1, labels % (count - 1))


def colors_of(labels: Indices) -> Floats:
    colors = palette()
    return colors[_slots(labels, len(colors))]


def draw_points(ax: Axes, points: Floats, labels: Indices) -> None:
    if len(points) <= MAX_MARKERS:
        area = np.clip(12_000 / len(points), 2, 24)
        ax.scatter(
            points[:, 0], points[:, 1], s=area, c=colors_of(labels), linewidths=0, rasterized=True
        )
        return
    low, high = column_bounds(points)
    margin = np.where(high > low, (high - low) * 0.03, 0.5)
    low, high = low - margin, high + margin
    x, y = (
        ((points[:, at] - low[at]) * (PIXELS / (high - low)[at]))
        .astype(np.intp)
        .clip(0, PIXELS - 1)
        for at in (0, 1)
    )
    pixel, colors = y * PIXELS + x, palette()
    slots, count = _slots(labels, len(colors)), np.bincount(pixel, minlength=PIXELS**2)
    mixed = [
        np.bincount(pixel, channel[slots], PIXELS**2) / np.maximum(count, 1) for channel in colors.T
    ]
    opacity = np.where(count, 0.55 + 0.45 * np.log1p(count) / np.log1p(count.max()), 0)
    image = np.stack([*mixed, opacity], axis=1).clip(0, 1).reshape(PIXELS, PIXELS, 4)
    extent = low[0], high[0], low[1], high[1]
    ax.imshow(
        image, origin="lower", extent=extent, aspect=ax.get_aspect(), interpolation="antialiased"
    )


def draw_clusters(ax: Axes, plane: Plane, labels: Indices, n_rows: int) -> Axes:
    """Draw `n_rows`, or a sample of them, and write its number on each of the largest clusters."""
    draw_points(prepare(ax, plane), plane.points, labels)
    step = max(1, len(labels) // MAPPED_ROWS)
    clusters, sizes = np.unique(labels[labels >= 0], return_counts=True)
    largest = clusters[np.argsort(-sizes, kind="stable")[:MAX_LABELS]]
    for cluster, color in zip(largest, colors_of(largest), strict=True):
        rows = np.flatnonzero(labels[::step] == cluster) * step
        x, y = plane.points[plane.central(rows if len(rows) else np.flatnonzero(labels == cluster))]
        box = {"boxstyle": "round,pad=0.2", "fc": "white", "ec": color, "alpha": 0.85}
        ax.text(x, y, str(cluster), ha="center", va="center", size=8, weight="bold", bbox=box)
    noise = ", with noise in grey" * bool((labels < 0).any())
    ax.set_title(f"{len(clusters):,} cluster{'s' * (len(clusters) != 1)} in {n_rows:,} rows{noise}")
    return ax


def draw_grid(ax: Axes, scores: Sequence[tuple[float, int, float]], title: str) -> Axes:
    """Draw (penalty, neighbours, score) triples as a heat map, with a ring on the best."""
    if not scores:
        raise ValueError("There are no results to draw. A sweep can be read only once.")
    penalties, counts, values = np.array(scores).T
    (columns, column), (rows, row) = (
        np.unique(each, return_inverse=True) for each in (penalties, counts)
    )
    grid = np.full((len(rows), len(columns)), np.nan)
    grid[row, column] = values
    image = ax.imshow(grid, origin="lower", aspect="auto", vmin=0, vmax=max(values.max(), 1))
    ax.figure.colorbar(image, ax=ax, label=f"{title} x 100")
    for set_ticks, ticks in ((ax.set_xticks, columns), (ax.set_yticks, rows)):
        shown = np.arange(0, len(ticks), -(-len(ticks) // 10))
        set_ticks(shown, [f"{tick:g}" for tick in ticks[shown]])
    best = values.argmax()
    ax.scatter(column[best], row[best], s=70, facecolors="none", edgecolors="red", linewidths=1.5)
    ax.set(xlabel="penalty", ylabel="neighbours", title=f"Best {title}: {values[best]:.1f}")
    return ax
