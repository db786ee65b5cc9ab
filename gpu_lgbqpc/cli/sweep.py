"""`lgbqpc sweep`: the paper's grid, scored against known groups or against `AutoLGBQPC`."""

import time
from argparse import Namespace
from itertools import groupby

import numpy as np
import polars as pl

from gpu_lgbqpc.cli.console import print_message
from gpu_lgbqpc.cli.files import read_input, write_output, write_picture
from gpu_lgbqpc.cli.scale import choose_scaling
from gpu_lgbqpc.cli.summary import describe_input, report, shows_progress
from gpu_lgbqpc.functions import sweep
from gpu_lgbqpc.inputs.scaling import in_one_part
from gpu_lgbqpc.model.automatic import AutoSettings
from gpu_lgbqpc.model.scores import score
from gpu_lgbqpc.progress import Progress
from gpu_lgbqpc.tables.output import from_frame


def run(options: Namespace) -> int:
    dataset, began = read_input(options), time.perf_counter()
    scaling = choose_scaling(
        options.scale, options.metric, in_one_part(dataset.X), dataset, False
    ).scaling
    X, truth = scaling.apply(dataset.X), dataset.truth
    if truth is None:
        truth = AutoSettings(options.clusters, backend=options.backend).fit(X).labels
    count = options.clusters or len(np.unique(truth[truth >= 0]))
    penalties = options.penalties or [step / 100 for step in range(31)]
    counts = options.neighbors or list(range(1, 21))

    rows = []
    with Progress(len(penalties) * len(counts), shows_progress(options)) as progress:
        for penalty, k, labels in sweep(X, count, penalties, counts, backend=options.backend):
            with progress.stage("sweep"):
                rows.append((penalty, k, *score(truth, labels)))
    frame = pl.DataFrame(rows, ["penalty", "neighbors", "nmi", "ari"], orient="row")
    if options.plot:
        from gpu_lgbqpc.plot.drawing import draw_grid

        write_picture(options.plot, lambda ax: draw_grid(ax, [row[:3] for row in rows], "NMI"))
    write_output(options, from_frame(frame))

    fills = (each.warning_in(dataset.X) for each in dataset.find_fills() if each.is_likely)
    summary = describe_input(options, dataset) | {
        "warnings": [*dataset.warnings, *fills],
        "clusters": count,
        "reference": options.truth or "AutoLGBQPC",
        "best": frame.row(int(np.argmax(frame["nmi"].to_numpy())), named=True),
        "settings": frame.to_dicts(),
        "seconds": time.perf_counter() - began,
    }
    if not options.json and not options.quiet:
        print_message("NMI by penalty (down) and neighbours (across)")
        print_message(" " * 6 + "".join(f"{k:4}" for k in counts))
        for penalty, same in groupby(rows, key=lambda row: row[0]):
            print_message(f"{penalty:<6g}" + "".join(f"{row[2]:4.0f}" for row in same))
    report(options, summary)
    return 0
