"""What `cluster` and `predict` do once they have labels."""

from argparse import Namespace
from typing import Any

import numpy as np

from cpu_fallback.arrays import Int32s, Int64s, Reals
from gpu_lgbqpc.cli.files import write_output, write_picture
from gpu_lgbqpc.cli.summary import describe_input, report
from gpu_lgbqpc.model.archive import SavedModel
from gpu_lgbqpc.model.fitted import Answers
from gpu_lgbqpc.model.scores import score
from gpu_lgbqpc.tables.features import Dataset
from gpu_lgbqpc.tables.output import with_clusters


def describe_model(options: Namespace, model: SavedModel, counts: Int64s) -> dict[str, Any]:
    """`counts` has the rows of noise, then those of each cluster."""
    return {
        "method": model.estimator,
        "backend": model.backend,
        "metric": model.fitted.embedding.metric,
        "scale": getattr(options, "scale", "as saved"),
        "one_unit": getattr(options, "one_unit", False),
        "balls": len(model.fitted.balls),
        "clusters": model.fitted.n_clusters,
        "sizes": counts[1:].tolist(),
        "noise": int(counts[0]),
    }


def draw_clusters(
    options: Namespace, model: SavedModel, X: Reals, labels: Int32s, names: list[str]
) -> None:
    """Draw two features in their own units, and more than two as the model saw them."""
    if options.plot:
        from gpu_lgbqpc.plot import clusters

        scaling = model.fitted.scaling
        shown = scaling.apply(X) if scaling and X.shape[1] > 2 else X
        write_picture(options.plot, lambda ax: clusters(shown, labels, ax, names=names))


def finish(
    options: Namespace, dataset: Dataset, model: SavedModel, answers: Answers, seconds: float
) -> int:
    """Draw, write and report."""
    labels = answers.labels
    counts = np.bincount(labels + 1, minlength=model.fitted.n_clusters + 1)
    summary = (
        describe_input(options, dataset)
        | describe_model(options, model, counts)
        | {"seconds": seconds}
    )
    if dataset.truth is not None:
        summary |= score(dataset.truth, labels)._asdict()
    draw_clusters(options, model, dataset.X, labels, list(dataset.features.values()))
    result = with_clusters(dataset, *answers)
    write_output(options, result)
    if options.json and options.output in (None, "-"):
        added = result.cells[:, dataset.table.cells.width :]
        summary |= {
            key: cells.to_list()
            for key, cells in zip(("labels", "probabilities"), added, strict=False)
        }
    report(options, summary)
    return 0
