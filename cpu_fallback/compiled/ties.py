"""Ties between neighbouring balls, and their sums between groups."""

import numpy as np

from cpu_fallback.arithmetic import FARTHEST_TIE, MOST_FOUND
from cpu_fallback.arrays import Floats, Int32s, Int64s, Reals
from cpu_fallback.compiled.jit import helper, kernel
from cpu_fallback.compiled.threads import run_evenly
from cpu_fallback.records import Links, Neighbors, Ties


@helper
def _count_marked(lists: Int32s, ball: int, is_marked: Reals) -> int:
    count = 0
    if lists.shape[1] == MOST_FOUND - 1:  # The usual length, at which the loop is unrolled.
        for slot in range(MOST_FOUND - 1):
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
    """The scratch has a mark for each ball, all 0, and four rows of `MOST_FOUND` terms."""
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
        for slot in range(MOST_FOUND):  # Apart, so that the divisions run as vectors.
            apart = min(distance[slot] / larger_scale[slot], FARTHEST_TIE)
            root = 1 + apart * apart / 4
            root *= root
            weight[slot] *= shared[slot] / ((2 * (k + 1) - shared[slot]) * (root * root))
        is_marked[ball] = 0
        for slot in range(k):
            listed[ball, slot] = np.int64(weight[slot]) + 1
            is_marked[np.uint32(neighbors.ball[ball, slot])] = 0


@kernel
def _both_ways(neighbors: Int32s, listed: Int64s, free: Int64s, ties: Ties) -> None:
    """Fill each row with its own list, and then with the balls that list it. `free` starts at 0."""
    n_balls, k = neighbors.shape
    for listed_ball in neighbors.flat:
        free[np.uint32(listed_ball)] += 1
    for ball in range(n_balls):
        ties.offsets[ball + 1] = ties.offsets[ball] + k + free[ball]
        free[ball] = ties.offsets[ball] + k
    for ball in range(n_balls):
        for slot in range(k):
            other, edge = np.uint32(neighbors[ball, slot]), np.uintp(ties.offsets[ball] + slot)
            back = np.uintp(free[other])
            ties.targets[edge], ties.targets[back] = other, ball
            ties.weights[edge] = ties.weights[back] = listed[ball, slot]
            free[other] += 1


def tie_balls(neighbors: Neighbors, scale: Floats, mass: Floats, density: Floats) -> Ties:
    """Tie each ball to those on its list: see `cpu_fallback.ties`."""
    n_balls, listed = len(scale), np.empty(neighbors.ball.shape, np.int64)

    def weigh(begin: int, end: int) -> None:
        scratch = np.zeros(n_balls, np.uint8), np.ones((4, MOST_FOUND))
        _weigh(neighbors, (scale, mass, density), begin, end, scratch, listed)

    run_evenly(weigh, n_balls, 15 * listed.size)
    edges = np.empty(2 * listed.size, np.int32), np.empty(2 * listed.size, np.int64)
    ties = Ties(np.zeros(n_balls + 1, np.int64), *edges)
    _both_ways(neighbors.ball, listed, np.zeros(n_balls, np.int64), ties)
    return ties


@kernel
def _link(ties: Ties, labels: Int32s, members: Int64s, tally: Int64s, links: Links) -> None:
    """Write each group's links, in no order. `members` lists the balls group by group."""
    count = 0
    for place, ball in enumerate(members):
        for edge in range(np.uintp(ties.offsets[ball]), np.uintp(ties.offsets[ball + 1])):
            group = np.uint32(labels[np.uint32(ties.targets[edge])])
            links.targets[np.uintp(count)] = group
            count += tally[group] == 0
            tally[group] += ties.weights[edge]
        if place + 1 == len(members) or labels[members[place + 1]] != labels[ball]:
            for link in range(links.offsets[labels[ball]], count):
                links.weights[link], tally[links.targets[link]] = tally[links.targets[link]], 0
            links.offsets[labels[ball] + 1] = count


@kernel
def _transpose(links: Links, free: Int64s, ordered: Links) -> None:
    """Sort the rows of symmetric links. `free` starts at each row's offset."""
    for group in range(len(free)):
        for link in range(links.offsets[group], links.offsets[group + 1]):
            at = free[links.targets[link]]
            ordered.targets[at], ordered.weights[at] = group, links.weights[link]
            free[links.targets[link]] += 1


def link_groups(ties: Ties, labels: Int32s, count: int) -> Links:
    """Sum the ties between the `count` groups that `labels` names. None is empty."""
    room = min(len(ties.targets), count * count) + 1
    links = Links(np.zeros(count + 1, np.int64), np.empty(room, np.int32), np.empty(room, np.int64))
    _link(ties, labels, labels.argsort(), np.zeros(count, np.int64), links)
    n_links = links.offsets[-1]
    ordered = Links(links.offsets, np.empty(n_links, np.int32), np.empty(n_links, np.int64))
    _transpose(links, links.offsets[:-1].copy(), ordered)
    return ordered
