"""The parameter study on D32-D35: ball count against penalty, and NMI over penalty and k."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.data import load_dataset, paper_files, paper_number
from benchmarks.paper import grid_for
from benchmarks.report import table
from benchmarks.study.ablations import grid_of
from benchmarks.study.store import Store
from gpu_lgbqpc import granular_balls
from gpu_lgbqpc.plot.drawing import draw_grid

SETS = ("D32", "D33", "D34", "D35")


def _ball_counts(path: Path) -> list[int]:
    X = load_dataset(path)[0]
    return [len(granular_balls(X, penalty, backend="numba")) for penalty in grid_for(path)[0]]


def run(store: Store) -> str:
    figure, rows = Figure((17, 7), layout="constrained"), []
    files = [path for path in paper_files() if paper_number(path) in SETS]
    for path, (above, below) in zip(files, figure.subplots(2, len(files)).T, strict=True):
        (penalties, counts), name = grid_for(path), paper_number(path)
        balls, nmi = (
            store.result("balls", path, _ball_counts),
            grid_of(store, "LGBQPC", path)[..., 0],
        )
        above.plot(penalties, balls, marker=".")
        above.set(title=name, xlabel="penalty", ylabel="balls", ylim=(0, None))
        draw_grid(
            below,
            [
                (float(penalties[row]), int(counts[column]), value)
                for (row, column), value in np.ndenumerate(nmi)
            ],
            "NMI",
        )
        row, column = np.unravel_index(nmi.argmax(), nmi.shape)
        beside = nmi[row, [at for at in (column - 1, column + 1) if 0 <= at < len(counts)]].mean()
        rises = np.count_nonzero(np.diff(balls) > 0)
        rows.append(
            [
                name,
                int(balls[0]),
                int(balls[-1]),
                rises,
                nmi.max(),
                f"{penalties[row]:g}",
                nmi[0].max(),
                beside,
            ]
        )
    store.write_figure("parameters.png", figure)
    header = [
        "set",
        "balls at 0",
        "at 0.3",
        "steps that add balls",
        "best NMI",
        "its penalty",
        "best at penalty 0",
        "NMI one k away",
    ]
    return table(header, rows)
