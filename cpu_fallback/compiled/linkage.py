"""Average linkage on a sparse graph, compiled."""

from typing import NamedTuple

import numpy as np

from cpu_fallback.compiled.jit import helper, kernel
from gpu_lgbqpc.core.arrays import Floats, Int32s, Int64s
from gpu_lgbqpc.core.csr import Csr

# The lists of edges have this many times the room that they start with.
ROOM = 3


class Groups(NamedTuple):
    """A group lives in the slot of one of its basins. Its edges are a run, which a scan tidies."""

    slot: Int32s  # Of each basin's group.
    following: Int32s  # The group's next basin, or -1.
    size: Int32s  # In basins.
    number: Int32s
    mass: Floats
    begin: Int64s  # Of its run.
    end: Int64s
    tally: Int64s  # 1 + the weight to each slot during a scan, and else 0.
    targets: Int32s  # By edge, a basin.
    weights: Int64s


@helper
def _strongest(groups: Groups, group: int) -> tuple[float, int, int]:
    """Sum the edges by group. Give the greatest mean weight, its group (or -1), and its sum."""
    begin = end = np.uintp(groups.begin[group])
    groups.tally[group] = 1  # Edges within the group are dropped.
    for edge in range(begin, np.uintp(groups.end[group])):
        other = np.uint32(groups.slot[np.uint32(groups.targets[edge])])
        is_new, groups.targets[end] = groups.tally[other] == 0, other
        groups.tally[other] += groups.weights[edge] + is_new
        end += np.uintp(is_new)
    groups.end[group], groups.tally[group] = end, 0

    strength, best, weight = -1.0, -1, 0
    for edge in range(begin, end):
        other = np.uint32(groups.targets[edge])
        groups.weights[edge], groups.tally[other] = groups.tally[other] - 1, 0
        mean = groups.weights[edge] / (groups.mass[group] * groups.mass[other])
        if mean >= strength and (mean > strength or groups.number[other] < groups.number[best]):
            strength, best, weight = mean, groups.targets[edge], groups.weights[edge]
    return strength, best, weight


@helper
def _move_run(groups: Groups, group: int, free: int) -> int:
    """Copy a group's edges to `free`, and give their end."""
    begin, count = groups.begin[group], groups.end[group] - groups.begin[group]
    for edge in range(count):
        groups.targets[np.uintp(free + edge)] = groups.targets[np.uintp(begin + edge)]
        groups.weights[np.uintp(free + edge)] = groups.weights[np.uintp(begin + edge)]
    groups.begin[group], groups.end[group] = free, free + count
    return free + count


@helper
def _join(groups: Groups, first: int, second: int, free: int) -> int:
    """Make one group of two, with its edges from `free` on, and give its slot."""
    kept, lost = (first, second) if groups.size[first] >= groups.size[second] else (second, first)
    groups.end[kept] = _move_run(groups, lost, _move_run(groups, kept, free))
    groups.mass[kept] += groups.mass[lost]
    groups.size[kept] += groups.size[lost]
    last = basin = lost
    while basin >= 0:
        groups.slot[basin], last, basin = kept, basin, groups.following[basin]
    groups.following[last], groups.following[kept] = groups.following[kept], lost
    return kept


@helper
def _close_up(groups: Groups, slots: Int64s) -> int:
    """Move the runs that are still in use to the front, and give their end."""
    free = 0
    for number, slot in enumerate(slots):  # Runs lie in the order of their numbers.
        if groups.slot[slot] == slot and groups.number[slot] == number:
            free = _move_run(groups, slot, free)
    return free


@kernel
def _merge(groups: Groups, slots: Int64s, pairs: Int64s, cut_weights: Int64s) -> int:
    """`slots` has each group's slot by its number."""
    n_groups = len(groups.slot)
    count, free = 0, groups.end[n_groups - 1]
    for start in range(n_groups):
        if groups.slot[start] != start or groups.number[start] != start:
            continue
        group, previous, gained = start, -1, -1.0
        while True:
            strength, other, weight = _strongest(groups, group)
            if other < 0:
                break
            if strength > gained:
                previous, group, gained, cut_weights[count] = group, other, strength, weight
                continue
            if free * ROOM > len(groups.targets) * (ROOM - 1):
                free = _close_up(groups, slots[: n_groups + count])
            pairs[count, 0], pairs[count, 1] = groups.number[previous], groups.number[group]
            slots[n_groups + count] = group = _join(groups, previous, group, free)
            groups.number[group], free = n_groups + count, groups.end[group]
            gained, count = -1.0, count + 1
    return count


def average_linkage(contracted: Csr, mass: Floats) -> tuple[Int64s, Int64s]:
    """Merge groups that are reciprocal nearest neighbours: see `cpu_fallback.linkage`."""
    n_groups, n_edges = len(mass), len(contracted.indices)
    targets, weights = np.empty(ROOM * n_edges, np.int32), np.empty(ROOM * n_edges, np.int64)
    targets[:n_edges], weights[:n_edges] = contracted.indices, contracted.data
    groups = Groups(
        slot=np.arange(n_groups, dtype=np.int32),
        following=np.full(n_groups, -1, np.int32),
        size=np.ones(n_groups, np.int32),
        number=np.arange(n_groups, dtype=np.int32),
        mass=mass.copy(),
        begin=contracted.indptr[:-1].copy(),
        end=contracted.indptr[1:].copy(),
        tally=np.zeros(n_groups, np.int64),
        targets=targets,
        weights=weights,
    )
    pairs, cut_weights = np.empty((n_groups, 2), np.int64), np.empty(n_groups, np.int64)
    count = _merge(groups, np.arange(2 * n_groups), pairs, cut_weights)
    return pairs[:count], cut_weights[:count]
