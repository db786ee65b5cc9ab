"""D19, the largest miss: what it takes to reach the published NMI."""

import copy
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.data import load_dataset, paper_files, paper_number, published_scores
from benchmarks.paper import grid_for
from benchmarks.report import table
from benchmarks.study.store import Store
from gpu_lgbqpc import plot
from gpu_lgbqpc.backends.choice import get_backend
from gpu_lgbqpc.balls.candidates import Candidates, cost_per_ball, grow_candidates
from gpu_lgbqpc.balls.generator import BallGenerator
from gpu_lgbqpc.balls.granularity import Granularity
from gpu_lgbqpc.balls.result import collect_balls
from gpu_lgbqpc.balls.tree import init_tree
from gpu_lgbqpc.core.arrays import Floats, Indices
from gpu_lgbqpc.inputs.scaling import standardize
from gpu_lgbqpc.model.scores import score
from gpu_lgbqpc.peaks.centers import find_basins
from gpu_lgbqpc.peaks.graph import Neighborhood

TRIALS = 60
GAMMAS = np.geomspace(0.5, 500, TRIALS)
Level = Callable[[Candidates], Callable[[float], float]]


def by_largest_radius(candidates: Candidates) -> Callable[[float], float]:
    """Solve the inequality as the paper prints it, with r_max in place of r."""
    tree = copy.copy(candidates.tree)
    tree.nodes = tree.nodes._replace(radius=tree.nodes.max_radius)
    return Granularity(replace(candidates, tree=tree)).at


def best_of(
    X: Floats, truth: Indices, penalties: Floats, level: Level | None = None
) -> tuple[float, Indices]:
    """Give the best NMI over the grid, and its labels. `level` replaces the choice of gamma."""
    tree = init_tree(get_backend("numba"), X)
    generator, results = BallGenerator(grow_candidates(tree)), []
    gamma_at = level(generator.candidates) if level else generator.granularity.at
    for penalty in penalties:
        cost = cost_per_ball(penalty, len(X))
        gamma = gamma_at(cost)
        balls = collect_balls(tree, generator.cut_at(cost, gamma, 2), gamma)
        neighborhood = Neighborhood(tree.backend, balls, 20)
        results += [
            find_basins(neighborhood, neighborhood.decide(k), 2).labels[balls.membership]
            for k in range(1, 21)
        ]
    return max(
        ((score(truth, labels).nmi, labels) for labels in results), key=lambda found: found[0]
    )


def run(store: Store) -> str:
    (path,) = (path for path in paper_files() if paper_number(path) == "D19")
    (X, truth), penalties = load_dataset(path), grid_for(path)[0]
    published = published_scores(["D19"])["LGBQPC"][0, 0]

    def jittered(deviation: float) -> Callable[[Path], list[float]]:
        noise = np.random.default_rng(0).normal(size=(TRIALS, *X.shape))
        return lambda _: [best_of(X + deviation * each, truth, penalties)[0] for each in noise]

    def at_level(gamma: float) -> float:
        return best_of(X, truth, penalties, lambda _candidates: lambda _cost: gamma)[0]

    trials: dict[str, Callable[[Path], list[float]]] = {
        "as implemented": lambda _: [best_of(X, truth, penalties)[0]],
        "unscaled": lambda _: [best_of(np.load(path)["X"], truth, penalties)[0]],
        "penalties in steps of 0.001": lambda _: [best_of(X, truth, np.arange(301) / 1000)[0]],
        "r_max in the inequality, as printed": lambda _: [
            best_of(X, truth, penalties, by_largest_radius)[0]
        ],
        "gamma fixed, from 0.5 to 500": lambda _: list(map(at_level, GAMMAS)),
        "values rounded to 4, 3 and 2 decimals": lambda _: [
            best_of(standardize(np.load(path)["X"].round(places)), truth, penalties)[0]
            for places in (4, 3, 2)
        ],
        "noise of 1e-12, which breaks ties": jittered(1e-12),
        "noise of 0.001": jittered(1e-3),
        "noise of 0.01": jittered(1e-2),
    }
    rows = []
    for at, (name, trial) in enumerate(trials.items()):
        found = store.result(f"crossline-{at}", path, trial)
        rows.append(
            [
                name,
                len(found),
                found.min(),
                np.median(found),
                found.max(),
                np.count_nonzero(found >= published - 0.01),
            ]
        )

    figure = Figure((10, 5), layout="constrained")
    known, ours = figure.subplots(1, 2)
    plot.clusters(X, truth, known).set_title("D19, true groups")
    plot.clusters(X, best_of(X, truth, penalties)[1], ours).set_title("Best of the paper's grid")
    store.write_figure("crossline.png", figure)
    return table(
        ["best NMI over the grid", "trials", "least", "median", "most", f"reaching {published}"],
        rows,
    )
