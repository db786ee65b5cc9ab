"""`lgbqpc cluster`."""

import warnings
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from gpu_lgbqpc.cli.files import read_input
from gpu_lgbqpc.cli.labelling import finish
from gpu_lgbqpc.cli.previous import Previous
from gpu_lgbqpc.cli.scale import choose_scaling, in_memory
from gpu_lgbqpc.cli.summary import shows_progress
from gpu_lgbqpc.inputs.scaling import OnEach, Scaling
from gpu_lgbqpc.inputs.sparse import is_sparse
from gpu_lgbqpc.model.archive import SavedModel, write_model
from gpu_lgbqpc.model.automatic import AutoSettings
from gpu_lgbqpc.model.paper import PaperSettings
from gpu_lgbqpc.model.prediction import Answers
from gpu_lgbqpc.tables.columns.features import Dataset
from gpu_lgbqpc.tables.columns.matrix import column_medians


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
        "--levels": options.levels,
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
    medians: Sequence[float] | None,
    on_each: OnEach,
) -> tuple[SavedModel, Any]:
    """Fit scaled rows and their weights. Give a model of the rows of `on_each`, and the labels."""
    previous = Previous.of(options, names) if options.previous else None
    outcome = settings.fit(*rows) if isinstance(settings, AutoSettings) else settings.fit(rows[0])
    parameters = settings._asdict() | {"verbose": False}
    fitted = replace(outcome.fitted, scaling=scaling, medians=list(medians) if medians else None)
    fitted = previous.renumbered(fitted, on_each) if previous else fitted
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
    choose = partial(choose_scaling, options.scale, options.metric)
    if options.scheduler:
        from gpu_lgbqpc.cli.on_dask import Folder
        from gpu_lgbqpc.cli.scheduler import connected

        folder = Folder(options)
        with connected(options.scheduler):
            folder.settle_medians()
            scale = choose(folder.on_each, folder.sample, is_automatic)
            rows = folder.scaled(scale.scaling), folder.weights() if options.weights else None
            medians = folder.choice.medians or _medians_to_save(options, folder.sample)
            model = fit(
                options, settings, rows, scale.scaling, folder.features, medians, folder.on_each
            )[0]
            return folder.finish(model, scale)

    dataset = read_input(options)
    on_each = in_memory(dataset)
    scale = choose(on_each, dataset, is_automatic)
    rows, names = (scale.scaling.apply(dataset.X), dataset.weights), list(dataset.features.values())
    medians = _medians_to_save(options, dataset)
    model, labels = fit(options, settings, rows, scale.scaling, names, medians, on_each)
    balls = model.fitted.balls.membership
    strength = model.fitted.row_strength(options.backend) if options.probabilities else None
    answers = Answers(labels, strength, balls)
    return finish(options, dataset, model, answers, sum(model.timings.values()), scale)


def _medians_to_save(options: Namespace, dataset: Dataset) -> list[float] | None:
    is_needed = options.save and not is_sparse(dataset.X) and len(dataset.X)
    return column_medians(dataset.X).tolist() if is_needed else None
