"""A finished clustering, and what it says about the rows that were fitted."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from gpu_lgbqpc.backends.choice import choose_backend, usable_for_model
from gpu_lgbqpc.backends.devices import array_module, on_host, through_host
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.balls.embedded import EmbeddedBalls
from gpu_lgbqpc.balls.result import Balls, in_user_units
from gpu_lgbqpc.core.arrays import DeviceFloats, DeviceInt32s, DeviceOrLazy, Floats, Indices, Int32s
from gpu_lgbqpc.core.records import Router
from gpu_lgbqpc.hierarchy.cover.landmarks import Landmarks
from gpu_lgbqpc.hierarchy.membership import SoftMembership, random_walk_membership
from gpu_lgbqpc.hierarchy.ranking.tree import WholeTree
from gpu_lgbqpc.hierarchy.result import Hierarchy
from gpu_lgbqpc.inputs.embedding import Embedding
from gpu_lgbqpc.inputs.sampling import Part
from gpu_lgbqpc.inputs.scaling import Scaling
from gpu_lgbqpc.jobs.dispatch import can_be_stored, combine, look_up
from gpu_lgbqpc.neighbors.knn import KnnGraph, given_graph, knn_graph
from gpu_lgbqpc.peaks.centers import Basins
from gpu_lgbqpc.peaks.graph import Decision


@dataclass(frozen=True, eq=False)
class Fitted:
    """Lengths are in the tree's units, and centres in the features that the tree was built on.

    A hierarchy, a threshold, an embedding and landmarks belong to `AutoLGBQPC`. With landmarks,
    the router leads to cells and not to balls.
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
    landmarks: Landmarks | None = None
    medians: list[float] | None = None  # What `lgbqpc predict --missing median` fills gaps with.
    row_scores: DeviceOrLazy = (
        None  # The fitted rows' outlier scores, unless they are their balls'.
    )
    numbers: Int32s | None = None  # What users call each cluster, after `--previous`.
    # What is worked out on first use. Copies of a fit share it.
    _later: dict[str, SoftMembership] = field(default_factory=dict, repr=False)

    @cached_property
    def user_balls(self) -> Balls:
        """The balls in the user's units and features."""
        balls = in_user_units(self.balls, self.router.scale)
        return balls if self.embedding.is_identity else EmbeddedBalls.of(balls, self.embedding)

    def without_rows(self) -> "Fitted":
        return replace(self, balls=replace(self.balls, membership=None), row_scores=None)

    @property
    def tree(self) -> WholeTree:
        assert self.hierarchy is not None
        return self.hierarchy.tree()

    @property
    def levels(self) -> list[int]:
        """The counts that are offered, the natural one first. `LGBQPC` offers none."""
        return self.tree.levels.counts.tolist() if self.hierarchy else []

    def at_count(self, count: int) -> "Fitted":
        """Cut the hierarchy into `count` clusters, which is at most its balls."""
        clusters = self.tree.clusters(self.balls.sizes, count)
        numbers = self.numbers if count == self.n_clusters else None
        return replace(self, clusters=clusters, numbers=numbers, _later={})

    def portable(self) -> "Fitted":
        """Bring the rows' results to the host. Lazy ones belong to their data, and are left out."""
        if not can_be_stored(self.balls.membership):
            return self.without_rows()
        balls = replace(self.balls, membership=on_host(self.balls.membership))
        return replace(self, balls=balls, row_scores=on_host(self.row_scores))

    @property
    def n_features(self) -> int:
        if self.embedding.is_precomputed:
            return int(self.balls.sizes.sum())
        return self.embedding.n_features(self.balls.centers.shape[1])

    @property
    def n_clusters(self) -> int:
        return len(self.clusters.peaks)

    @property
    def n_duplicates(self) -> int:
        """The rows that are equal or very near to another, and so count as one with it."""
        if self.hierarchy is None or self.landmarks is None:
            return 0
        masses, medoids = self.hierarchy.masses, self.hierarchy.contraction.medoids
        is_merged = masses.is_clump & ~masses.stands_alone & (masses.mass == 1)
        return int(self.balls.sizes[is_merged].sum() - is_merged[medoids].sum())

    @property
    def cluster_numbers(self) -> Int32s:
        return np.arange(self.n_clusters, dtype=np.int32) if self.numbers is None else self.numbers

    @property
    def ball_numbers(self) -> Int32s:
        """Each ball's cluster, by the number that users see."""
        return self.cluster_numbers[self.clusters.labels]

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

    def row_strength(self, backend_name: str) -> DeviceOrLazy:
        """Give each fitted row's membership strength, or 0 for noise."""
        strength = partial(strength_of, self.soft_membership(backend_name), self.noise_threshold)
        if self.row_scores is not None:
            return combine(
                partial(through_host, strength),
                self._membership,
                self.row_scores,
                np.float64,
                "probability",
            )
        by_ball = strength(np.arange(len(self.balls)), self.ball_scores)
        return look_up(by_ball, self._membership, "probability")

    def soft_membership(self, backend_name: str) -> SoftMembership:
        """Give the balls' soft membership. The first call weighs their graph again."""
        if "soft_membership" not in self._later:
            assert self.hierarchy is not None
            affinity = None
            if self.n_clusters > 1:
                backend = choose_backend(usable_for_model(backend_name), self.balls.centers.shape)
                affinity = self.hierarchy.affinity(backend, self._knn_graph(backend))
            self._later["soft_membership"] = random_walk_membership(
                affinity, self.hierarchy.contraction, self.clusters.labels
            )
        return self._later["soft_membership"]

    def _knn_graph(self, backend: Backend) -> KnnGraph:
        assert self.hierarchy is not None
        landmarks = self.landmarks
        if self.embedding.is_precomputed and self.hierarchy.peak_neighbors:
            return given_graph(backend, self.balls.centers, self.hierarchy.peak_neighbors)
        if landmarks is None:
            return knn_graph(backend, self.balls.centers)
        medoids = landmarks.medoids[self.hierarchy.contraction.medoids]
        if len(medoids) < len(landmarks.keys):
            return knn_graph(backend, landmarks.stored.points[medoids])
        return knn_graph(backend, landmarks.stored.points, landmarks.load_index(backend))

    def score_part(self, backend: Backend, part: Part) -> DeviceFloats:
        """Score fitted rows that are assigned to their balls."""
        assert self.hierarchy is not None
        assert part.assigned is not None
        is_clump = self.hierarchy.masses.is_clump
        return self.hierarchy.outliers.row_scores(backend, part.assigned, is_clump)


def _label_or_noise(
    labels: Int32s, threshold: float, balls: DeviceInt32s, scores: DeviceFloats
) -> DeviceInt32s:
    xp = array_module(balls)
    return xp.where(scores > threshold, np.int32(-1), xp.asarray(labels).take(balls))


def strength_of(
    soft_membership: SoftMembership, threshold: float | None, balls: Indices, scores: Floats
) -> Floats:
    return soft_membership.own_of_rows(balls, scores) * (scores <= (threshold or np.inf))
