"""Label propagation, on threads: see `cpu_fallback.propagation`.

A `tally` has an entry for each label, and starts and ends at 0.
"""

import numpy as np

from cpu_fallback.compiled.jit import helper, kernel
from cpu_fallback.compiled.threads import run_evenly
from gpu_lgbqpc.core.arrays import Floats, Int32s, Int64s
from gpu_lgbqpc.core.csr import Csr


@helper
def _edges_of(graph: Csr, ball: int) -> range:
    return range(np.uintp(graph.indptr[ball]), np.uintp(graph.indptr[ball + 1]))


@helper
def _leader_and_margin(
    graph: Csr, ball: int, labels: Int32s, margin: Floats, tally: Int64s
) -> tuple[int, float]:
    """Give the leading label, and its lead as a share of the weight."""
    own, volume, for_own, for_all = labels[ball], 0, 0, 0
    for edge in _edges_of(graph, ball):
        other = np.uint32(graph.indices[edge])
        cast = int(graph.data[edge] * margin[other])
        volume, for_all = volume + graph.data[edge], for_all + cast
        for_own += cast if labels[other] == own else 0
    if for_own == for_all:
        return own, for_own / volume

    for edge in _edges_of(graph, ball):
        other = np.uint32(graph.indices[edge])
        tally[np.uint32(labels[other])] += np.int64(graph.data[edge] * margin[other])
    leader, most, second = own, 0, 0
    for edge in _edges_of(graph, ball):
        label = labels[np.uint32(graph.indices[edge])]
        support, tally[np.uint32(label)] = tally[np.uint32(label)], 0
        leads = (support > most) | ((support == most) & (support > 0) & (label < leader))
        second = max(second, min(support, most))
        leader, most = label if leads else leader, max(most, support)
    return leader, (most - second) / volume


@kernel
def _propagate_softly(
    graph: Csr,
    before: tuple[Int32s, Floats],
    begin: int,
    end: int,
    tally: Int64s,
    after: tuple[Int32s, Floats],
) -> None:
    for ball in range(begin, end):
        after[0][ball], after[1][ball] = _leader_and_margin(
            graph, ball, before[0], before[1], tally
        )


@helper
def _full_weight(graph: Csr, edge: int) -> int:
    """Round a weight as its product with a margin of 1 does."""
    return int(float(graph.data[edge]))


@helper
def _leader_and_lead(graph: Csr, ball: int, labels: Int32s, tally: Int64s) -> tuple[int, int]:
    for edge in _edges_of(graph, ball):
        label = np.uint32(labels[np.uint32(graph.indices[edge])])
        tally[label] += _full_weight(graph, edge)
    leader = most = second = 0
    for edge in _edges_of(graph, ball):
        label = labels[np.uint32(graph.indices[edge])]
        support, tally[np.uint32(label)] = tally[np.uint32(label)], 0
        leads = (support > most) | ((support == most) & (label < leader))
        second = max(second, min(support, most))
        leader, most = label if leads else leader, max(most, support)
    return leader, most - second


@kernel
def _recount(
    graph: Csr, labels: Int32s, begin: int, end: int, tally: Int64s, proposed: Int32s, lead: Int64s
) -> None:
    """Tally the labels around each ball whose last lead may be gone."""
    for ball in range(begin, end):
        if lead[ball] <= 0:
            proposed[ball], lead[ball] = _leader_and_lead(graph, ball, labels, tally)


@kernel
def _wear_leads(graph: Csr, before: Int32s, proposed: Int32s, lead: Int64s) -> None:
    """Take from each lead the most that the balls which changed their label can have cost it."""
    for ball in range(len(proposed)):
        if proposed[ball] != before[ball]:
            for edge in _edges_of(graph, ball):
                other = np.uint32(graph.indices[edge])
                harm = (before[ball] == proposed[other]) + (proposed[ball] != proposed[other])
                lead[other] -= harm * _full_weight(graph, edge)


def propagate_labels(
    graph: Csr, labels: Int32s, count: int, fixed: Int64s, rounds: int, soft: bool
) -> Int32s:
    """Give each ball the label of most weight around it."""
    if not soft:
        return _propagate_hard(graph, labels, count, fixed, rounds)
    margin = np.ones(len(labels))
    for _ in range(rounds):
        proposed, margin = _soft_round(graph, labels, margin, count)
        proposed[fixed] = labels[fixed]
        labels = proposed
    return labels


def _soft_round(graph: Csr, labels: Int32s, margin: Floats, count: int) -> tuple[Int32s, Floats]:
    after = np.empty_like(labels), np.empty_like(margin)

    def propagate_range(begin: int, end: int) -> None:
        _propagate_softly(graph, (labels, margin), begin, end, np.zeros(count, np.int64), after)

    run_evenly(propagate_range, len(labels), 6 * len(graph.indices))
    return after


def _propagate_hard(graph: Csr, labels: Int32s, count: int, fixed: Int64s, rounds: int) -> Int32s:
    """A later round counts again only where the last one's changes may have turned the lead."""
    before, lead = labels, np.zeros(len(labels), np.int64)
    for _ in range(rounds):
        _wear_leads(graph, before, labels, lead)
        lead[fixed] = 1
        before, labels = labels, _hard_round(graph, labels, count, lead)
    return labels


def _hard_round(graph: Csr, labels: Int32s, count: int, lead: Int64s) -> Int32s:
    proposed, n_due = labels.copy(), np.count_nonzero(lead <= 0)

    def recount(begin: int, end: int) -> None:
        _recount(graph, labels, begin, end, np.zeros(count, np.int64), proposed, lead)

    run_evenly(recount, len(labels), 4 * n_due * len(graph.indices) / len(labels))
    return proposed
