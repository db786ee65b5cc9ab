"""`lgbqpc predict`."""

import time
from argparse import Namespace

from gpu_lgbqpc.cli.files import read_input
from gpu_lgbqpc.cli.labelling import finish
from gpu_lgbqpc.cli.previous import model_for_tables
from gpu_lgbqpc.jobs.memory import prediction_job
from gpu_lgbqpc.model.archive import SavedModel
from gpu_lgbqpc.model.prediction import answer


def _check_width(options: Namespace, model: SavedModel, width: int) -> None:
    if width != model.fitted.n_features:
        raise ValueError(
            f"The model takes {model.fitted.n_features} columns, and {options.file} gives {width}. "
            "Name them in the model's order with --columns."
        )


def run(options: Namespace) -> int:
    model = model_for_tables(options.model)
    flag = "--probabilities" if options.probabilities else "--levels" * options.levels
    if flag and not model.fitted.hierarchy:
        raise ValueError(
            f"{flag} belongs to the automatic method, and this model is the paper's. Drop it."
        )
    if options.scheduler:
        from gpu_lgbqpc.cli.on_dask import Folder
        from gpu_lgbqpc.cli.scheduler import connected

        folder = Folder(options, model)
        _check_width(options, model, len(folder.features))
        with connected(options.scheduler):
            folder.settle_medians()
            return folder.finish(model._replace(backend=options.backend))

    dataset = read_input(options, model)
    _check_width(options, model, len(dataset.features))
    began, fitted = time.perf_counter(), model.fitted
    job = prediction_job(dataset.X, options.backend)
    answers = answer(fitted, job, options.probabilities)
    model = model._replace(backend=job.backend_name)
    return finish(options, dataset, model, answers, time.perf_counter() - began)
