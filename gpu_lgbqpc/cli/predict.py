"""`lgbqpc predict`."""

import time
from argparse import Namespace

from gpu_lgbqpc.cli.files import read_input
from gpu_lgbqpc.cli.labelling import finish
from gpu_lgbqpc.job import Job
from gpu_lgbqpc.model_file import load


def run(options: Namespace) -> int:
    model = load(options.model)
    names = list(getattr(model, "feature_names_in_", []))
    dataset = read_input(options, names)
    if len(dataset.features) != model.n_features_in_:
        raise ValueError(
            f"The model takes {model.n_features_in_} columns, and {options.file} gives "
            f"{len(dataset.features)}. Name them in the model's order with --columns."
        )
    began, fitted = time.perf_counter(), model._result
    job = Job.for_prediction(dataset.X, options.backend, fitted.scaling)
    labels, model.backend_ = fitted.predict(job), job.backend.name
    return finish(options, dataset, model, labels, time.perf_counter() - began)
