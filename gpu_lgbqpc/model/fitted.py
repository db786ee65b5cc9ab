"""A finished clustering, and what it says about new rows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cpu_fallback.arrays import DeviceFloats, DeviceInt32s, DeviceOrLazy, Floats, Int32s
from cpu_fallback.records import Projection, Router
from gpu_lgbqpc.backends.devices import array_module, on_host
from gpu_lgbqpc.balls.projected import ProjectedBalls
from gpu_lgbqpc.balls.result import Balls, in_user_units
from gpu_lgbqpc.hierarchy.build import Hierarchy
from gpu_lgbqpc.hierarchy.cover.seeded import Seeds, place_rows
from gpu_lgbqpc.hierarchy.outliers import ball_scores, remoteness
from gpu_lgbqpc.inputs.scaling import Scaling
from gpu_lgbqpc.job import MemoryJob
from gpu_lgbqpc.model.jobs import can_be_stored
from gpu_lgbqpc.peaks.centers import Basins
from gpu_lgbqpc.peaks.graph import Decision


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

    def with_membership(self, membership: DeviceOrLazy) -> "Fitted":
        return replace(self, balls=replace(self.balls, membership=membership))

    def portable(self) -> "Fitted":
        """Bring the membership to the host. A lazy one belongs to its data, and is left out."""
        membership = self.balls.membership
        return self.with_membership(on_host(membership) if can_be_stored(membership) else None)

    @property
    def n_features(self) -> int:
        return len(self.projection.shift) if self.projection else self.balls.centers.shape[1]

    @property
    def ball_labels(self) -> Int32s:
        return self.with_noise(self.clusters.labels)

    def outlier_scores(self, labels: Int32s) -> Floats:
        """Score each ball within the clusters `labels`. Only a fit with a hierarchy can."""
        assert self.hierarchy is not None
        return ball_scores(self.hierarchy.spacing, self.hierarchy.say, labels)

    def with_noise(self, labels: Int32s) -> Int32s:
        """Give the balls' labels, with -1 for noise if that was asked for."""
        if self.noise_threshold is None:
            return labels
        return np.where(self.outlier_scores(labels) > self.noise_threshold, np.int32(-1), labels)

    def place(self, job: MemoryJob) -> DeviceInt32s:
        """Give each row of a job its ball, and leave the job's rows scaled and projected."""
        job.scale(self.scaling)
        job.project(self.projection)
        reached = job.route(self.router)
        if self.seeds is None:
            return reached
        part = job.part(self.router.scale, reached)
        return place_rows(job.backend, part, self.seeds, self.balls, self.clusters.labels)

    def score_rows(self, job: MemoryJob) -> DeviceFloats:
        """Score the rows of a job: each as its ball does, and more if it lies far outside that."""
        return self._scores(job, job.deliver(self.place(job)))

    def _scores(self, job: MemoryJob, membership: DeviceInt32s) -> DeviceFloats:
        assert self.hierarchy is not None
        xp, X = array_module(membership), job.deliver(job.matrix)
        # No fitted row is beyond this reach, whatever the rounding of its ball's centre.
        reach = 2 * self.balls.max_radii + self.hierarchy.scale
        farther = remoteness(xp, X, self.router.scale, self.balls, reach, membership)
        return xp.asarray(self.outlier_scores(self.clusters.labels)).take(membership) * farther

    def predict(self, job: MemoryJob) -> DeviceInt32s:
        membership = self.place(job)
        labels = job.label_rows(self.clusters.labels, membership)
        if self.noise_threshold is not None:
            labels[self._scores(job, job.deliver(membership)) > self.noise_threshold] = -1
        return labels
