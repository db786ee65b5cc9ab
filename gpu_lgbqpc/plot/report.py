"""One self-contained page on a clustering."""

import base64
import hashlib
import html
import json
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np
import polars as pl

from gpu_lgbqpc.atomic import replacing
from gpu_lgbqpc.backends.choice import usable_for_model
from gpu_lgbqpc.core.arrays import Int64s
from gpu_lgbqpc.explain.exhibit import MAX_TOLD_APART, Collector, Subject
from gpu_lgbqpc.explain.plane import Plane, flat_plane, plane_of
from gpu_lgbqpc.explain.subjects import answers_for, described_columns, doubt_about_rows, unwrapped
from gpu_lgbqpc.explain.table import names_for, rows_on_host
from gpu_lgbqpc.explain.topics import text_column
from gpu_lgbqpc.inputs.sparse import as_dense
from gpu_lgbqpc.inputs.validation import column_names
from gpu_lgbqpc.inputs.weights import as_weights
from gpu_lgbqpc.plot.page import Page

MAX_BYTES = 4_500_000
NAMED_COLUMNS = 40
SCRIPTS = "state", "map", "labels", "clusters", "tables", "controls"


@dataclass(frozen=True)
class Report:
    """A page that loads nothing from outside. A notebook shows it in place."""

    html: str = field(repr=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        with replacing(path) as file:
            file.write(self.html.encode())

    def _repr_html_(self) -> str:
        return (
            f'<iframe sandbox="allow-scripts allow-downloads" title="Clusters" '
            f'srcdoc="{html.escape(self.html)}" style="width:100%;height:780px;border:0"></iframe>'
        )


def _as_json(content: Any) -> bytes:
    """No text can end the element that holds this."""
    text = json.dumps(content, allow_nan=False, ensure_ascii=False, separators=(",", ":"))
    return text.replace("<", "\\u003c").encode(errors="replace")


def render(page: Page, title: str, facts: Sequence[tuple[str, str]]) -> Report:
    """Describe as many of the largest clusters as half the page holds, and fill it with rows."""
    for max_listed in (MAX_TOLD_APART >> halvings for halvings in range(8)):
        if len(data := _as_json(page.content(title, facts, max_listed))) <= MAX_BYTES / 2:
            break
    count, room = len(page.exhibit.pieces), MAX_BYTES - len(data)
    while len(dots := _as_json(page.dots.content(count))) > room and count > 1:
        count = max(1, int(0.97 * count * room / len(dots)))

    def read(name: str) -> str:
        return files(__package__).joinpath("web", name).read_text("utf-8")

    script = "".join(read(f"{name}.js") for name in SCRIPTS)
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    parts = {"style": read("page.css"), "data": data.decode(), "dots": dots.decode()}
    return Report(Template(read("page.html")).substitute(parts, script=script, digest=digest))


def report(
    model: Any,
    X: Any,
    *,
    names: Sequence[str] | None = None,
    captions: Any = None,
    sample_weight: Any = None,
    title: str = "Clusters",
    describe_by: Any = None,
    coordinates: Any = None,
) -> Report:
    """Make a page with a map of X, and each cluster's words, profile and typical rows.

    It warns if the rows are unlike the fitted ones, as when they were not scaled as those were.

    Parameters
    ----------
    model : AutoLGBQPC, LGBQPC, or a Pipeline that ends in one
        It must be fitted.
    X : array-like or sparse matrix of shape (n_rows, n_features)
        The rows that were fitted, or new ones, as `model` takes them. Of Dask input, pass a sample.
        After metric="precomputed", pass features of the fitted rows.
    names : sequence of str, optional
        Of the columns of `describe_by`, or else of X. By default those of a data frame.
    captions : sequence or data frame of length n_rows, optional
        Shown with each row: file names, say. Texts also give each cluster its distinctive words.
    sample_weight : array-like of shape (n_rows,), optional
    title : str, default="Clusters"
    describe_by : array-like, sparse matrix or AnnData with n_rows rows, optional
        The columns to describe in the place of X, such as genes or raw units.
    coordinates : array-like of shape (n_rows, 2) or (n_rows, 3), optional
        A map of your own, such as `adata.obsm["X_umap"]`.

    Returns
    -------
    report : Report
        It has `save(path)`, and its text as `html`.
    """
    model, features, own_columns, own_captions = unwrapped(model, X)
    fitted, matrix = model._result, rows_on_host(features)
    n_rows, n_features = matrix.shape
    answers = answers_for(model, features, matrix)
    source = own_columns if describe_by is None else describe_by
    described, names = described_columns(source, names, n_rows)
    texts = _as_columns(own_captions if captions is None else captions, n_rows)
    weights = None if sample_weight is None else as_weights(sample_weight, n_rows)
    text = {each.name: each for each in texts}.get(text_column(texts) or "")

    collector = Collector.of(fitted, described, n_rows)
    subject = Subject(matrix, described, weights, np.arange(n_rows), texts, text)
    exhibit = collector.collect(subject, answers)
    own_names = (
        names
        if source is features and len(names) == n_features
        else names_for(features, n_features, None)
    )
    if coordinates is None:
        metric = "euclidean" if fitted.embedding.is_precomputed else fitted.embedding.metric
        plane = plane_of(
            exhibit.X, own_names, fitted.scaling, metric, usable_for_model(model.backend)
        )
    else:
        plane = _own_plane(coordinates, n_rows, exhibit.rows)
    more = f" and {n_features - NAMED_COLUMNS:,} more" * (n_features > NAMED_COLUMNS)
    facts = [
        ("rows", f"{n_rows:,}"),
        ("columns", f"{n_features:,}: {', '.join(own_names[:NAMED_COLUMNS])}{more}"),
        ("method", f"{model!r} on {model.backend_}, {model.n_balls_:,} balls"),
    ]
    if doubt := doubt_about_rows(model, matrix, answers):
        warnings.warn(f"{doubt}.", stacklevel=2)
        facts.append(("warning", doubt))
    return render(
        Page(fitted, collector, exhibit, plane, names, None, "row", n_features), str(title), facts
    )


def _own_plane(coordinates: Any, n_rows: int, shown: Int64s) -> Plane:
    points = as_dense(rows_on_host(coordinates))
    if points.shape not in ((n_rows, 2), (n_rows, 3)):
        raise ValueError(
            f"coordinates must have the {n_rows:,} rows of X, and two or three columns; "
            f"got shape {points.shape}."
        )
    names = column_names(coordinates)
    plane = flat_plane(points[shown], names and list(map(str, names)))
    return plane._replace(has_scale=(bool(names), bool(names)))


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
