"""What a command reports: one dictionary, shown as text or as JSON."""

import json
import sys
from argparse import Namespace
from collections.abc import Iterator, Sequence
from typing import Any

from gpu_lgbqpc.cli.console import say
from gpu_lgbqpc.tables.features import Dataset

LISTED = 40


def shows_progress(options: Namespace) -> bool:
    return not options.quiet and sys.stderr.isatty()


def describe_input(options: Namespace, dataset: Dataset) -> dict[str, Any]:
    return {
        "file": options.file,
        "rows": len(dataset.is_complete),
        "rows_dropped": len(dataset.is_complete) - len(dataset.X),
        "columns": list(dataset.features.values()),
        "left_out": dataset.left_out,
        "notes": dataset.table.notes,
    }


def _listed(items: Sequence[Any]) -> str:
    more = f" and {len(items) - LISTED:,} more" if len(items) > LISTED else ""
    return ", ".join(map(str, items[:LISTED])) + more


def _scores(found: dict[str, Any]) -> str:
    return f"NMI {found['nmi']:.2f}, ARI {found['ari']:.2f}"


def _lines(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    dropped = f", of which {summary['rows_dropped']:,} get no cluster" * (
        summary["rows_dropped"] > 0
    )
    yield "rows", f"{summary['rows']:,}{dropped}"
    yield "columns", f"{len(summary['columns'])}: {_listed(summary['columns'])}"
    if summary["left_out"]:
        yield "left out", _listed([f"{name} ({why})" for name, why in summary["left_out"].items()])
    for note in summary["notes"]:
        yield "note", note
    if "method" in summary:
        details = f"{summary['balls']:,} balls, scale {summary['scale']}"
        details += f", metric {summary['metric']}" * (summary["metric"] != "euclidean")
        yield "method", f"{summary['method']} on {summary['backend']}, {details}"
    if summary.get("one_unit"):
        yield "scale", "the columns share one unit, so they are left as they are (see --scale)"
    if "sizes" in summary:
        noise = f"; {summary['noise']:,} rows are noise" * (summary["noise"] > 0)
        yield "clusters", f"{summary['clusters']}, of sizes {_listed(summary['sizes'])}{noise}"
    if best := summary.get("best"):
        setting = f"penalty {best['penalty']:g}, {best['neighbors']} neighbours"
        yield (
            "best",
            f"{_scores(best)} against {summary['reference']}, at {setting}",
        )
    if "nmi" in summary:
        yield (
            "score",
            f"{_scores(summary)} (100 is a perfect match)",
        )
    yield "time", f"{summary['seconds']:.2f} s"


def report(options: Namespace, summary: dict[str, Any]) -> None:
    if options.json:
        print(json.dumps(summary))
    elif not options.quiet:
        for label, text in _lines(summary):
            say(f"{label:<10}{text}")
