"""`--previous`: numbering a new fit's clusters after those of a saved model."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gpu_lgbqpc.cli.scale import FROM_DEGREES
from gpu_lgbqpc.core.arrays import Int64s
from gpu_lgbqpc.inputs.scaling import OnEach
from gpu_lgbqpc.jobs.memory import prediction_job
from gpu_lgbqpc.model.archive import SavedModel, read_model
from gpu_lgbqpc.model.fitted import Fitted
from gpu_lgbqpc.model.matching import count_pairs, matched_numbers
from gpu_lgbqpc.model.prediction import predict
from gpu_lgbqpc.tables.records import listed


def model_for_tables(path: str) -> SavedModel:
    """Open a model that takes rows as a table has them, with places in degrees."""
    model = read_model(path)
    model.fitted.embedding.require_features("Labelling a table")
    if model.fitted.embedding.metric == "haversine" and not model.fitted.scaling:
        return model._replace(fitted=replace(model.fitted, scaling=FROM_DEGREES))
    return model


class Previous(NamedTuple):
    fitted: Fitted
    places: list[int]  # Of its features, among the new ones.
    backend: str

    @classmethod
    def of(cls, options: Namespace, names: Sequence[str]) -> "Previous":
        """Check that the model can label the new rows, before any work is done."""
        model, place = (
            model_for_tables(options.previous),
            {name: at for at, name in enumerate(names)},
        )
        wanted = model.feature_names or names
        lacking = [name for name in wanted if name not in place]
        if lacking or len(wanted) != model.fitted.n_features:
            fault = (
                f"the columns {listed(lacking)}"
                if lacking
                else f"{model.fitted.n_features} columns"
            )
            raise ValueError(
                f"The model of --previous takes {fault}, and this fit has {listed(names)}. Name "
                "its columns with --columns, or drop --previous."
            )
        return cls(model.fitted.without_rows(), [place[name] for name in wanted], options.backend)

    def renumbered(self, fitted: Fitted, on_each: OnEach) -> Fitted:
        pairs = np.vstack(on_each(partial(self._count_pairs, fitted.without_rows())))
        first_free = int(self.fitted.cluster_numbers.max()) + 1
        return replace(fitted, numbers=matched_numbers(pairs, fitted.n_clusters, first_free))

    def _count_pairs(self, fitted: Fitted, X: Any, _multiplicity: object) -> Int64s:
        own = X if self.places == list(range(X.shape[1])) else X[:, self.places]
        before = predict(self.fitted, prediction_job(own, self.backend))
        return count_pairs(before, predict(fitted, prediction_job(X, self.backend)))
