"""From what a user gives `report` to the rows that it shows."""

from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import validate_data

from gpu_lgbqpc.backends.choice import usable_for_model
from gpu_lgbqpc.backends.devices import on_host
from gpu_lgbqpc.explain.embeddings import is_embedding_entry
from gpu_lgbqpc.explain.table import columns_of, rows_on_host
from gpu_lgbqpc.inputs.sparse import is_sparse
from gpu_lgbqpc.inputs.validation import column_names
from gpu_lgbqpc.jobs.memory import prediction_job
from gpu_lgbqpc.model.base import BallClusterer
from gpu_lgbqpc.model.prediction import Answers, answer, share_outside

PROBED_ROWS = 2000
# Rows as many as the fitted ones are others if this share would have to change its cluster.
MAX_MOVED, MIN_COMPARED = 0.25, 100
REMEDY = "If they were scaled or reduced for the fit, pass the whole Pipeline, or those same rows"


def unwrapped(model: Any, X: Any) -> tuple[BallClusterer, Any, Any, Any]:
    """Give the clusterer and its features, and what X offers as columns and as captions."""
    before = []
    while isinstance(model, Pipeline):
        before += model.steps[:-1]
        model = model[-1]
    if not isinstance(model, BallClusterer):
        raise TypeError(
            "model must be a fitted AutoLGBQPC or LGBQPC, or a Pipeline that ends in one; "
            f"got {type(model).__name__}."
        )
    before = before[: -1 if model._result.embedding.is_precomputed else None]
    steps = [
        (str(at), step) for at, (_, step) in enumerate(before) if step not in (None, "passthrough")
    ]
    if not steps:
        return model, X, X, None
    features = Pipeline(steps).transform(X)
    try:
        rows_on_host(X)
    except (TypeError, ValueError):  # Texts, or a table with words or gaps.
        return model, features, _named(Pipeline(steps), features), X if _are_cells(X) else None
    return model, features, X, None


def _are_cells(X: Any) -> bool:
    return hasattr(X, "columns") or isinstance(next(iter(X)), str)


class Named:
    """A matrix with the names of its columns, as an AnnData has them."""

    def __init__(self, X: Any, var_names: Sequence[str]) -> None:
        self.X, self.var_names = X, var_names


def _named(steps: Pipeline, features: Any) -> Any:
    try:
        return Named(features, list(steps.get_feature_names_out()))
    except (AttributeError, ValueError):
        return features


def described_columns(
    source: Any, names: Sequence[str] | None, n_rows: int
) -> tuple[Any, list[str]]:
    """Give the columns that say something, with their names."""
    matrix, names = columns_of(source, names)
    if matrix.shape[0] != n_rows:
        raise ValueError(
            f"describe_by must have the {n_rows:,} rows of X; got {matrix.shape[0]:,}."
        )
    is_told = ~is_embedding_entry(names, is_sparse(matrix))
    return matrix if is_told.all() else matrix[:, is_told], list(compress(names, is_told))


def answers_for(model: BallClusterer, X: Any, matrix: Any) -> Answers:
    fitted = model._result
    if fitted.embedding.is_precomputed:
        n_rows = fitted.n_features
        if matrix.shape[0] != n_rows or matrix.shape[1] == n_rows:
            raise ValueError(
                f"This model was fitted with metric='precomputed'. A report needs features of its "
                f"{n_rows:,} rows, in their order; got shape {matrix.shape}."
            )
        return Answers(on_host(model.labels_), None, on_host(fitted.balls.membership))
    validate_data(model, X if column_names(X) else matrix, skip_check_array=True, reset=False)
    job = prediction_job(matrix, usable_for_model(model.backend), fitted.hierarchy is not None)
    return answer(fitted, job, False)


def doubt_about_rows(model: BallClusterer, matrix: Any, answers: Answers) -> str | None:
    """Say why the rows can be neither the fitted ones nor others of their kind."""
    fitted, n_rows = model._result, matrix.shape[0]
    if fitted.embedding.is_precomputed:
        return None
    job = prediction_job(matrix[:: -(-n_rows // PROBED_ROWS)], usable_for_model(model.backend))
    if (outside := share_outside(fitted, job)) > 0.5:
        return f"{outside:.0%} of these rows lie far outside those that were fitted. {REMEDY}"
    own = np.bincount(fitted.clusters.labels, fitted.balls.sizes)
    theirs = np.bincount(fitted.clusters.labels[answers.balls], minlength=len(own))
    # Chance moves about the root of each cluster's rows.
    moved = np.maximum(np.abs(own - theirs) - 2 * np.sqrt(own), 0).sum() / 2
    if own.sum() == n_rows >= MIN_COMPARED and moved > MAX_MOVED * n_rows:
        return f"These rows fall into the clusters quite unlike those that were fitted. {REMEDY}"
    return None
