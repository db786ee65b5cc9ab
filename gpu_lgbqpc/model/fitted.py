"""A finished clustering, and what it says about new rows."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from cpu_fallback.arrays import DeviceFloats, DeviceInt32s, DeviceOrLazy, Floats, Indices, Int32s
from cpu_fallback.memory import room_for
from cpu_fallback.records import Router
from gpu_lgbqpc.backends.choice import choose_backend, usable_for_model
from gpu_lgbqpc.backends.devices import array_module, on_host
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.balls.embedded import EmbeddedBalls
from gpu_lgbqpc.balls.result import Balls, in_user_units
from gpu_lgbqpc.hierarchy.cover.parts import Part
from gpu_lgbqpc.hierarchy.cover.seeded import Seeds, place_rows
from gpu_lgbqpc.hierarchy.membership import Shares, walk_to_clusters
from gpu_lgbqpc.hierarchy.outliers import remoteness
from gpu_lgbqpc.hierarchy.result import Hierarchy
from gpu_lgbqpc.inputs.embedding import Embedding
from gpu_lgbqpc.inputs.scaling import Scaling
from gpu_lgbqpc.job import MemoryJob
from gpu_lgbqpc.model.jobs import can_be_stored, combine, look_up
from gpu_lgbqpc.neighbors.knn import KnnGraph, knn_graph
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
    row_scores: DeviceOrLazy = (
        None  # The fitted rows' outlier scores, unless they are their balls'.
    )
    # What is worked out on first use. Copies of a fit share it.
    _later: dict[str, Shares] = field(default_factory=dict, repr=False)

    @cached_property
    def user_balls(self) -> Balls:
        """The balls in the user's units and features."""
        balls = in_user_units(self.balls, self.router.scale)
        return balls if self.embedding.is_identity else EmbeddedBalls.of(balls, self.embedding)

    def without_rows(self) -> "Fitted":
        return replace(self, balls=replace(self.balls, membership=None), row_scores=None)

    def at_count(self, count: int) -> "Fitted":
        """Cut the hierarchy into `count` clusters, which is at most its basins."""
        assert self.hierarchy is not None
        return replace(self, clusters=self.hierarchy.clusters(self.balls.sizes, count), _later={})

    def portable(self) -> "Fitted":
        """Bring the rows' results to the host. Lazy ones belong to their data, and are left out."""
        if not can_be_stored(self.balls.membership):
            return self.without_rows()
        balls = replace(self.balls, membership=on_host(self.balls.membership))
        return replace(self, balls=balls, row_scores=on_host(self.row_scores))

    @property
    def n_features(self) -> int:
        return self.embedding.n_features(self.balls.centers.shape[1])

    @property
    def n_clusters(self) -> int:
        return len(self.clusters.peaks)

    @property
    def n_copies(self) -> int:
        """The rows that are equal or very near to another, and so count as one with it."""
        if self.hierarchy is None or self.seeds is None:
            return 0
        masses = self.hierarchy.masses
        is_merged = masses.is_clump & ~masses.stands_alone & (masses.mass == 1)
        return int((self.balls.sizes[is_merged] - 1).sum())

    @property
    def ball_labels(self) -> Int32s:
        return self.with_noise(self.clusters.labels)

    @cached_property
    def ball_scores(self) -> Floats:
        """Each ball's outlier score. Only a fit with a hierarchy has them."""
        assert self.hierarchy is not None
        return self.hierarchy.outliers.ball_scores

    def with_noise(self, labels: Int32s) -> Int32s:
        """Give the balls' labels, with -1 for noise if that was asked for."""
        if self.noise_threshold is None:
            return labels
        return np.where(self.ball_scores > self.noise_threshold, np.int32(-1), labels)

    @property
    def _membership(self) -> DeviceOrLazy:
        if self.balls.membership is None:
            raise AttributeError(
                "A model fitted on Dask is stored without its rows. Use `predict`."
            )
        return self.balls.membership

    def row_outlier_scores(self) -> DeviceOrLazy:
        if self.row_scores is not None:
            return self.row_scores
        return look_up(self.ball_scores, self._membership, "outlier_score")

    def row_labels(self, labels: Int32s) -> DeviceOrLazy:
        """Give the fitted rows their balls' `labels`, or -1 for noise."""
        if self.row_scores is None or self.noise_threshold is None:
            return look_up(self.with_noise(labels), self._membership, "cluster")
        label = partial(_label_or_noise, labels, self.noise_threshold)
        return combine(label, self._membership, self.row_scores, np.int32, "cluster")

    def row_firmness(self, backend_name: str) -> DeviceOrLazy:
        """Give each fitted row's share of its own cluster, or 0 for noise."""
        firmness = partial(_firmness, self.shares(backend_name), self.noise_threshold)
        if self.row_scores is not None:
            return combine(firmness, self._membership, self.row_scores, np.float64, "probability")
        by_ball = firmness(np.arange(len(self.balls)), self.ball_scores)
        return look_up(by_ball, self._membership, "probability")

    def shares(self, backend_name: str) -> Shares:
        """Give the balls' soft membership. The first call ties them again, which takes a while."""
        if "shares" not in self._later:
            assert self.hierarchy is not None
            affinity = None
            if self.n_clusters > 1:
                backend = choose_backend(usable_for_model(backend_name), self.balls.centers.shape)
                affinity = self.hierarchy.affinity(backend, self._knn_graph(backend))
            self._later["shares"] = walk_to_clusters(affinity, self.clusters.labels)
        return self._later["shares"]

    def _knn_graph(self, backend: Backend) -> KnnGraph:
        seeds = self.seeds
        if seeds is None:
            return knn_graph(backend, self.balls.centers)
        if len(seeds.medoids) < len(seeds.keys):
            return knn_graph(backend, seeds.index.points[seeds.medoids])
        return knn_graph(backend, seeds.index.points, seeds.searcher(backend))

    def _locate(self, job: MemoryJob) -> tuple[DeviceInt32s, Floats | None]:
        """Give each row's ball and, with seeds, its spacing. The job's rows are left embedded."""
        job.follow(self.scaling, self.embedding)
        reached = job.route(self.router)
        if self.seeds is None:
            return reached, None
        part = job.part(self.router.scale, reached)
        return place_rows(job.backend, part, self.seeds, self.balls, self.clusters.labels)

    def place(self, job: MemoryJob) -> DeviceInt32s:
        """Give each row of a job its ball."""
        return self._locate(job)[0]

    def score_part(self, part: Part) -> Floats:
        """Score fitted rows that have joined their balls."""
        assert self.hierarchy is not None
        is_clump = self.hierarchy.masses.is_clump
        return self.hierarchy.outliers.row_scores(part.ball, part.spacing, is_clump)

    def score_rows(self, job: MemoryJob) -> DeviceFloats:
        return self._place_and_score(job)[1]

    def _place_and_score(self, job: MemoryJob) -> tuple[DeviceInt32s, DeviceFloats]:
        """Give each row's ball and its outlier score, where X is."""
        assert self.hierarchy is not None
        (membership, spacing), outliers = self._locate(job), self.hierarchy.outliers
        if spacing is not None and outliers.by_row:
            scores = outliers.row_scores(membership, spacing, self.hierarchy.masses.is_clump)
            return job.deliver(membership), job.deliver(scores)
        membership, X = job.deliver(membership), job.deliver(job.matrix)
        # No fitted row is beyond this reach, whatever the rounding of its ball's centre.
        xp, reach = array_module(membership), 2 * self.balls.max_radii + self.hierarchy.scale
        farther = remoteness(
            xp, X, self.router.scale, self.balls, reach, membership, self.embedding.has_residual
        )
        return membership, xp.asarray(self.ball_scores).take(membership) * farther

    def share_rows(self, job: MemoryJob) -> Floats:
        """Give each row's share of each cluster."""
        shares, (membership, scores) = self.shares(job.backend_name), self._place_and_score(job)
        n_rows, n_clusters = len(membership), self.n_clusters
        with room_for(8 * n_rows * n_clusters, f"A table of {n_rows:,} by {n_clusters:,} shares"):
            return shares.of_rows(on_host(membership), on_host(scores))

    def predict(self, job: MemoryJob) -> DeviceInt32s:
        if self.noise_threshold is None:
            return job.label_rows(self.clusters.labels, self.place(job))
        return self._labels(job, *self._place_and_score(job))

    def _labels(
        self, job: MemoryJob, membership: DeviceInt32s, scores: DeviceFloats
    ) -> DeviceInt32s:
        labels = job.label_rows(self.clusters.labels, membership)
        if self.noise_threshold is not None:
            labels[scores > self.noise_threshold] = -1
        return labels

    def answers(self, job: MemoryJob, with_firmness: bool) -> Answers:
        """Label rows that came from the host and, if asked, say how firmly each belongs."""
        with job.memory_guard(whole_fit=False):
            if self.noise_threshold is None and not with_firmness:
                membership = job.deliver(self.place(job))
                return Answers(job.label_rows(self.clusters.labels, membership), None, membership)
            membership, scores = self._place_and_score(job)
            labels = self._labels(job, membership, scores)
            if not with_firmness:
                return Answers(labels, None, membership)
            shares = self.shares(job.backend_name)
            firmness = _firmness(shares, self.noise_threshold, membership, scores)
            return Answers(labels, firmness, membership)


def _label_or_noise(labels: Int32s, threshold: float, balls: Int32s, scores: Floats) -> Int32s:
    return np.where(scores > threshold, np.int32(-1), labels[balls])


def _firmness(shares: Shares, threshold: float | None, balls: Indices, scores: Floats) -> Floats:
    return shares.own_of_rows(balls, scores) * (scores <= (threshold or np.inf))
