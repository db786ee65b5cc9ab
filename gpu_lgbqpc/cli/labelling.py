"""What `cluster` and `predict` do once they have labels."""

import shlex
from argparse import Namespace
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpu_lgbqpc.cli.arguments import Parser
from gpu_lgbqpc.cli.files import write_output, write_picture
from gpu_lgbqpc.cli.scale import ScaleChoice
from gpu_lgbqpc.cli.summary import describe_input, facts_of, report
from gpu_lgbqpc.core.arrays import Int32s, Int64s
from gpu_lgbqpc.explain.embeddings import is_embedding_entry
from gpu_lgbqpc.explain.exhibit import Collector, Exhibit, Subject
from gpu_lgbqpc.explain.moments import Baseline, Moments, measure
from gpu_lgbqpc.explain.plane import FLAT_FEATURES, plane_of
from gpu_lgbqpc.explain.profiles import Describer
from gpu_lgbqpc.explain.topics import Texts, text_column
from gpu_lgbqpc.inputs.sparse import is_sparse
from gpu_lgbqpc.model.archive import SavedModel
from gpu_lgbqpc.model.fitted import Fitted
from gpu_lgbqpc.model.prediction import Answers
from gpu_lgbqpc.model.scores import score
from gpu_lgbqpc.tables.columns.features import Dataset
from gpu_lgbqpc.tables.columns.fills import Fill
from gpu_lgbqpc.tables.output import Result, with_clusters

TRAITS = 3


class Findings(NamedTuple):
    """What a table, or a part of one, shows of the clusters."""

    moments: Moments  # Of the noise, and then of each cluster.
    texts: Texts | None  # By those same groups.
    exhibit: Exhibit | None
    filled: Int64s  # For each likely fill value, the rows of each group that have it.

    @classmethod
    def joined(cls, parts: list["Findings"]) -> "Findings":
        moments, texts, exhibits, filled = zip(*parts, strict=True)
        shown = [each for each in exhibits if each]
        return cls(
            Moments.total(moments),
            Texts.joined(texts),
            Exhibit.joined(shown) if shown else None,
            np.sum(filled, axis=0),
        )


def _columns_to_describe(dataset: Dataset) -> list[str]:
    """Take the features. In the place of an embedding, take what else the table measures."""
    if dataset.table.measured:
        return dataset.table.measured.columns
    names = list(dataset.features.values())
    if is_embedding_entry(names, is_sparse(dataset.X) or dataset.table.has_gene_names).any():
        names += dataset.other_measures()
        return list(compress(names, ~is_embedding_entry(names, False)))
    return names


