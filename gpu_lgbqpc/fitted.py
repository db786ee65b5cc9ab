"""A finished clustering, and what it says about new rows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cpu_fallback.records import Array, Projection, Router
from gpu_lgbqpc import gpu
from gpu_lgbqpc.balls.result import Balls, in_user_units
from gpu_lgbqpc.balls.seeded import Seeds, place_rows
from gpu_lgbqpc.hierarchy.build import Hierarchy
from gpu_lgbqpc.hierarchy.outliers import ball_scores, remoteness
from gpu_lgbqpc.inputs.projection import ProjectedBalls
from gpu_lgbqpc.job import Job
from gpu_lgbqpc.partitioned import is_lazy
from gpu_lgbqpc.peaks.centers import Basins
from gpu_lgbqpc.peaks.graph import Decision
from gpu_lgbqpc.scaling import Scaling


@dataclass(frozen=True, eq=False)
class Fitted:
    """Lengths are in the tree's units, and centres in the features that the tree was built on.

    A hierarchy, a threshold, a projection and seeds belong to `AutoLGBQPC`. With seeds, the router
    leads to cells and not to balls.
    """

    balls: Balls
    router: Router
    n_neighbors: int
    decision: Decision
    clusters: Basins
    hierarchy: Hierarchy | None = None
    noise_threshold: float | None = None
    scaling: Scaling | None = None  # What the command line did to the rows before the fit.
    projection: Projection | None = None
    seeds: Seeds | None = None

    @cached_property
    def user_balls(self) -> Balls:
        """The balls in the user's units and features."""
        balls = in_user_units(self.balls, self.router.scale)
        return ProjectedBalls.of(balls, self.projection) if self.projection else balls

    def with_membership(self, membership: Array | None) -> "Fitted":
        return replace(self, balls=replace(self.balls, membership=membership))

    def portable(self) -> "Fitted":
        """Bring the membership to the host. A lazy one belongs to its data, and is left out."""
        membership = self.balls.membership
        return self.with_membership(None if is_lazy(membership) else gpu.on_host(membership))

    def apply(self, method: Callable[["Fitted", Job], Array], backend: str, X: Any) -> Array:
        """Run `predict` or `score_rows` on rows whose columns are known to be right."""
        job = Job.for_prediction(X, backend, self.scaling)
        with job.memory_guard(whole_fit=False):
            return method(self, job)

    def outlier_scores(self, labels: Array) -> Array:
        """Score each ball within the clusters `labels`. Only a fit with a hierarchy can."""
        assert self.hierarchy is not None
        return ball_scores(self.hierarchy.spacing, self.hierarchy.say, labels)

    def with_noise(self, labels: Array) -> Array:
        """Give the balls' labels, with -1 for noise if that was asked for."""
        if self.noise_threshold is None:
            return labels
        return np.where(self.outlier_scores(labels) > self.noise_threshold, np.int32(-1), labels)

    def place(self, job: Job) -> Array:
        """Give each row of a job its ball, and leave the job's rows projected."""
        job.project(self.projection)
        reached = job.route(self.router)
        if self.seeds is None:
            return reached
        part = job.part(self.router.scale, reached)
        return place_rows(job.backend, part, self.seeds, self.balls, self.clusters.labels)

    def score_rows(self, job: Job) -> Array:
        """Score the rows of a job: each as its ball does, and more if it lies far outside that."""
        return self._scores(job, job.deliver(self.place(job)))

    def _scores(self, job: Job, membership: Array) -> Array:
        assert self.hierarchy is not None
        xp, X = gpu.array_module(membership), job.deliver(job.matrix)
        # No fitted row is beyond this reach, whatever the rounding of its ball's centre.
        reach = 2 * self.balls.max_radii + self.hierarchy.scale
        farther = remoteness(xp, X, self.router.scale, self.balls, reach, membership)
        return xp.asarray(self.outlier_scores(self.clusters.labels)).take(membership) * farther

    def predict(self, job: Job) -> Array:
        membership = self.place(job)
        labels = job.label_rows(self.clusters.labels, membership)
        if self.noise_threshold is not None:
            labels[self._scores(job, job.deliver(membership)) > self.noise_threshold] = -1
        return labels
