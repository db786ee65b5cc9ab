"""A fit of `AutoLGBQPC`: its checked settings, its fitted state, and its warnings."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from gpu_lgbqpc.backends.choice import backend_for_engine
from gpu_lgbqpc.backends.devices import is_lazy
from gpu_lgbqpc.core.arithmetic import median
from gpu_lgbqpc.core.segments import sum_by_label
from gpu_lgbqpc.hierarchy.cover.resolution import Cover
from gpu_lgbqpc.hierarchy.options import FitOptions
from gpu_lgbqpc.hierarchy.parameters import DEFAULTS, Parameters
from gpu_lgbqpc.hierarchy.pipeline import fit_hierarchy
from gpu_lgbqpc.inputs.embedding import InputSpec
from gpu_lgbqpc.inputs.validation import (
    check_cluster_count,
    check_count,
    check_metric,
    check_min_cluster_size,
    check_noise_threshold,
)
from gpu_lgbqpc.jobs.dispatch import open_job
from gpu_lgbqpc.jobs.protocols import Job, JobPoints
from gpu_lgbqpc.model.fitted import Fitted
from gpu_lgbqpc.model.outcome import Outcome, conclude
from gpu_lgbqpc.model.paper import warn_if_too_few
from gpu_lgbqpc.model.prediction import place, score_rows
from gpu_lgbqpc.progress import Progress

AUTOMATIC_STAGES = 6


class AutoSettings(NamedTuple):
    """The parameters of `AutoLGBQPC`."""

    n_clusters: int | None = None
    min_cluster_size: float | None = None
    metric: str = "euclidean"
    noise_threshold: float | None = None
    geodesic: str = "auto"
    backend: str = "auto"
    verbose: bool = False

    def checked(self) -> "AutoSettings":
        count = self.n_clusters
        return self._replace(
            n_clusters=None if count is None else check_count("n_clusters", count),
            min_cluster_size=check_min_cluster_size(self.min_cluster_size),
            metric=check_metric(self.metric),
            noise_threshold=check_noise_threshold(self.noise_threshold),
            backend=backend_for_engine(self.backend, self.geodesic),
        )

    def fit(self, X: Any, sample_weight: Any = None, parameters: Parameters = DEFAULTS) -> Outcome:
        own = self.checked()
        if own.metric == "precomputed" and (sample_weight is not None or is_lazy(X)):
            raise ValueError(
                "metric='precomputed' takes neither sample_weight nor Dask input. Pass one matrix "
                "with no weights, or fit the features."
            )
        with (
            open_job(X, own.backend, InputSpec(own.metric, sample_weight)) as job,
            Progress(AUTOMATIC_STAGES, own.verbose) as progress,
        ):
            return conclude(job, fit_automatic(job, own, parameters, progress), progress)


def fit_automatic(
    job: Job, settings: AutoSettings, parameters: Parameters, progress: Progress
) -> Fitted:
    """Cluster a job's rows into `n_clusters`, or into their natural count."""
    options = _options_for(job, settings)._replace(parameters=parameters)
    progress.note(job.backend_name)
    points, cover, decision, clusters, hierarchy = fit_hierarchy(job, options, progress)
    with progress.stage("labels"):
        if options.n_clusters not in (0, hierarchy.natural_count):
            clusters = hierarchy.tree().clusters(cover.balls.sizes, options.n_clusters)
        fitted = Fitted(
            balls=replace(cover.balls, granularity=1 / median(hierarchy.scale)),
            router=cover.router,
            n_neighbors=parameters.peak_neighbors,
            decision=decision,
            clusters=clusters,
            hierarchy=hierarchy,
            noise_threshold=settings.noise_threshold,
            embedding=points.embedding,
            landmarks=cover.landmarks,
        )
        fitted = _with_rows(points, fitted.without_rows(), cover)
    warn_if_too_few(options.n_clusters, len(cover.balls))
    if doubt := _doubt_about(fitted, options):
        warnings.warn(doubt, stacklevel=4)
    return fitted


def _with_rows(points: JobPoints, fitted: Fitted, cover: Cover) -> Fitted:
    """Add each row's ball and, where some rows are no landmarks, each row's own outlier score."""
    membership = points.with_absent_rows(cover.balls.membership, partial(place, fitted))
    scores = cover.parts and points.row_scores(
        cover.parts, fitted.score_part, partial(score_rows, fitted)
    )
    return replace(fitted, balls=replace(fitted.balls, membership=membership), row_scores=scores)


def _options_for(job: Job, settings: AutoSettings) -> FitOptions:
    count, size = settings.n_clusters, settings.min_cluster_size
    asked = 0 if count is None else check_cluster_count(count, job.total_multiplicity)
    min_size = None if size is None else size / job.weight_unit
    if min_size and asked > 1 and asked * min_size > job.total_multiplicity:
        raise ValueError(
            f"n_clusters={asked} of min_cluster_size={size:g} need more than the "
            f"{job.total_multiplicity * job.weight_unit:g} rows, or weight, of X. "
            "Lower one of the two."
        )
    return FitOptions(asked, min_size, geodesic=settings.geodesic)


def _doubt_about(fitted: Fitted, options: FitOptions) -> str | None:
    """Say what in a result may surprise the user."""
    sizes = sum_by_label(fitted.clusters.labels, fitted.balls.sizes)
    if options.min_size and len(sizes) > 1 and sizes.min() < options.min_size:
        return (
            f"There are no {len(sizes)} clusters of min_cluster_size to be found, so some are "
            "smaller. Lower n_clusters or min_cluster_size."
        )
    if options.n_clusters or len(sizes) > 1:
        return None
    levels = fitted.levels[1:]
    others = f", or take one of its levels {levels} by with_count or --levels" if levels else ""
    return (
        "The rows form one cloud with no natural clusters"
        f"{' of min_cluster_size' if options.min_size else ''}, so all get one label. To divide it "
        f"anyway, give the count{others}. If you expected clusters, scale features whose units "
        "differ, drop those that are noise, or take logarithms of skewed ones."
    )
