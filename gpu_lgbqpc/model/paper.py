"""The stages of `LGBQPC`, in order."""

import warnings
from typing import Any, NamedTuple

from gpu_lgbqpc.backends.choice import backend_for_engine
from gpu_lgbqpc.balls.result import collect_router
from gpu_lgbqpc.inputs.validation import check_cluster_count, check_count, check_penalty
from gpu_lgbqpc.jobs.dispatch import open_job
from gpu_lgbqpc.jobs.protocols import Job
from gpu_lgbqpc.model.fitted import Fitted
from gpu_lgbqpc.model.outcome import Outcome, conclude
from gpu_lgbqpc.peaks.centers import find_basins
from gpu_lgbqpc.peaks.graph import Neighborhood
from gpu_lgbqpc.progress import Progress

PAPER_STAGES = 5


class PaperSettings(NamedTuple):
    """The parameters of `LGBQPC`."""

    n_clusters: int = 2
    penalty: float = 0.04
    n_neighbors: int = 4
    geodesic: str = "auto"
    backend: str = "auto"
    verbose: bool = False

    def fit(self, X: Any) -> Outcome:
        penalty, k = check_penalty(self.penalty), check_count("n_neighbors", self.n_neighbors)
        backend = backend_for_engine(self.backend, self.geodesic)
        with open_job(X, backend) as job, Progress(PAPER_STAGES, self.verbose) as progress:
            n_clusters = check_cluster_count(self.n_clusters, job.shape[0])
            fitted = fit_paper(job, n_clusters, penalty, k, self.geodesic, progress)
            return conclude(job, fitted, progress)


def fit_paper(
    job: Job, n_clusters: int, penalty: float, k: int, engine: str, progress: Progress
) -> Fitted:
    """Cluster a job's rows by the paper's method, with `k` neighbours for each ball."""
    progress.note(job.backend_name)
    with progress.stage("tree"):
        points = job.as_points()
        generator = points.generator()
    with progress.stage("cut"):
        cut, granularity = generator.cut(penalty, n_clusters)
        balls = points.balls(generator.tree, cut, granularity)
        router = collect_router(generator.tree, cut)
        del generator  # Its tree holds a copy of X.
    progress.note(f"{job.backend_name}, {len(balls):,} balls")
    warn_if_too_few(n_clusters, len(balls))
    with progress.stage("neighbours"):
        neighborhood = Neighborhood(points.backend, balls, k, engine=engine)
    with progress.stage("peaks"):
        decision = neighborhood.decide(k)
        clusters = find_basins(neighborhood, decision, n_clusters)
    return Fitted(balls, router, k, decision, clusters)


def warn_if_too_few(n_clusters: int, n_balls: int) -> None:
    if n_balls < n_clusters:
        from sklearn.exceptions import ConvergenceWarning

        warnings.warn(
            f"n_clusters={n_clusters}, but X has only {n_balls} distinct rows. "
            "Each becomes one cluster.",
            ConvergenceWarning,
            stacklevel=5,
        )
