"""`lgbqpc cluster`."""

import warnings
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from gpu_lgbqpc.cli.files import read_input
from gpu_lgbqpc.cli.labelling import finish
from gpu_lgbqpc.cli.scale import choose_scaling, in_memory
from gpu_lgbqpc.cli.summary import shows_progress
from gpu_lgbqpc.inputs.scaling import Scaling
from gpu_lgbqpc.model.archive import SavedModel, write_model
from gpu_lgbqpc.model.automatic import AutoSettings
from gpu_lgbqpc.model.fitted import Answers
from gpu_lgbqpc.model.paper import PaperSettings


def settings_of(options: Namespace) -> AutoSettings | PaperSettings:
    shared = {"backend": options.backend, "verbose": shows_progress(options)}
    if options.penalty is None and options.neighbors is None:
        return AutoSettings(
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
    return PaperSettings(
        **{name: value for name, value in given.items() if value is not None}, **shared
    )


def fit(
    options: Namespace,
    settings: AutoSettings | PaperSettings,
    rows: tuple[Any, Any],
    scaling: Scaling,
    names: Sequence[str],
) -> tuple[SavedModel, Any]:
    """Fit scaled rows and their weights. Give a model that takes unscaled rows, and the labels."""
    outcome = settings.fit(*rows) if isinstance(settings, AutoSettings) else settings.fit(rows[0])
    parameters = settings._asdict() | {"verbose": False}
    fitted = replace(outcome.fitted, scaling=scaling)
    model = SavedModel(fitted, parameters, list(names), outcome.backend, outcome.timings)
    if options.save:
        write_model(model, options.save)
    return model, outcome.labels


def run(options: Namespace) -> int:
    settings = settings_of(options)
    is_automatic = isinstance(settings, AutoSettings)
    if not is_automatic and options.clusters is None:
        warnings.warn(
            "the paper's method cannot find the count, so it is 2. Give --clusters.", stacklevel=1
        )
    if options.scheduler:
        from gpu_lgbqpc.cli.on_dask import Folder, connected

        folder = Folder(options)
        with connected(options.scheduler):
            scaling = choose_scaling(options, folder.on_each, folder.features, is_automatic)
            rows = folder.scaled(scaling), folder.weights() if options.weights else None
            return folder.finish(fit(options, settings, rows, scaling, folder.features)[0])

    dataset = read_input(options)
    names = list(dataset.features.values())
    scaling = choose_scaling(options, in_memory(dataset), names, is_automatic)
    rows = scaling.apply(dataset.X), dataset.weights
    model, labels = fit(options, settings, rows, scaling, names)
    fitted, firmness = model.fitted, None
    if options.probabilities:
        firmness = fitted.firmness(options.backend)[fitted.balls.membership]
    return finish(options, dataset, model, Answers(labels, firmness), sum(model.timings.values()))
