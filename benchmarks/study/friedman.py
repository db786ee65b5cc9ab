"""The Friedman and Nemenyi tests, with critical-difference diagrams."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from benchmarks.data import published_scores
from benchmarks.report import table
from benchmarks.study.store import Store
from gpu_lgbqpc.core.arrays import Floats

SIGNIFICANCE = 0.05
SETS = [f"D{number}" for number in range(1, 39)]


class Ranking(NamedTuple):
    ranks: Floats  # Each algorithm's mean; 1 is best.
    statistic: float  # Iman and Davenport's F form, which the paper uses.
    critical_value: float
    critical_difference: float


def rank(scores: Floats) -> Ranking:
    """Test scores of shape (sets, algorithms). As in the paper, there is no correction for ties."""
    n, k = scores.shape
    ranks = stats.rankdata(-scores, axis=1).mean(axis=0)
    chi_square = 12 * n / (k * (k + 1)) * ((ranks**2).sum() - k * (k + 1) ** 2 / 4)
    spread = stats.studentized_range.ppf(1 - SIGNIFICANCE, k, np.inf) / math.sqrt(2)
    return Ranking(
        ranks,
        (n - 1) * chi_square / (n * (k - 1) - chi_square),
        stats.f.ppf(1 - SIGNIFICANCE, k - 1, (k - 1) * (n - 1)),
        spread * math.sqrt(k * (k + 1) / (6 * n)),
    )


def draw_diagram(ax: Axes, names: list[str], ranking: Ranking, title: str) -> None:
    """Place the algorithms by mean rank. A bar joins those that the test cannot tell apart."""
    order, count = np.argsort(ranking.ranks), len(names)
    ranks = ranking.ranks[order]
    ends = np.searchsorted(ranks, ranks + ranking.critical_difference, side="right") - 1
    groups = [
        (at, end) for at, end in enumerate(ends) if end > at and (at == 0 or end > ends[at - 1])
    ]
    for depth, (begin, end) in enumerate(groups, 1):
        ax.plot(
            ranks[[begin, end]] + [-0.05, 0.05],
            [-0.45 * depth] * 2,
            color="C3",
            linewidth=3,
            zorder=3,
        )
    for place, algorithm in enumerate(order):
        is_left = place < count / 2
        height, edge = (
            -0.45 * len(groups) - 1 - min(place, count - 1 - place),
            1 if is_left else count,
        )
        ax.plot([ranks[place], ranks[place], edge], [0, height, height], color="0.3", linewidth=0.8)
        ax.text(
            edge,
            height,
            f" {names[algorithm]} ({ranks[place]:.2f}) ",
            ha="right" if is_left else "left",
            va="center",
        )
    ax.set(xticks=range(1, count + 1), yticks=[], xlim=(-1.5, count + 2.5), ylim=(None, 0))
    ax.set_title(f"{title}: mean rank, critical difference {ranking.critical_difference:.2f}")
    ax.xaxis.tick_top()
    ax.spines[["left", "right", "bottom"]].set_visible(False)
    ax.spines["top"].set_bounds(1, count)


def run(store: Store) -> str:
    published, figure, rows = published_scores(SETS), Figure((9, 6), layout="constrained"), []
    names = list(published)
    for at, (metric, ax) in enumerate(zip(("NMI", "ARI"), figure.subplots(2), strict=True)):
        ranking = rank(np.transpose([scores[:, at] for scores in published.values()]))
        draw_diagram(ax, names, ranking, metric)
        own = ranking.ranks[names.index("LGBQPC")]
        rivals = [
            name
            for name, mean in zip(names, ranking.ranks, strict=True)
            if name != "LGBQPC" and mean - own <= ranking.critical_difference
        ]
        rows.append([metric, *ranking[1:], own, ", ".join(rivals)])
    store.write_figure("critical_difference.png", figure)
    header = [
        "published scores",
        "Friedman F",
        "critical F",
        "critical difference",
        "LGBQPC's rank",
        "not significantly worse",
    ]
    return table(header, rows)
