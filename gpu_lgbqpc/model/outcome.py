"""What a fit hands to an estimator, or to the command line, which needs no scikit-learn."""

from typing import Any, NamedTuple

from cpu_fallback.arrays import DeviceOrLazy
from gpu_lgbqpc.job import Job
from gpu_lgbqpc.model.fitted import Fitted
from gpu_lgbqpc.progress import Progress


class Outcome(NamedTuple):
    fitted: Fitted
    labels: DeviceOrLazy
    header: Any  # As in `Job`.
    backend: str
    timings: dict[str, float]


def conclude(job: Job, fitted: Fitted, progress: Progress) -> Outcome:
    with progress.stage("labels"):
        if fitted.noise_threshold is None:
            labels = job.label_rows(fitted.clusters.labels, fitted.balls.membership)
        else:
            labels = fitted.row_labels(fitted.clusters.labels)
    return Outcome(fitted, labels, job.header, job.backend_name, progress.seconds)
