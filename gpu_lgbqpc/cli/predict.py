"""`lgbqpc predict`."""

import time
from argparse import Namespace
from dataclasses import replace

from gpu_lgbqpc.cli.files import read_input
from gpu_lgbqpc.cli.labelling import finish
from gpu_lgbqpc.cli.scale import FROM_DEGREES
from gpu_lgbqpc.inputs.embedding import Reading
from gpu_lgbqpc.job import PREDICT_COST, MemoryJob
from gpu_lgbqpc.model.base import BallClusterer
from gpu_lgbqpc.model_file import load


def _check_width(options: Namespace, model: BallClusterer, width: int) -> None:
    if width != model.n_features_in_:
        raise ValueError(
            f"The model takes {model.n_features_in_} columns, and {options.file} gives {width}. "
            "Name them in the model's order with --columns."
        )


def run(options: Namespace) -> int:
    model = load(options.model)
    options.metric = model._result.embedding.metric
    if options.metric == "haversine" and not model._result.scaling:
        model._fitted = replace(model._fitted, scaling=FROM_DEGREES)
    if options.probabilities and not model._result.hierarchy:
        raise ValueError(
            "--probabilities belongs to the automatic method, and this model is the paper's. "
            "Drop it."
        )
    names = list(getattr(model, "feature_names_in_", []))
    if options.scheduler:
        from gpu_lgbqpc.cli.on_dask import Folder, connected

        folder, model.backend_ = Folder(options, names), options.backend
        _check_width(options, model, len(folder.features))
        with connected(options.scheduler):
            return folder.finish(model)

    dataset = read_input(options, names)
    _check_width(options, model, len(dataset.features))
    began, fitted = time.perf_counter(), model._result
    job = MemoryJob(dataset.X, options.backend, PREDICT_COST, Reading())
    answers, model.backend_ = fitted.answers(job, options.probabilities), job.backend_name
    return finish(options, dataset, model, answers, time.perf_counter() - began)
