"""`lgbqpc cluster`."""

import warnings
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpu_lgbqpc.auto import AutoLGBQPC
from gpu_lgbqpc.cli.files import read_input
from gpu_lgbqpc.cli.labelling import finish
from gpu_lgbqpc.cli.scale import choose_scaling, in_memory
from gpu_lgbqpc.cli.summary import shows_progress
from gpu_lgbqpc.estimator import LGBQPC
from gpu_lgbqpc.inputs.scaling import Scaling
from gpu_lgbqpc.model.base import BallClusterer
from gpu_lgbqpc.model.fitted import Answers


def make_model(options: Namespace) -> BallClusterer:
    shared = {"backend": options.backend, "verbose": shows_progress(options)}
    if options.penalty is None and options.neighbors is None:
        return AutoLGBQPC(
            options.clusters,
            min_cluster_size=options.min_cluster_size,
            metric=options.metric,
            noise_threshold=options.noise,
            **shared,
        )
    automatic = {
        "--noise": options.noise,
        "--min-cluster-size": options.min_cluster_size,
        "--metric": options.metric != "euclidean",
        "--weights": options.weights,
        "--probabilities": options.probabilities,
    }
    if flag := next(filter(automatic.get, automatic), None):
        raise ValueError(
            f"{flag} belongs to the automatic method. Drop it, or --penalty and --neighbors."
        )
    given = {
        "n_clusters": options.clusters,
        "penalty": options.penalty,
        "n_neighbors": options.neighbors,
    }
    return LGBQPC(**{name: value for name, value in given.items() if value is not None}, **shared)


def keep_model(
    options: Namespace, model: BallClusterer, scaling: Scaling, names: Sequence[str]
) -> None:
    """Make a model that was fitted on scaled rows take unscaled ones, and save it if asked."""
    model._fitted = replace(model._fitted, scaling=scaling)
    model.feature_names_in_ = np.array(names, object)
    if options.save:
        model.set_params(verbose=False).save(options.save)


def run(options: Namespace) -> int:
    model = make_model(options)
    is_automatic = isinstance(model, AutoLGBQPC)
    if not is_automatic and options.clusters is None:
        warnings.warn(
            "the paper's method cannot find the count, so it is 2. Give --clusters.", stacklevel=1
        )
    if options.scheduler:
        from gpu_lgbqpc.cli.on_dask import Folder, connected

        folder = Folder(options)
        with connected(options.scheduler):
            scaling = choose_scaling(options, folder.on_each, folder.features, is_automatic)
            weights = {"sample_weight": folder.weights()} if options.weights else {}
            model.fit(folder.scaled(scaling), **weights)
            keep_model(options, model, scaling, folder.features)
            return folder.finish(model)

    dataset = read_input(options)
    names = list(dataset.features.values())
    scaling = choose_scaling(options, in_memory(dataset), names, is_automatic)
    weights = {"sample_weight": dataset.weights} if options.weights else {}
    labels = model.fit_predict(scaling.apply(dataset.X), **weights)
    keep_model(options, model, scaling, names)
    firmness = model.probabilities_ if options.probabilities else None
    return finish(options, dataset, model, Answers(labels, firmness), sum(model.timings_.values()))
