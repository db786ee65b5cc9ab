"""The shared-nearest-neighbour graph, and its contraction, compiled."""

import numpy as np

from cpu_fallback.compiled.jit import helper, kernel
from cpu_fallback.compiled.threads import run_evenly
from gpu_lgbqpc.core.arithmetic import FARTHEST_EDGE, MAX_FOUND
from gpu_lgbqpc.core.arrays import Floats, Int32s, Int64s, Reals
from gpu_lgbqpc.core.csr import Csr
from gpu_lgbqpc.core.records import Neighbors


@helper
def _count_marked(lists: Int32s, ball: int, is_marked: Reals) -> int:
    count = 0
    if lists.shape[1] == MAX_FOUND - 1:  # The usual length, at which the loop is unrolled.
        for slot in range(MAX_FOUND - 1):
            count += is_marked[np.uint32(lists[ball, slot])]
    else:
        for slot in range(lists.shape[1]):
            count += is_marked[np.uint32(lists[ball, slot])]
    return count


@kernel
def _weigh(
    neighbors: Neighbors,
    factors: tuple[Floats, Floats, Floats],
    begin: int,
    end: int,
    scratch: tuple[Reals, Floats],
    listed: Int64s,
) -> None:
    """The scratch has a mark for each ball, all 0, and four rows of `MAX_FOUND` terms."""
    (scale, mass, density), (is_marked, terms), k = factors, scratch, listed.shape[1]
    shared, distance, larger_scale, weight = terms[0], terms[1], terms[2], terms[3]
    for ball in range(begin, end):
        is_marked[ball] = 1
        for slot in range(k):
            is_marked[np.uint32(neighbors.ball[ball, slot])] = 1
        for slot in range(k):
            other = np.uint32(neighbors.ball[ball, slot])
            shared[slot] = 1 + _count_marked(neighbors.ball, other, is_marked)
            distance[slot] = neighbors.distance[ball, slot]
            larger_scale[slot] = max(scale[ball], scale[other])
            weight[slot] = mass[ball] * mass[other] * min(density[ball], density[other])
        for slot in range(MAX_FOUND):  # Apart, so that the divisions run as vectors.
            apart = min(distance[slot] / larger_scale[slot], FARTHEST_EDGE)
            root = 1 + apart * apart / 4
            root *= root
            weight[slot] *= shared[slot] / ((2 * (k + 1) - shared[slot]) * (root * root))
        is_marked[ball] = 0
        for slot in range(k):
            listed[ball, slot] = np.int64(weight[slot]) + 1
            is_marked[np.uint32(neighbors.ball[ball, slot])] = 0


@kernel
def _symmetrize(neighbors: Int32s, listed: Int64s, free: Int64s, graph: Csr) -> None:
    """Fill each row with its own list, and then with the balls that list it. `free` starts at 0."""
    n_balls, k = neighbors.shape
    for listed_ball in neighbors.flat:
        free[np.uint32(listed_ball)] += 1
    for ball in range(n_balls):
        graph.indptr[ball + 1] = graph.indptr[ball] + k + free[ball]
        free[ball] = graph.indptr[ball] + k
    for ball in range(n_balls):
        for slot in range(k):
            other, edge = np.uint32(neighbors[ball, slot]), np.uintp(graph.indptr[ball] + slot)
            back = np.uintp(free[other])
            graph.indices[edge], graph.indices[back] = other, ball
            graph.data[edge] = graph.data[back] = listed[ball, slot]
            free[other] += 1


def snn_weights(neighbors: Neighbors, scale: Floats, mass: Floats, density: Floats) -> Csr:
    """Weigh the edge to each listed neighbour: see `cpu_fallback.affinity`."""
    n_balls, listed = len(scale), np.empty(neighbors.ball.shape, np.int64)

    def weigh(begin: int, end: int) -> None:
        scratch = np.zeros(n_balls, np.uint8), np.ones((4, MAX_FOUND))
        _weigh(neighbors, (scale, mass, density), begin, end, scratch, listed)

    run_evenly(weigh, n_balls, 15 * listed.size)
    edges = np.empty(2 * listed.size, np.int32), np.empty(2 * listed.size, np.int64)
    graph = Csr(np.zeros(n_balls + 1, np.int64), *edges)
    _symmetrize(neighbors.ball, listed, np.zeros(n_balls, np.int64), graph)
    return graph


@kernel
def _contract(graph: Csr, labels: Int32s, members: Int64s, tally: Int64s, contracted: Csr) -> None:
    """Write each group's edges, in no order. `members` lists the balls group by group."""
    count = 0
    for place, ball in enumerate(members):
        for edge in range(np.uintp(graph.indptr[ball]), np.uintp(graph.indptr[ball + 1])):
            group = np.uint32(labels[np.uint32(graph.indices[edge])])
            contracted.indices[np.uintp(count)] = group
            count += tally[group] == 0
            tally[group] += graph.data[edge]
        if place + 1 == len(members) or labels[members[place + 1]] != labels[ball]:
            for edge in range(contracted.indptr[labels[ball]], count):
                contracted.data[edge], tally[contracted.indices[edge]] = (
                    tally[contracted.indices[edge]],
                    0,
                )
            contracted.indptr[labels[ball] + 1] = count


@kernel
def _transpose(contracted: Csr, free: Int64s, ordered: Csr) -> None:
    """Sort the rows of a symmetric graph. `free` starts at each row's offset."""
    for group in range(len(free)):
        for edge in range(contracted.indptr[group], contracted.indptr[group + 1]):
            at = free[contracted.indices[edge]]
            ordered.indices[at], ordered.data[at] = group, contracted.data[edge]
            free[contracted.indices[edge]] += 1


def contract_graph(graph: Csr, labels: Int32s, count: int) -> Csr:
    """Sum the weights between the `count` groups that `labels` names. None is empty."""
    room = min(len(graph.indices), count * count) + 1
    contracted = Csr(
        np.zeros(count + 1, np.int64), np.empty(room, np.int32), np.empty(room, np.int64)
    )
    _contract(graph, labels, labels.argsort(), np.zeros(count, np.int64), contracted)
    n_edges = contracted.indptr[-1]
    ordered = Csr(contracted.indptr, np.empty(n_edges, np.int32), np.empty(n_edges, np.int64))
    _transpose(contracted, contracted.indptr[:-1].copy(), ordered)
    return ordered
