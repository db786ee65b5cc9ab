"""Merging groups by their mean tie, and the walks over the result, compiled."""

from typing import NamedTuple

import numpy as np

from cpu_fallback import dendrogram
from cpu_fallback.arrays import Floats, Int32s, Int64s
from cpu_fallback.compiled.jit import helper, kernel
from cpu_fallback.dendrogram import SPREAD_LEAVES, Layout, Walks
from cpu_fallback.records import Links

# The lists of links have this many times the room that they start with.
ROOM = 3


class Groups(NamedTuple):
    """A group lives in the slot of one of its basins. Its links are a run, which a scan tidies."""

    slot: Int32s  # Of each basin's group.
    following: Int32s  # The group's next basin, or -1.
    size: Int32s  # In basins.
    number: Int32s
    mass: Floats
    begin: Int64s  # Of its run.
    end: Int64s
    tally: Int64s  # 1 + the ties to each slot during a scan, and else 0.
    targets: Int32s  # By link, a basin.
    weights: Int64s


@helper
def _strongest(groups: Groups, group: int) -> tuple[float, int, int]:
    """Sum the links by group. Give the strongest mean tie, where it leads (or -1), and its sum."""
    begin = end = np.uintp(groups.begin[group])
    groups.tally[group] = 1  # Links within the group are dropped.
    for link in range(begin, np.uintp(groups.end[group])):
        other = np.uint32(groups.slot[np.uint32(groups.targets[link])])
        is_new, groups.targets[end] = groups.tally[other] == 0, other
        groups.tally[other] += groups.weights[link] + is_new
        end += np.uintp(is_new)
    groups.end[group], groups.tally[group] = end, 0

    strength, best, tie = -1.0, -1, 0
    for link in range(begin, end):
        other = np.uint32(groups.targets[link])
        groups.weights[link], groups.tally[other] = groups.tally[other] - 1, 0
        mean = groups.weights[link] / (groups.mass[group] * groups.mass[other])
        if mean >= strength and (mean > strength or groups.number[other] < groups.number[best]):
            strength, best, tie = mean, groups.targets[link], groups.weights[link]
    return strength, best, tie


@helper
def _move_run(groups: Groups, group: int, free: int) -> int:
    """Copy a group's links to `free`, and give their end."""
    begin, count = groups.begin[group], groups.end[group] - groups.begin[group]
    for link in range(count):
        groups.targets[np.uintp(free + link)] = groups.targets[np.uintp(begin + link)]
        groups.weights[np.uintp(free + link)] = groups.weights[np.uintp(begin + link)]
    groups.begin[group], groups.end[group] = free, free + count
    return free + count


@helper
def _join(groups: Groups, first: int, second: int, free: int) -> int:
    """Make one group of two, with its links from `free` on, and give its slot."""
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
def _merge(groups: Groups, slots: Int64s, pairs: Int64s, ties: Int64s) -> int:
    """`slots` has each group's slot by its number."""
    n_groups = len(groups.slot)
    count, free = 0, groups.end[n_groups - 1]
    for start in range(n_groups):
        if groups.slot[start] != start or groups.number[start] != start:
            continue
        group, previous, gained = start, -1, -1.0
        while True:
            strength, other, tie = _strongest(groups, group)
            if other < 0:
                break
            if strength > gained:
                previous, group, gained, ties[count] = group, other, strength, tie
                continue
            if free * ROOM > len(groups.targets) * (ROOM - 1):
                free = _close_up(groups, slots[: n_groups + count])
            pairs[count, 0], pairs[count, 1] = groups.number[previous], groups.number[group]
            slots[n_groups + count] = group = _join(groups, previous, group, free)
            groups.number[group], free = n_groups + count, groups.end[group]
            gained, count = -1.0, count + 1
    return count


def merge_groups(links: Links, mass: Floats) -> tuple[Int64s, Int64s]:
    """Merge groups that are each other's most strongly tied: see `cpu_fallback.merging`."""
    n_groups, n_links = len(mass), len(links.targets)
    targets, weights = np.empty(ROOM * n_links, np.int32), np.empty(ROOM * n_links, np.int64)
    targets[:n_links], weights[:n_links] = links.targets, links.weights
    groups = Groups(
        slot=np.arange(n_groups, dtype=np.int32),
        following=np.full(n_groups, -1, np.int32),
        size=np.ones(n_groups, np.int32),
        number=np.arange(n_groups, dtype=np.int32),
        mass=mass.copy(),
        begin=links.offsets[:-1].copy(),
        end=links.offsets[1:].copy(),
        tally=np.zeros(n_groups, np.int64),
        targets=targets,
        weights=weights,
    )
    pairs, ties = np.empty((n_groups, 2), np.int64), np.empty(n_groups, np.int64)
    count = _merge(groups, np.arange(2 * n_groups), pairs, ties)
    return pairs[:count], ties[:count]


@kernel
def _spread_along(
    pairs: Int64s, layout: Layout, centers: Floats, mass: Floats, squared: Floats, spread: Floats
) -> None:
    for merge in range(len(pairs)):
        first, second = centers[pairs[merge, 0]], centers[pairs[merge, 1]]
        for feature in range(len(first)):
            squared[merge] += (first[feature] - second[feature]) ** 2
        for side in pairs[merge]:
            begin, count, own = layout.start[side], layout.size[side], centers[side]
            squares = total = 0.0
            for place in range(begin, begin + count, -(-count // SPREAD_LEAVES)):
                leaf, along = layout.leaves[place], 0.0
                for feature in range(len(own)):
                    line = first[feature] - second[feature]
                    along += (centers[leaf, feature] - own[feature]) * line
                squares, total = squares + mass[leaf] * (along * along), total + mass[leaf]
            spread[merge] += squares / total * (mass[side] / mass[len(pairs) + 1 + merge])


walks = Walks(
    kernel(dendrogram.sum_up),
    kernel(dendrogram.lay_out),
    kernel(dendrogram.pick_losers),
    kernel(dendrogram.join_in_order),
    kernel(dendrogram.pool_violators),
    _spread_along,
)
