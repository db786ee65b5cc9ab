"""A finished clustering, and what it says about new rows."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpu_fallback.arrays import DeviceFloats, DeviceInt32s, DeviceOrLazy, Floats, Int32s
from cpu_fallback.memory import room_for
from cpu_fallback.records import Router
from gpu_lgbqpc.backends.choice import choose_backend, usable_for_model
from gpu_lgbqpc.backends.devices import array_module, on_host
from gpu_lgbqpc.balls.embedded import EmbeddedBalls
from gpu_lgbqpc.balls.result import Balls, in_user_units
from gpu_lgbqpc.hierarchy.build import Hierarchy, tie_again
from gpu_lgbqpc.hierarchy.cover.resolution import Cover
from gpu_lgbqpc.hierarchy.cover.seeded import Seeds, place_rows
from gpu_lgbqpc.hierarchy.outliers import ball_scores, remoteness
from gpu_lgbqpc.hierarchy.shares import Shares, walk_to_clusters
from gpu_lgbqpc.inputs.embedding import Embedding
from gpu_lgbqpc.inputs.scaling import Scaling
from gpu_lgbqpc.job import MemoryJob
from gpu_lgbqpc.model.jobs import can_be_stored
from gpu_lgbqpc.peaks.centers import Basins
from gpu_lgbqpc.peaks.graph import Decision


class Answers(NamedTuple):
    labels: Int32s
    firmness: Floats | None
    balls: Int32s


@dataclass(frozen=True, eq=False)
class Fitted:
    """Lengths are in the tree's units, and centres in the features that the tree was built on.

    A hierarchy, a threshold, an embedding and seeds belong to `AutoLGBQPC`. With seeds, the router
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
    embedding: Embedding = field(default_factory=Embedding)
    seeds: Seeds | None = None
    medians: list[float] | None = None  # What `lgbqpc predict --missing median` fills gaps with.
    # What is worked out on first use. Copies of a fit share it.
    _later: dict[str, Shares] = field(default_factory=dict, repr=False)

    @cached_property
    def user_balls(self) -> Balls:
        """The balls in the user's units and features."""
        balls = in_user_units(self.balls, self.router.scale)
        return balls if self.embedding.is_identity else EmbeddedBalls.of(balls, self.embedding)

    def with_membership(self, membership: DeviceOrLazy) -> "Fitted":
        return replace(self, balls=replace(self.balls, membership=membership))

    def portable(self) -> "Fitted":
        """Bring the membership to the host. A lazy one belongs to its data, and is left out."""
        membership = self.balls.membership
        return self.with_membership(on_host(membership) if can_be_stored(membership) else None)

    @property
    def n_features(self) -> int:
        return self.embedding.n_features(self.balls.centers.shape[1])

    @property
    def n_clusters(self) -> int:
        return len(self.clusters.peaks)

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

    def shares(self, backend_name: str) -> Shares:
        """Give the balls' soft membership. The first call ties them again, which takes a while."""
        if "shares" not in self._later:
            assert self.hierarchy is not None
            affinity = None
            if self.n_clusters > 1:
                backend = choose_backend(usable_for_model(backend_name), self.balls.centers.shape)
                searcher = self.seeds.searcher(backend) if self.seeds else None
                cover = Cover(self.balls, self.router, self.seeds, searcher)
                affinity = tie_again(backend, cover, self.hierarchy.min_size)
            self._later["shares"] = walk_to_clusters(affinity, self.clusters.labels)
        return self._later["shares"]

    def firmness(self, backend_name: str) -> Floats:
        """Give each ball's share of its own cluster, or 0 for noise."""
        scores = self.outlier_scores(self.clusters.labels)
        return self.shares(backend_name).own_of_rows(np.arange(len(scores)), scores) * (
            self.ball_labels >= 0
        )

    def place(self, job: MemoryJob) -> DeviceInt32s:
        """Give each row of a job its ball, and leave the job's rows scaled and embedded."""
        job.follow(self.scaling, self.embedding)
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

    def share_rows(self, job: MemoryJob) -> Floats:
        """Give each row's share of each cluster."""
        shares, membership = self.shares(job.backend_name), job.deliver(self.place(job))
        n_rows, n_clusters = len(membership), self.n_clusters
        with room_for(8 * n_rows * n_clusters, f"A table of {n_rows:,} by {n_clusters:,} shares"):
            return shares.of_rows(on_host(membership), on_host(self._scores(job, membership)))

    def predict(self, job: MemoryJob) -> DeviceInt32s:
        return self._labels(job, self.place(job))

    def _labels(self, job: MemoryJob, membership: DeviceInt32s) -> DeviceInt32s:
        labels = job.label_rows(self.clusters.labels, membership)
        if self.noise_threshold is not None:
            labels[self._scores(job, job.deliver(membership)) > self.noise_threshold] = -1
        return labels

    def answers(self, job: MemoryJob, with_firmness: bool) -> Answers:
        """Label rows that came from the host and, if asked, say how firmly each belongs."""
        with job.memory_guard(whole_fit=False):
            membership = job.deliver(self.place(job))
            labels = self._labels(job, membership)
            if not with_firmness:
                return Answers(labels, None, membership)
            shares, scores = self.shares(job.backend_name), self._scores(job, membership)
            firmness = shares.own_of_rows(membership, scores) * (labels >= 0)
            return Answers(labels, firmness, membership)
