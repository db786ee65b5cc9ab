"""Votes along the ties, on threads: see `cpu_fallback.ties.vote`.

A `tally` has an entry for each label, and starts and ends at 0.
"""

import numpy as np

from cpu_fallback.arrays import Floats, Int32s, Int64s
from cpu_fallback.compiled.jit import helper, kernel
from cpu_fallback.compiled.threads import run_evenly
from cpu_fallback.records import Ties


@helper
def _edges_of(ties: Ties, ball: int) -> range:
    return range(np.uintp(ties.offsets[ball]), np.uintp(ties.offsets[ball + 1]))


@helper
def _count_votes(
    ties: Ties, ball: int, labels: Int32s, firmness: Floats, tally: Int64s
) -> tuple[int, float]:
    """Give the leading label, and its lead as a share of the ties."""
    own, volume, for_own, for_all = labels[ball], 0, 0, 0
    for edge in _edges_of(ties, ball):
        other = np.uint32(ties.targets[edge])
        cast = int(ties.weights[edge] * firmness[other])
        volume, for_all = volume + ties.weights[edge], for_all + cast
        for_own += cast if labels[other] == own else 0
    if for_own == for_all:
        return own, for_own / volume

    for edge in _edges_of(ties, ball):
        other = np.uint32(ties.targets[edge])
        tally[np.uint32(labels[other])] += np.int64(ties.weights[edge] * firmness[other])
    leader, most, second = own, 0, 0
    for edge in _edges_of(ties, ball):
        label = labels[np.uint32(ties.targets[edge])]
        votes, tally[np.uint32(label)] = tally[np.uint32(label)], 0
        leads = (votes > most) | ((votes == most) & (votes > 0) & (label < leader))
        second = max(second, min(votes, most))
        leader, most = label if leads else leader, max(most, votes)
    return leader, (most - second) / volume


@kernel
def _vote_softly(
    ties: Ties,
    before: tuple[Int32s, Floats],
    begin: int,
    end: int,
    tally: Int64s,
    after: tuple[Int32s, Floats],
) -> None:
    for ball in range(begin, end):
        after[0][ball], after[1][ball] = _count_votes(ties, ball, before[0], before[1], tally)


@helper
def _firm_vote(ties: Ties, edge: int) -> int:
    """Round a tie as its product with a firmness of 1 does."""
    return int(float(ties.weights[edge]))


@helper
def _leader_and_lead(ties: Ties, ball: int, labels: Int32s, tally: Int64s) -> tuple[int, int]:
    for edge in _edges_of(ties, ball):
        label = np.uint32(labels[np.uint32(ties.targets[edge])])
        tally[label] += _firm_vote(ties, edge)
    leader = most = second = 0
    for edge in _edges_of(ties, ball):
        label = labels[np.uint32(ties.targets[edge])]
        votes, tally[np.uint32(label)] = tally[np.uint32(label)], 0
        leads = (votes > most) | ((votes == most) & (label < leader))
        second = max(second, min(votes, most))
        leader, most = label if leads else leader, max(most, votes)
    return leader, most - second


@kernel
def _recount(
    ties: Ties, labels: Int32s, begin: int, end: int, tally: Int64s, voted: Int32s, lead: Int64s
) -> None:
    """Count the votes of each ball whose last lead may be gone."""
    for ball in range(begin, end):
        if lead[ball] <= 0:
            voted[ball], lead[ball] = _leader_and_lead(ties, ball, labels, tally)


@kernel
def _wear_leads(ties: Ties, before: Int32s, voted: Int32s, lead: Int64s) -> None:
    """Take from each lead the most that the balls which changed their label can have cost it."""
    for ball in range(len(voted)):
        if voted[ball] != before[ball]:
            for edge in _edges_of(ties, ball):
                other = np.uint32(ties.targets[edge])
                harm = (before[ball] == voted[other]) + (voted[ball] != voted[other])
                lead[other] -= harm * _firm_vote(ties, edge)


def vote(ties: Ties, labels: Int32s, count: int, fixed: Int64s, rounds: int, soft: bool) -> Int32s:
    """Give each ball the label that it is tied to most."""
    if not soft:
        return _vote_firmly(ties, labels, count, fixed, rounds)
    firmness = np.ones(len(labels))
    for _ in range(rounds):
        voted, firmness = _soft_round(ties, labels, firmness, count)
        voted[fixed] = labels[fixed]
        labels = voted
    return labels


def _soft_round(ties: Ties, labels: Int32s, firmness: Floats, count: int) -> tuple[Int32s, Floats]:
    after = np.empty_like(labels), np.empty_like(firmness)

    def vote_range(begin: int, end: int) -> None:
        _vote_softly(ties, (labels, firmness), begin, end, np.zeros(count, np.int64), after)

    run_evenly(vote_range, len(labels), 6 * len(ties.targets))
    return after


def _vote_firmly(ties: Ties, labels: Int32s, count: int, fixed: Int64s, rounds: int) -> Int32s:
    """A later round counts again only where the last one's changes may have turned the vote."""
    before, lead = labels, np.zeros(len(labels), np.int64)
    for _ in range(rounds):
        _wear_leads(ties, before, labels, lead)
        lead[fixed] = 1
        before, labels = labels, _firm_round(ties, labels, count, lead)
    return labels


def _firm_round(ties: Ties, labels: Int32s, count: int, lead: Int64s) -> Int32s:
    voted, n_due = labels.copy(), np.count_nonzero(lead <= 0)

    def recount(begin: int, end: int) -> None:
        _recount(ties, labels, begin, end, np.zeros(count, np.int64), voted, lead)

    run_evenly(recount, len(labels), 4 * n_due * len(ties.targets) / len(labels))
    return voted
