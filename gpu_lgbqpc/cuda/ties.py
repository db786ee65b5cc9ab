"""Ties between neighbouring balls, and votes along them, on the device."""

import cupy as cp
import numpy as np

from cpu_fallback.arithmetic import FARTHEST_TIE
from cpu_fallback.arrays import DeviceFloats, Int32s, Int64s
from cpu_fallback.records import Links, Neighbors, Ties
from gpu_lgbqpc.cuda.arrays import offsets_of
from gpu_lgbqpc.cuda.launch import launch
from gpu_lgbqpc.cuda.transfer import all_to_host, to_host, upload


def tie_balls(
    neighbors: Neighbors, scale: DeviceFloats, mass: DeviceFloats, density: DeviceFloats
) -> Ties:
    """Tie each ball to those on its list: see `cpu_fallback.ties`."""
    n_balls, k = neighbors.ball.shape
    listings = cp.zeros(n_balls, np.int32)
    launch("ties.count_listings", n_balls * k, neighbors.ball, n_balls * k, listings)
    entries = cp.empty(2 * n_balls * k, np.int32), cp.empty(2 * n_balls * k, np.int64)
    ties = Ties(offsets_of(listings, k), *entries)
    inputs = *neighbors, n_balls, k, *map(upload, (scale, mass, density)), FARTHEST_TIE
    launch("ties.weigh", n_balls * k, *inputs, listings, *ties)
    return ties


def vote(ties: Ties, labels: Int32s, count: int, fixed: Int64s, rounds: int, soft: bool) -> Int32s:
    """Give each ball the label that it is tied to most: see `cpu_fallback.ties`."""
    is_fixed = np.zeros(len(labels), np.int32)
    is_fixed[fixed] = 1
    inputs = *ties, len(labels), upload(is_fixed) if len(fixed) else None
    before = upload(labels), None
    for _ in range(rounds):
        after = cp.empty(len(labels), np.int32), cp.empty(len(labels)) if soft else None
        launch("ties.vote", len(labels), *inputs, *before, *after)
        before = after  # type: ignore[assignment]
    return to_host(before[0])


def link_groups(ties: Ties, labels: Int32s, count: int) -> Links:
    """Sum the ties between the `count` groups that `labels` names."""
    room = min(len(ties.targets), count * count)
    n_slots = 1 << (2 * room).bit_length()
    (keys, sums), n_links = cp.zeros((2, n_slots), np.int64), cp.zeros(count, np.int32)
    inputs = *ties, len(labels), upload(labels), count
    launch("ties.sum_links", len(ties.targets), *inputs, n_slots, keys, sums, n_links)
    offsets, listed = offsets_of(n_links), cp.empty(room, np.int64)
    launch("ties.list_links", n_slots, n_slots, keys, count, offsets, n_links, listed)
    starts = to_host(offsets)
    entries = cp.empty(starts[-1], np.int32), cp.empty(starts[-1], np.int64)
    launch("ties.sort_links", starts[-1], listed, keys, sums, count, offsets, *entries)
    return Links(starts, *all_to_host(entries))
