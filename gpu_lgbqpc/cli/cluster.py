"""`lgbqpc cluster`."""

import warnings
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpu_lgbqpc.auto import AutoLGBQPC
from gpu_lgbqpc.cli.files import read_input
from gpu_lgbqpc.cli.labelling import finish
from gpu_lgbqpc.cli.scale import choose_scaling
from gpu_lgbqpc.cli.summary import shows_progress
from gpu_lgbqpc.estimator import LGBQPC
from gpu_lgbqpc.inputs.scaling import Scaling, in_one_part
from gpu_lgbqpc.model.base import BallClusterer


def make_model(options: Namespace) -> BallClusterer:
    shared = {"backend": options.backend, "verbose": shows_progress(options)}
    if options.penalty is None and options.neighbors is None:
        return AutoLGBQPC(options.clusters, noise_threshold=options.noise, **shared)
    if options.noise is not None:
        raise ValueError(
            "--noise belongs to the automatic method. Drop it, or --penalty and --neighbors."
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
            keep_model(options, model.fit(folder.scaled(scaling)), scaling, folder.features)
            return folder.finish(model)

    dataset = read_input(options)
    names = list(dataset.features.values())
    scaling = choose_scaling(options, in_one_part(dataset.X), names, is_automatic)
    labels = model.fit_predict(scaling.apply(dataset.X))
    keep_model(options, model, scaling, names)
    return finish(options, dataset, model, labels, sum(model.timings_.values()))
