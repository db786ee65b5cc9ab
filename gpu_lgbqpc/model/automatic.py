"""The stages of `AutoLGBQPC`, in order."""

import warnings
from dataclasses import replace

import numpy as np

from cpu_fallback.arrays import Int64s
from gpu_lgbqpc.hierarchy.basins import PEAK_NEIGHBORS
from gpu_lgbqpc.hierarchy.build import build_hierarchy
from gpu_lgbqpc.hierarchy.cover.resolution import covers, is_too_coarse
from gpu_lgbqpc.inputs.validation import check_cluster_count
from gpu_lgbqpc.job import Job
from gpu_lgbqpc.model.fitted import Fitted
from gpu_lgbqpc.model.paper import warn_if_too_few
from gpu_lgbqpc.progress import Progress

AUTOMATIC_STAGES = 6
BASINS_PER_CLUSTER = 2


def fit_automatic(
    job: Job, n_clusters: int | None, noise_threshold: float | None, progress: Progress
) -> Fitted:
    """Cluster a job's rows into `n_clusters`, or into their natural count."""
    asked = 0 if n_clusters is None else check_cluster_count(n_clusters, job.shape[0])
    progress.note(job.backend_name)
    with progress.stage("projection"):
        projection = job.reduce()
    for cover in covers(job, asked, progress):  # Coarse balls first, where they may do.
        progress.note(f"{job.backend_name}, {len(cover.balls):,} balls")
        least_basins = BASINS_PER_CLUSTER * asked
        decision, hierarchy = build_hierarchy(job.backend, cover, least_basins, progress)
        if not is_too_coarse(cover.balls, hierarchy.scale, hierarchy.natural_count):
            break
    with progress.stage("labels"):
        clusters = hierarchy.clusters(cover.balls.sizes, asked or hierarchy.natural_count)
    warn_if_too_few(asked, len(cover.balls))
    if not asked and hierarchy.natural_count == 1:
        _warn_of_one_cloud(hierarchy.counts)
    return Fitted(
        balls=replace(cover.balls, granularity=1 / float(np.median(hierarchy.scale))),
        router=cover.router,
        n_neighbors=PEAK_NEIGHBORS,
        decision=decision,
        clusters=clusters,
        hierarchy=hierarchy,
        noise_threshold=noise_threshold,
        projection=projection,
        seeds=cover.seeds,
    )


def _warn_of_one_cloud(candidates: Int64s) -> None:
    others = f" (the least doubtful are {candidates[1:].tolist()})" if len(candidates) > 1 else ""
    warnings.warn(
        "The rows form one cloud with no natural clusters, so all get one label. To divide it "
        f"anyway, give the count{others}. If you expected clusters, scale features whose units "
        "differ, drop those that are noise, or take logarithms of skewed ones.",
        stacklevel=4,
    )
