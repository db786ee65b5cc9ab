"""Merging groups by their mean tie, and the walks over the result, compiled."""

from typing import NamedTuple

import numpy as np

from cpu_fallback import dendrogram
from cpu_fallback.arrays import Floats, Int64s
from cpu_fallback.compiled.jit import helper, kernel
from cpu_fallback.dendrogram import SPREAD_LEAVES, Layout, Walks
from cpu_fallback.records import Links


class Groups(NamedTuple):
    """Each group's links as a chain. A merge joins two chains, and a later scan tidies them."""

    mass: Floats
    root: Int64s  # The way to the group that this one is part of.
    head: Int64s  # The first link, or -1.
    tail: Int64s
    seen: Int64s  # The link to each group during a scan, and else -1.
    following: Int64s  # By link.
    targets: Int64s
    weights: Int64s


@helper
def _root_of(root: Int64s, group: int) -> int:
    while root[group] != group:
        root[group] = root[root[group]]
        group = root[group]
    return group


@helper
def _tidy(groups: Groups, group: int) -> None:
    """Drop a group's links to itself, and sum those that lead to one group."""
    link, last = groups.head[group], -1
    groups.head[group] = -1
    while link >= 0:
        other = _root_of(groups.root, groups.targets[link])
        if groups.seen[other] >= 0:
            groups.weights[groups.seen[other]] += groups.weights[link]
        elif other != group:
            groups.seen[other], groups.targets[link] = link, other
            if last < 0:
                groups.head[group] = link
            else:
                groups.following[last] = link
            last = link
        link = groups.following[link]
    groups.tail[group] = last
    if last >= 0:
        groups.following[last] = -1


@helper
def _strongest(groups: Groups, group: int) -> tuple[float, int, int]:
    """Give the strongest mean tie, where it leads (or -1), and its sum."""
    _tidy(groups, group)
    link, strength, best, tie = groups.head[group], -1.0, -1, 0
    while link >= 0:
        other = groups.targets[link]
        mean = groups.weights[link] / (groups.mass[group] * groups.mass[other])
        if mean > strength or (mean == strength and other < best):
            strength, best, tie = mean, other, groups.weights[link]
        groups.seen[other], link = -1, groups.following[link]
    return strength, best, tie


@kernel
def _merge(groups: Groups, n_groups: int, pairs: Int64s, ties: Int64s) -> int:
    count = 0
    for start in range(n_groups):
        if groups.root[start] != start:
            continue
        group, previous, gained = start, -1, -1.0
        while True:
            strength, other, tie = _strongest(groups, group)
            if other < 0:
                break
            if strength > gained:
                previous, group, gained, ties[count] = group, other, strength, tie
                continue
            merged = n_groups + count
            pairs[count, 0], pairs[count, 1] = previous, group
            groups.root[previous] = groups.root[group] = merged
            groups.mass[merged] = groups.mass[previous] + groups.mass[group]
            groups.following[groups.tail[previous]] = groups.head[group]
            groups.head[merged] = groups.head[previous]
            group, gained, count = merged, -1.0, count + 1
    return count


def merge_groups(links: Links, mass: Floats) -> tuple[Int64s, Int64s]:
    """Merge groups that are each other's most strongly tied: see `cpu_fallback.merging`."""
    n_groups, following = len(mass), np.arange(1, len(links.targets) + 1)
    following[links.offsets[1:] - 1] = -1
    head, tail, seen = np.full((3, 2 * n_groups), -1)
    head[:n_groups] = links.offsets[:-1]
    by_group = np.concatenate([mass, mass]), np.arange(2 * n_groups), head, tail, seen
    groups = Groups(*by_group, following, links.targets.astype(np.int64), links.weights.copy())
    pairs, ties = np.empty((n_groups, 2), np.int64), np.empty(n_groups, np.int64)
    count = _merge(groups, n_groups, pairs, ties)
    return pairs[:count], ties[:count]


@kernel
def _spread_along(
    pairs: Int64s, layout: Layout, centers: Floats, mass: Floats, spread: Floats
) -> None:
    for merge in range(len(pairs)):
        first, second = centers[pairs[merge, 0]], centers[pairs[merge, 1]]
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
    _spread_along,
)
