"""What a command reports: one dictionary, shown as text or as JSON."""

import json
import sys
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

from gpu_lgbqpc.cli.console import print_message
from gpu_lgbqpc.explain.profiles import Trait
from gpu_lgbqpc.tables.columns.features import Dataset
from gpu_lgbqpc.tables.records import listed

Line = tuple[str, str]
LISTED, DESCRIBED = 40, 20
SEPARATOR_WORDS = {"\t": "tabs", " ": "blanks", ",": "commas", ";": "semicolons"}


def shows_progress(options: Namespace) -> bool:
    return not options.quiet and sys.stderr.isatty()


def describe_input(options: Namespace, dataset: Dataset) -> dict[str, Any]:
    table = dataset.table
    return {
        "file": options.file,
        "format": table.format,
        "separator": table.separator if table.format == "text" else None,
        "rows": len(dataset.is_complete),
        "rows_dropped": len(dataset.is_complete) - dataset.X.shape[0],
        "columns": list(dataset.features.values()),
        "left_out": dataset.left_out,
        "notes": table.notes,
        "warnings": dataset.warnings,
    }


def _scores(found: dict[str, Any]) -> str:
    return f"NMI {found['nmi']:.2f}, ARI {found['ari']:.2f}"


def _input_lines(summary: dict[str, Any]) -> Iterator[Line]:
    separator, dropped, columns = summary["separator"], summary["rows_dropped"], summary["columns"]
    split = f", separated by {SEPARATOR_WORDS.get(separator, repr(separator))}" * bool(separator)
    yield "format", summary["format"] + split
    yield "rows", f"{summary['rows']:,}" + f", of which {dropped:,} get no cluster" * (dropped > 0)
    yield "columns", f"{len(columns):,}: {listed(columns, LISTED if len(columns) <= LISTED else 8)}"
    if reasons := [f"{name} ({why})" for name, why in summary["left_out"].items()]:
        yield "left out", f"{listed(reasons, LISTED)}; see --columns"
    for note in summary["notes"]:
        yield "note", note


def _method_lines(summary: dict[str, Any]) -> Iterator[Line]:
    if "method" not in summary:
        return
    details = f"{summary['balls']:,} balls, scale {summary['scale']}"
    details += f", metric {summary['metric']}" * (summary["metric"] != "euclidean")
    yield "method", f"{summary['method']} on {summary['backend']}, {details}"
    if summary["one_unit"]:
        yield "scale", "the columns share one unit, so they are left as they are (see --scale)"
    if summary["near_constant"]:
        yield "scale", f"near-constant columns count for less: {listed(summary['near_constant'])}"


def _cluster_lines(summary: dict[str, Any]) -> Iterator[Line]:
    if "sizes" not in summary:
        return
    sizes, count = summary["sizes"], summary["clusters"]
    noise = f"; {summary['noise']:,} rows are noise" * (summary["noise"] > 0)
    if copies := summary["near_copies"]:
        yield (
            "copies",
            f"{copies:,} rows are copies or near copies, and take their original's label",
        )
    yield "clusters", f"{count}, of sizes {listed(sizes, LISTED)}{noise}"
    for profile in summary["profiles"][:DESCRIBED] if count > 1 else ():
        size, traits = profile["size"], [str(Trait(**trait)) for trait in profile["traits"]]
        share = size / (sum(sizes) + summary["noise"])
        told = "; ".join(filter(None, (", ".join(profile["words"]), ", ".join(traits))))
        told = told or "no one column sets it apart" * (summary["n_described"] > 0)
        yield (
            f"  {profile['cluster']}",
            f"{size:,} rows ({share:.1%})" + f": {told}" * bool(size and told),
        )
    if count > DESCRIBED:
        yield "", f"--json describes the {count - DESCRIBED:,} smaller ones too"
    if count > 1 and not summary["n_described"] and not summary["text_column"]:
        yield "", "numbered entries say little; a column of text would name the clusters"
    if others := [each for each in summary["candidate_counts"] if each != count]:
        kind = "other counts" if summary["candidate_counts"][0] > 1 else "all doubtful"
        yield "levels", f"{kind}, the best first: {listed(others, LISTED)} (see --levels)"
    if summary["rival_count"] not in (None, count) and count == summary["candidate_counts"][0]:
        rival = summary["rival_count"]
        yield "", f"{rival} clusters fit about as well as {count}; --clusters {rival} gives them"


def _score_lines(summary: dict[str, Any]) -> Iterator[Line]:
    if best := summary.get("best"):
        setting = f"penalty {best['penalty']:g}, {best['neighbors']} neighbours"
        yield "best", f"{_scores(best)} against {summary['reference']}, at {setting}"
    if "nmi" in summary:
        yield "score", f"{_scores(summary)} (100 is a perfect match)"
    yield "time", f"{summary['seconds']:.2f} s"


def facts_of(summary: dict[str, Any]) -> list[Line]:
    """Give the lines that a report does not show in other ways."""
    warnings = [("warning", text) for text in summary["warnings"]]
    return [*_input_lines(summary), *_method_lines(summary), *_score_lines(summary), *warnings]


def report(options: Namespace, summary: dict[str, Any]) -> None:
    if options.json:
        print(json.dumps(summary))
        return
    for section in (
        () if options.quiet else (_input_lines, _method_lines, _cluster_lines, _score_lines)
    ):
        for label, text in section(summary):
            print_message(f"{label:<10}{text}")
    for text in summary["warnings"]:
        print_message(f"lgbqpc: warning: {text}.")
