"""One self-contained page on a clustering."""

import base64
import hashlib
import html
import json
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np
import polars as pl
from sklearn.utils.validation import validate_data

from gpu_lgbqpc.atomic import replacing
from gpu_lgbqpc.backends.choice import usable_for_model
from gpu_lgbqpc.explain.exhibit import MAX_TOLD_APART, Collector
from gpu_lgbqpc.explain.table import names_for, rows_on_host
from gpu_lgbqpc.inputs.validation import column_names
from gpu_lgbqpc.inputs.weights import as_weights
from gpu_lgbqpc.jobs.memory import prediction_job
from gpu_lgbqpc.model.base import BallClusterer
from gpu_lgbqpc.model.prediction import answer
from gpu_lgbqpc.plot.page import Page

MAX_BYTES = 4_500_000
NAMED_COLUMNS = 40


@dataclass(frozen=True)
class Report:
    """A page that loads nothing from outside. A notebook shows it in place."""

    html: str = field(repr=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        with replacing(path) as file:
            file.write(self.html.encode())

    def _repr_html_(self) -> str:
        return (
            f'<iframe sandbox="allow-scripts" srcdoc="{html.escape(self.html)}" title="Clusters" '
            'style="width:100%;height:780px;border:0"></iframe>'
        )


def render(page: Page, title: str, facts: Sequence[tuple[str, str]]) -> Report:
    """Describe as many of the largest clusters as the page has room for."""
    for max_listed in (MAX_TOLD_APART >> halvings for halvings in range(8)):
        content = json.dumps(page.content(title, facts, max_listed), allow_nan=False)
        data = content.replace("<", "\\u003c")  # So no text can end the element that holds it.
        if len(data) <= MAX_BYTES:
            break
    skeleton, style, script = (
        files(__package__).joinpath(f"page.{kind}").read_text("utf-8")
        for kind in ("html", "css", "js")
    )
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    return Report(
        Template(skeleton).substitute(style=style, script=script, digest=digest, data=data)
    )


def report(
    model: BallClusterer,
    X: Any,
    *,
    names: Sequence[str] | None = None,
    captions: Any = None,
    sample_weight: Any = None,
    title: str = "Clusters",
) -> Report:
    """Make a page with a map of X, and each cluster's profile and typical rows.

    Parameters
    ----------
    model : AutoLGBQPC or LGBQPC
        A fitted model.
    X : array-like or sparse matrix of shape (n_rows, n_features)
        The rows that were fitted, or new ones. Of Dask input, pass a sample.
    names : sequence of str, optional
        By default those of a data frame, or x0, x1 and so on.
    captions : sequence or data frame of length n_rows, optional
        Shown beside the typical rows: the texts that were embedded, say, or file names.
    sample_weight : array-like of shape (n_rows,), optional
    title : str, default="Clusters"

    Returns
    -------
    report : Report
        It has `save(path)`, and its text as `html`.
    """
    if not isinstance(model, BallClusterer):
        raise TypeError(f"model must be a fitted AutoLGBQPC or LGBQPC; got {type(model).__name__}.")
    fitted, matrix = model._result, rows_on_host(X)
    n_rows, n_features = matrix.shape
    validate_data(model, X if column_names(X) else matrix, skip_check_array=True, reset=False)
    names, texts = names_for(X, n_features, names), _as_columns(captions, n_rows)
    weights = None if sample_weight is None else as_weights(sample_weight, n_rows)

    backend = usable_for_model(model.backend)
    job = prediction_job(matrix, backend, fitted.hierarchy is not None)
    collector = Collector.of(fitted, matrix, n_rows)
    exhibit = collector.collect(
        matrix, answer(fitted, job, False), weights, np.arange(n_rows), texts
    )
    more = f" and {n_features - NAMED_COLUMNS:,} more" * (n_features > NAMED_COLUMNS)
    facts = [
        ("rows", f"{n_rows:,}"),
        ("columns", f"{n_features:,}: {', '.join(names[:NAMED_COLUMNS])}{more}"),
        ("method", f"{model!r} on {model.backend_}, {model.n_balls_:,} balls"),
    ]
    return render(Page(fitted, collector, exhibit, names, backend, "row"), str(title), facts)


def _as_columns(captions: Any, n_rows: int) -> list[pl.Series]:
    if captions is None:
        return []
    if isinstance(captions, str) or len(captions) != n_rows:
        raise ValueError(f"captions must have an entry for each of the {n_rows:,} rows of X.")
    if isinstance(captions, pl.DataFrame):
        return captions.get_columns()
    columns = captions.items() if hasattr(captions, "columns") else [("caption", captions)]
    named = {str(name): cells for name, cells in columns}
    return [pl.Series(name, list(map(_as_text, cells)), pl.String) for name, cells in named.items()]


def _as_text(cell: object) -> str:
    return "" if cell is None else str(cell).encode(errors="replace").decode()