class Examiner(NamedTuple):
    numbers: Int32s  # Of the clusters.
    described: list[str]
    text: str | None  # The column whose words name the clusters.
    baseline: Baseline
    collector: Collector | None  # For a plot or a report.
    levels: dict[int, Int32s]  # The balls' labels at each count, for --levels.
    fills: list[Fill]

    @classmethod
    def of(cls, options: Namespace, model: SavedModel, sample: Dataset, n_rows: int) -> "Examiner":
        fitted, names = model.fitted, _columns_to_describe(sample)
        some_rows, is_shown = sample.matrix_of(names), options.plot or options.report
        counts = fitted.levels if options.levels else []
        unasked = ("--truth", "--ignore")
        return cls(
            numbers=fitted.cluster_numbers,
            described=names,
            text=text_column(
                [
                    each
                    for each in sample.captions()
                    if sample.left_out.get(each.name) not in unasked
                ]
            ),
            baseline=Baseline.of(some_rows, fitted.n_clusters + 1),
            collector=Collector.of(fitted, some_rows, n_rows) if is_shown else None,
            levels={count: fitted.at_count(count).ball_numbers for count in sorted(counts)},
            fills=sample.find_fills(),
        )

    def numbered(self, labels: Int32s) -> Int32s:
        return np.append(self.numbers, np.int32(-1))[labels]

    def labelled(self, dataset: Dataset, answers: Answers) -> Result:
        """Give the table with its new columns. Noise is the same at every level."""
        labels, strength, balls = answers
        levels = {
            count: np.where(labels < 0, labels, own[balls]) for count, own in self.levels.items()
        }
        return with_clusters(dataset, self.numbered(labels), strength, levels)

    def examine(self, dataset: Dataset, answers: Answers, n_rows: int) -> Findings:
        """Look at some of a table's `n_rows`."""
        described, groups = dataset.matrix_of(self.described), answers.labels + 1
        moments = measure(described, groups, len(self.numbers) + 1, self.baseline, dataset.weights)
        captions = dataset.captions() if self.text or self.collector else []
        text = next((each for each in captions if each.name == self.text), None)
        texts = None if text is None else Texts.of(text, groups, n_rows)
        counts = (
            np.bincount(groups[fill.rows(dataset.X)], None, len(moments.rows))
            for fill in self.fills
        )
        filled = np.array(list(counts), np.int64)
        if not self.collector or len(groups) == 0:
            return Findings(moments, texts, None, filled)
        lines = dataset.table.lines[dataset.is_complete]
        subject = Subject(dataset.X, described, dataset.weights, lines, captions, text)
        return Findings(moments, texts, self.collector.collect(subject, answers), filled)

    def describe(
        self,
        options: Namespace,
        dataset: Dataset,
        model: SavedModel,
        findings: Findings,
        scale: ScaleChoice | None,
    ) -> dict[str, Any]:
        """Give the summary, but for its scores and its time. Only a new fit has a `scale`."""
        fitted, (moments, texts, _, filled) = model.fitted, findings
        describer = Describer(self.baseline, self.described, self.numbers.tolist())
        words = texts.distinctive(np.append(-1, self.numbers)) if texts else {}
        profiles = (
            each._replace(words=words.get(each.cluster, []))
            for each in describer.profiles(moments, TRAITS)
        )
        of_fills = (
            fill.warning(counts, moments.rows, self.numbers.tolist())
            for fill, counts in zip(self.fills, filled, strict=True)
        )
        warnings = *dataset.warnings, *filter(None, of_fills), *describer.deciding_columns(moments)
        return describe_input(options, dataset) | {
            "warnings": list(warnings),
            "method": model.estimator,
            "backend": model.backend,
            "metric": fitted.embedding.metric,
            "scale": scale.method if scale else "as saved",
            "one_unit": bool(scale and scale.is_one_unit and not dataset.is_place),
            "near_constant": list(scale.damped) if scale else [],
            "balls": len(fitted.balls),
            "clusters": fitted.n_clusters,
            "candidate_counts": fitted.levels,
            "rival_count": fitted.tree.levels.rival if fitted.hierarchy else None,
            "sizes": moments.rows[1:].tolist(),
            "noise": int(moments.rows[0]),
            "near_copies": fitted.n_duplicates if scale and dataset.weights is None else 0,
            "n_described": len(self.described),
            "text_column": self.text,
            "profiles": [each.as_json() for each in profiles],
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
        metric, is_whole = fitted.embedding.metric, all_rows and len(names) <= FLAT_FEATURES
        plane = plane_of(exhibit.X, names, fitted.scaling, metric, options.backend)
        if options.report:
            title = "Standard input" if options.file == "-" else Path(options.file).name
            shape = _command_for_levels(options, fitted), unit, len(names)
            page = Page(fitted, self.collector, exhibit, plane, self.described, *shape)
            render(page, title, facts_of(summary)).save(options.report)
        if options.plot:
            n_rows = summary["rows"] - summary["rows_dropped"]
            if all_rows and is_whole:
                plane = plane_of(all_rows[0], names, fitted.scaling, metric)
            labels = self.numbered(all_rows[1] if all_rows and is_whole else exhibit.labels)
            write_picture(options.plot, lambda ax: draw_clusters(ax, plane, labels, n_rows))


def _command_for_levels(options: Namespace, fitted: Fitted) -> str:
    """Give the user's own command, changed so that it writes every level and nothing else."""
    dropped = Parser("")
    for flags in (["-o", "--output"], ["--report"], ["--plot"], ["--save"]):
        dropped.add_argument(*flags)
    dropped.add_argument("--json", "--levels", action="store_true")
    kept = dropped.parse_known_args(options.typed)[1] + ["--levels"] * bool(fitted.hierarchy)
    return shlex.join(["lgbqpc", *kept, "-o", "levels" if options.scheduler else "levels.csv"])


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
    examiner = Examiner.of(options, model, dataset, len(labels))
    findings = examiner.examine(dataset, answers, len(labels))
    summary = examiner.describe(options, dataset, model, findings, scale) | {"seconds": seconds}
    if dataset.truth is not None:
        summary |= score(dataset.truth, labels)._asdict()
    examiner.show(
        options, model, findings.exhibit, summary, dataset.table.unit, (dataset.X, labels)
    )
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
