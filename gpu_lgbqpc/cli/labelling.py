"""What `cluster` and `predict` do once they have labels."""

from argparse import Namespace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpu_lgbqpc.cli.files import write_output, write_picture
from gpu_lgbqpc.cli.scale import ScaleChoice
from gpu_lgbqpc.cli.summary import describe_input, facts_of, report
from gpu_lgbqpc.core.arrays import Int32s
from gpu_lgbqpc.explain.exhibit import Collector, Exhibit
from gpu_lgbqpc.explain.moments import Baseline, Moments, measure
from gpu_lgbqpc.explain.plane import FLAT_FEATURES, plane_of
from gpu_lgbqpc.explain.profiles import Describer
from gpu_lgbqpc.model.archive import SavedModel
from gpu_lgbqpc.model.prediction import Answers
from gpu_lgbqpc.model.scores import score
from gpu_lgbqpc.tables.columns.features import Dataset
from gpu_lgbqpc.tables.output import Result, with_clusters

TRAITS = 3


class Findings(NamedTuple):
    """What a table, or a part of one, shows of the clusters."""

    moments: Moments  # Of the noise, and then of each cluster.
    exhibit: Exhibit | None

    @classmethod
    def joined(cls, parts: list["Findings"]) -> "Findings":
        exhibits = [part.exhibit for part in parts if part.exhibit]
        moments = Moments.total([part.moments for part in parts])
        return cls(moments, Exhibit.joined(exhibits) if exhibits else None)


class Examiner(NamedTuple):
    n_clusters: int
    baseline: Baseline
    collector: Collector | None  # For a plot or a report.
    levels: dict[int, Int32s]  # The balls' labels at each count, for --levels.

    @classmethod
    def of(cls, options: Namespace, model: SavedModel, some_rows: Any, n_rows: int) -> "Examiner":
        fitted, is_shown = model.fitted, options.plot or options.report
        collector = Collector.of(fitted, some_rows, n_rows) if is_shown else None
        counts = fitted.hierarchy.counts.tolist() if options.levels and fitted.hierarchy else []
        levels = {count: fitted.at_count(count).clusters.labels for count in sorted(counts)}
        baseline = Baseline.of(some_rows, fitted.n_clusters + 1)
        return cls(fitted.n_clusters, baseline, collector, levels)

    def labelled(self, dataset: Dataset, answers: Answers) -> Result:
        """Give the table with its new columns. Noise is the same at every level."""
        labels, strength, balls = answers
        levels = {
            count: np.where(labels < 0, labels, own[balls]) for count, own in self.levels.items()
        }
        return with_clusters(dataset, labels, strength, levels)

    def examine(self, dataset: Dataset, answers: Answers) -> Findings:
        X, weights = dataset.X, dataset.weights
        moments = measure(X, answers.labels + 1, self.n_clusters + 1, self.baseline, weights)
        if not self.collector or X.shape[0] == 0:
            return Findings(moments, None)
        lines = dataset.table.lines[dataset.is_complete]
        return Findings(
            moments, self.collector.collect(X, answers, weights, lines, dataset.captions())
        )

    def describe(
        self,
        options: Namespace,
        dataset: Dataset,
        model: SavedModel,
        moments: Moments,
        scale: ScaleChoice | None,
    ) -> dict[str, Any]:
        """Give the summary, but for its scores and its time. Only a new fit has a `scale`."""
        fitted, describer = model.fitted, Describer(self.baseline, list(dataset.features.values()))
        return describe_input(options, dataset) | {
            "warnings": [*dataset.warnings, *describer.deciding_columns(moments)],
            "method": model.estimator,
            "backend": model.backend,
            "metric": fitted.embedding.metric,
            "scale": scale.method if scale else "as saved",
            "one_unit": bool(scale and scale.is_one_unit),
            "near_constant": list(scale.damped) if scale else [],
            "balls": len(fitted.balls),
            "clusters": fitted.n_clusters,
            "candidate_counts": fitted.hierarchy.counts.tolist() if fitted.hierarchy else [],
            "sizes": moments.rows[1:].tolist(),
            "noise": int(moments.rows[0]),
            "near_copies": fitted.n_duplicates if scale and dataset.weights is None else 0,
            "profiles": [each.as_json() for each in describer.profiles(moments, TRAITS)],
        }

    def show(
        self,
        options: Namespace,
        model: SavedModel,
        exhibit: Exhibit | None,
        summary: dict[str, Any],
        unit: str,
        all_rows: tuple[Any, Int32s] | None = None,
    ) -> None:
        """Write the plot and the report. A plot that needs no map shows `all_rows`, if given."""
        if not self.collector or not exhibit:
            return
        from gpu_lgbqpc.plot.drawing import draw_clusters
        from gpu_lgbqpc.plot.page import Page
        from gpu_lgbqpc.plot.report import render

        fitted, names = model.fitted, summary["columns"]
        page = Page(fitted, self.collector, exhibit, names, options.backend, unit)
        if options.report:
            title = "Standard input" if options.file == "-" else Path(options.file).name
            render(page, title, facts_of(summary)).save(options.report)
        if options.plot:
            n_rows = summary["rows"] - summary["rows_dropped"]
            if all_rows and len(names) <= FLAT_FEATURES:
                plane = plane_of(all_rows[0], names, fitted.scaling, fitted.embedding.metric)
                labels = all_rows[1]
            else:
                plane, labels = page.plane, exhibit.labels
            write_picture(options.plot, lambda ax: draw_clusters(ax, plane, labels, n_rows))


def finish(
    options: Namespace,
    dataset: Dataset,
    model: SavedModel,
    answers: Answers,
    seconds: float,
    scale: ScaleChoice | None = None,
) -> int:
    """Describe, draw and write."""
    labels = answers.labels
    examiner = Examiner.of(options, model, dataset.X, len(labels))
    moments, exhibit = examiner.examine(dataset, answers)
    summary = examiner.describe(options, dataset, model, moments, scale) | {"seconds": seconds}
    if dataset.truth is not None:
        summary |= score(dataset.truth, labels)._asdict()
    examiner.show(options, model, exhibit, summary, dataset.table.unit, (dataset.X, labels))
    result = examiner.labelled(dataset, answers)
    write_output(options, result)
    if options.json and options.output in (None, "-"):
        added = [cells.to_list() for cells in result.cells[:, dataset.table.cells.width :]]
        summary["labels"] = added.pop(0)
        if options.probabilities:
            summary["probabilities"] = added.pop(0)
        if options.levels:
            summary["levels"] = dict(zip(examiner.levels, added, strict=True))
    report(options, summary)
    return 0
