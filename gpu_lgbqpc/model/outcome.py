"""What a fit hands to an estimator, or to the command line, which needs no scikit-learn."""

from dataclasses import replace
from typing import Any, NamedTuple

from gpu_lgbqpc.core.arrays import DeviceOrLazy
from gpu_lgbqpc.jobs.protocols import Job
from gpu_lgbqpc.model.fitted import Fitted
from gpu_lgbqpc.progress import Progress


class Outcome(NamedTuple):
    fitted: Fitted
    labels: DeviceOrLazy
    header: Any  # As in `Job`.
    backend: str
    timings: dict[str, float]


def conclude(job: Job, fitted: Fitted, progress: Progress) -> Outcome:
    """Label the rows, and move their results from the back end to where X is."""
    with progress.stage("labels"):
        membership, scores = fitted.balls.membership, fitted.row_scores
        fitted = replace(
            fitted,
            balls=replace(fitted.balls, membership=job.deliver(membership)),
            row_scores=None if scores is None else job.deliver(scores),
        )
        if fitted.noise_threshold is None:
            labels = job.label_rows(fitted.clusters.labels, membership)
        else:
            labels = fitted.row_labels(fitted.clusters.labels)
    return Outcome(fitted, labels, job.header, job.backend_name, progress.seconds)
