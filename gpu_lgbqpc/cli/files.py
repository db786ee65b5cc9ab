"""The files that a command reads and writes."""

import os
import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

from gpu_lgbqpc.atomic import replacing
from gpu_lgbqpc.hierarchy.ranking.levels import MAX_LEVELS
from gpu_lgbqpc.model.archive import SavedModel
from gpu_lgbqpc.tables.columns.features import Choice, Dataset, read_dataset
from gpu_lgbqpc.tables.output import Result, check_room, write_delimited, writer_for
from gpu_lgbqpc.tables.records import ReadOptions
from gpu_lgbqpc.tables.source import files_of

PICTURE_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")


def choice_of(options: Namespace, model: SavedModel | None = None) -> Choice:
    metric = model.fitted.embedding.metric if model else options.metric
    if model:
        scaling, is_paper = model.fitted.scaling, not model.fitted.hierarchy
        is_scaled = bool(scaling and not scaling.is_identity)
    else:
        is_paper = options.command == "sweep" or {options.penalty, options.neighbors} != {None}
        is_scaled = options.scale in ("standard", "minmax")
    return Choice(
        columns=options.columns,
        ignore=options.ignore,
        truth=options.truth,
        missing=options.missing,
        weights=options.weights,
        metric=metric,
        missing_values=options.missing_value,
        needs_dense=is_paper or is_scaled or metric == "haversine",
        may_change_metric=not (model or is_paper),
        model_columns=(model and model.feature_names) or (),
        medians=model.fitted.medians if model else None,
    )


def read_input(options: Namespace, model: SavedModel | None = None) -> Dataset:
    """Check the outputs first, so that no work is lost to a bad path, and then read the table."""
    check_outputs(options)
    if options.output not in (None, "-"):
        writer_for(options.output)
    header = None if options.header is None else options.header == "yes"
    reading = ReadOptions(
        options.separator,
        options.decimal,
        options.encoding,
        header,
        options.skip_lines,
        options.sheet,
    )
    dataset = read_dataset(options.file, reading, choice_of(options, model))
    if options.output and options.command != "sweep":  # A sweep writes scores, and not the rows.
        check_room(
            options.output, dataset.table, 1 + options.probabilities + MAX_LEVELS * options.levels
        )
    return dataset


def _identity(path: str | int) -> object:
    """Tell files apart, whatever links lead to them. A number is an open descriptor."""
    try:
        status = os.stat(path)  # noqa: PTH116
    except OSError:
        return path if isinstance(path, int) else Path(path).resolve()
    return status.st_dev, status.st_ino


def check_outputs(options: Namespace) -> None:
    is_table = options.file != "-" and not getattr(options, "scheduler", None)
    inputs = [0 if options.file == "-" else options.file, getattr(options, "model", None)]
    inputs += files_of(options.file) if is_table else []
    taken = {_identity(path): "an input" for path in inputs if path is not None}
    if (previous := getattr(options, "previous", None)) and not (
        options.save and _identity(options.save) == _identity(previous)  # A refit may replace it.
    ):
        taken[_identity(previous)] = "an input"
    outputs = {
        "-o": options.output,
        "--plot": options.plot,
        "--report": getattr(options, "report", None),
        "--save": getattr(options, "save", None),
    }
    for flag, path in outputs.items():
        if path is None or (flag, path) == ("-o", "-") or Path(path).is_char_device():
            continue
        if _identity(path) in taken:
            raise ValueError(
                f"{flag} {path} would overwrite {taken[_identity(path)]}. Choose another name."
            )
        if not Path(path).resolve().parent.is_dir():
            raise ValueError(f"{flag} {path} is in a folder that does not exist. Create it first.")
        if Path(path).is_dir():
            raise ValueError(f"{flag} {path} is a folder. Name a file in it, or a new folder.")
        taken[_identity(path)] = f"the file of {flag}"
    if outputs["--report"] and Path(options.report).suffix.lower() not in ("", ".html", ".htm"):
        raise ValueError(f"--report {options.report} must end in .html.")
    if options.plot and _picture_format(options.plot) not in PICTURE_FORMATS:
        raise ValueError(
            f"--plot {options.plot} must end in one of .{', .'.join(PICTURE_FORMATS)}."
        )


def _picture_format(path: str) -> str:
    return Path(path).suffix[1:].lower() or "png"


def write_output(options: Namespace, result: Result) -> None:
    if options.output not in (None, "-"):
        with replacing(options.output) as file:
            writer_for(options.output)(result, file)
    elif not options.json:
        write_delimited(result, sys.stdout.buffer)
        sys.stdout.flush()


def write_picture(path: str, draw: Callable[[Any], object]) -> None:
    """Save what `draw(ax)` draws. No window system is involved."""
    from matplotlib.figure import Figure

    figure = Figure((7, 5.5), dpi=130, layout="constrained")
    draw(figure.add_subplot())
    with replacing(path) as file:
        figure.savefig(file, format=_picture_format(path))
