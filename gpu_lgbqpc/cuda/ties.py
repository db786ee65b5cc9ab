"""Ties between neighbouring balls, and votes along them, on the device."""

import cupy as cp
import numpy as np

from cpu_fallback.arithmetic import FARTHEST_TIE
from cpu_fallback.arrays import DeviceFloats, Int32s, Int64s
from cpu_fallback.records import Links, Neighbors, Ties
from cpu_fallback.ties import links_of
from gpu_lgbqpc.cuda.launch import launch
from gpu_lgbqpc.cuda.transfer import to_host


def tie_balls(
    neighbors: Neighbors, scale: DeviceFloats, mass: DeviceFloats, density: DeviceFloats
) -> Ties:
    """Tie each ball to those on its list: see `cpu_fallback.ties`."""
    n_balls, k = neighbors.ball.shape
    degree, offsets = cp.full(n_balls, k, np.int32), cp.zeros(n_balls + 1, np.int64)
    launch("ties.count_listings", n_balls * k, neighbors.ball, n_balls * k, degree)
    offsets[1:] = cp.cumsum(degree, dtype=np.int64)
    ties = Ties(offsets, cp.empty(2 * n_balls * k, np.int32), cp.empty(2 * n_balls * k, np.int64))
    inputs = *neighbors, n_balls, k, scale, mass, density, FARTHEST_TIE
    launch("ties.weigh", n_balls * k, *inputs, degree, *ties)
    return ties


def vote(ties: Ties, labels: Int32s, count: int, fixed: Int64s, rounds: int, soft: bool) -> Int32s:
    """Give each ball the label that it is tied to most: see `cpu_fallback.ties`."""
    is_fixed = np.zeros(len(labels), np.int32)
    is_fixed[fixed] = 1
    before = cp.asarray(labels), cp.asarray(np.ones(len(labels)))
    after = cp.empty_like(before[0]), cp.empty_like(before[1])
    inputs = *ties, len(labels), cp.asarray(is_fixed), soft
    for _ in range(rounds):
        launch("ties.vote", len(labels), *inputs, *before, *after)
        before, after = after, before
    return to_host(before[0])


def link_groups(ties: Ties, labels: Int32s, count: int) -> Links:
    """Sum the ties between the `count` groups that `labels` names."""
    room = min(len(ties.targets), count * count)
    n_slots = 1 << (2 * room).bit_length()
    table, listed = cp.zeros((2, n_slots), np.int64), cp.empty((room, 2), np.int64)
    filled = cp.zeros(1, np.int32)
    inputs = *ties, len(labels), cp.asarray(labels), count
    launch("ties.sum_links", len(ties.targets), *inputs, n_slots, *table)
    launch("ties.list_links", n_slots, n_slots, *table, filled, listed)
    pairs, weights = to_host(listed[: int(filled[0])]).T
    order = pairs.argsort()
    return links_of(pairs[order], weights[order], count)
