"""What a fitted model says about new rows."""

from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.backends.devices import array_module, on_host
from gpu_lgbqpc.core.arithmetic import raised
from gpu_lgbqpc.core.arrays import DeviceFloats, DeviceInt32s, Floats, Int32s
from gpu_lgbqpc.core.memory import room_for
from gpu_lgbqpc.core.records import Assignment
from gpu_lgbqpc.hierarchy.cover.assignment import place_rows
from gpu_lgbqpc.hierarchy.outliers import remoteness
from gpu_lgbqpc.jobs.memory import MemoryJob, MemoryPoints
from gpu_lgbqpc.model.fitted import Fitted, strength_of


class Answers(NamedTuple):
    labels: Int32s  # From 0, by falling size, whatever the clusters' `numbers`.
    strength: Floats | None
    balls: Int32s


def _locate(fitted: Fitted, points: MemoryPoints) -> tuple[DeviceInt32s, Assignment | None]:
    """Give each point's ball and, with landmarks, all that its assignment found."""
    router, labels = fitted.router, fitted.clusters.labels
    if fitted.landmarks is None:
        return points.route(router), None
    part = points.part(router.scale)
    assigned = place_rows(points.backend, part, fitted.landmarks, router, fitted.balls, labels)
    return assigned.ball, assigned


def place(fitted: Fitted, job: MemoryJob) -> DeviceInt32s:
    """Give each row of a job its ball."""
    return _locate(fitted, job.transform(fitted.scaling, fitted.embedding))[0]


def score_rows(fitted: Fitted, job: MemoryJob) -> DeviceFloats:
    return _place_and_score(fitted, job)[1]


def _place_and_score(fitted: Fitted, job: MemoryJob) -> tuple[DeviceInt32s, DeviceFloats]:
    """Give each row's ball and its outlier score, where X is."""
    assert fitted.hierarchy is not None
    points = job.transform(fitted.scaling, fitted.embedding)
    membership, scores = _score_points(fitted, job, points)
    departures = fitted.embedding.departures(job.backend, points.job.rows)
    if departures is None or not departures.any():
        return membership, scores
    # A column that was constant in the fit counts as any other in a new row's spacing.
    outliers = fitted.hierarchy.outliers
    with np.errstate(over="ignore"):
        excess = departures * fitted.router.scale / outliers.spacing[on_host(membership)]
        factor = np.where(excess > 0, raised(np.sqrt(1 + excess * excess), outliers.power), 1)
        return membership, job.deliver(on_host(scores) * factor)


def _score_points(
    fitted: Fitted, job: MemoryJob, points: MemoryPoints
) -> tuple[DeviceInt32s, DeviceFloats]:
    assert fitted.hierarchy is not None
    (membership, assigned), outliers = _locate(fitted, points), fitted.hierarchy.outliers
    if assigned is not None and outliers.by_row:
        scores = outliers.row_scores(job.backend, assigned, fitted.hierarchy.masses.is_clump)
        return job.deliver(membership), job.deliver(scores)
    membership, X = job.deliver(membership), job.deliver(points.matrix)
    # No fitted row is beyond this reach, whatever the rounding of its ball's centre.
    xp, reach = array_module(membership), 2 * fitted.balls.max_radii + fitted.hierarchy.scale
    farther = remoteness(
        xp, X, fitted.router.scale, fitted.balls, reach, membership, fitted.embedding.has_residual
    )
    return membership, xp.asarray(fitted.ball_scores).take(membership) * farther


def share_outside(fitted: Fitted, job: MemoryJob) -> float:
    """Give the share of a job's rows that lie twice as far out as nearly all fitted ones."""
    points, balls = on_host(job.transform(fitted.scaling, fitted.embedding).matrix), fitted.balls
    with np.errstate(over="ignore"):
        middle = np.median(balls.centers, axis=0)
        own = np.linalg.norm(balls.centers - middle, axis=1) + balls.max_radii
        theirs = np.linalg.norm(points * fitted.router.scale - middle, axis=1)
    return float(np.mean(theirs > 2 * np.quantile(own, 0.99, method="higher")))


def soft_membership_of(fitted: Fitted, job: MemoryJob) -> Floats:
    """Give each row's membership of each cluster."""
    soft_membership, (membership, scores) = (
        fitted.soft_membership(job.backend_name),
        _place_and_score(fitted, job),
    )
    n_rows, n_clusters = len(membership), fitted.n_clusters
    with room_for(
        8 * n_rows * n_clusters, f"A table of {n_rows:,} by {n_clusters:,} probabilities"
    ):
        table = soft_membership.of_rows(on_host(membership), on_host(scores))
        return table if fitted.numbers is None else table[:, fitted.numbers.argsort()]


def predict(fitted: Fitted, job: MemoryJob) -> DeviceInt32s:
    if fitted.noise_threshold is None:
        return job.label_rows(fitted.ball_numbers, place(fitted, job))
    return _labels(fitted, fitted.ball_numbers, job, *_place_and_score(fitted, job))


def _labels(
    fitted: Fitted, by_ball: Int32s, job: MemoryJob, membership: DeviceInt32s, scores: DeviceFloats
) -> DeviceInt32s:
    labels = job.label_rows(by_ball, membership)
    if fitted.noise_threshold is not None:
        labels[scores > fitted.noise_threshold] = -1
    return labels


def answer(fitted: Fitted, job: MemoryJob, with_strength: bool) -> Answers:
    """Label rows that came from the host and, if asked, say how strongly each belongs."""
    with job.memory_guard(whole_fit=False):
        if fitted.noise_threshold is None and not with_strength:
            membership = job.deliver(place(fitted, job))
            return Answers(job.label_rows(fitted.clusters.labels, membership), None, membership)
        membership, scores = _place_and_score(fitted, job)
        labels = _labels(fitted, fitted.clusters.labels, job, membership, scores)
        if not with_strength:
            return Answers(labels, None, membership)
        soft_membership = fitted.soft_membership(job.backend_name)
        strength = strength_of(soft_membership, fitted.noise_threshold, membership, scores)
        return Answers(labels, strength, membership)
