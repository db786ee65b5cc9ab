"""Shortest paths along the ball graph: one Dijkstra search a ball, stopped early."""

from typing import NamedTuple

import numpy as np

from cpu_fallback.compiled.jit import helper, kernel
from cpu_fallback.compiled.threads import run_evenly
from cpu_fallback.geodesic import geodesic_distances
from gpu_lgbqpc.core.arrays import Floats, Indices, Int32s
from gpu_lgbqpc.core.csr import Csr
from gpu_lgbqpc.core.records import Denser

__all__ = ["geodesic_distances", "nearest_denser"]

# In many dimensions a wide ball is the neighbour of thousands.
HUB_DEGREE = 96


class Scratch(NamedTuple):
    distance: Floats  # (p,) infinite between searches
    touched: Indices  # (p + 1,) the balls whose distance is set
    keys: Floats  # (edges + 2,) a binary heap from index 1, which may hold stale entries
    balls: Indices  # (edges + 2,)
    shortest: float  # the length of the shortest edge


@helper
def _is_denser(density: Floats, ball: int, other: int) -> bool:
    own, others = density[ball], density[other]
    return (own > others) | ((own == others) & (ball < other))


@helper
def _push(scratch: Scratch, size: int, key: float, ball: int) -> None:
    """Add an entry to a heap that then holds `size`."""
    keys, balls, one = scratch.keys, scratch.balls, np.uintp(1)
    at = np.uintp(size)
    while at > one and keys[at >> one] > key:
        keys[at], balls[at] = keys[at >> one], balls[at >> one]
        at >>= one
    keys[at], balls[at] = key, ball


@helper
def _drop_least(scratch: Scratch, size: int) -> None:
    """Remove the least entry from a heap that then holds `size`."""
    keys, balls, one = scratch.keys, scratch.balls, np.uintp(1)
    key, ball = keys[size + 1], balls[size + 1]
    at = one
    while at + at <= np.uintp(size):
        child = at + at + np.uintp(keys[at + at + one] < keys[at + at])
        if keys[child] >= key:
            break
        keys[at], balls[at] = keys[child], balls[child]
        at = child
    keys[at], balls[at] = key, ball


@helper
def _search(graph: Csr, density: Floats, source: int, scratch: Scratch) -> tuple[float, int]:
    shortest = scratch.shortest
    distance, touched, own_density = scratch.distance, scratch.touched, density[source]
    # The nearest denser neighbour bounds the search from the start.
    bound = np.inf
    for edge in range(np.uintp(graph.indptr[source]), np.uintp(graph.indptr[source + 1])):
        is_bound = density[np.uint32(graph.indices[edge])] > own_density
        bound = min(bound, graph.data[edge] if is_bound else np.inf)

    parent, size, n_touched = -1, 1, 1
    distance[source], touched[0] = 0.0, source
    scratch.keys[1], scratch.balls[1] = 0.0, source
    while size and scratch.keys[1] <= bound:
        reached, ball = scratch.keys[1], scratch.balls[1]
        size -= 1
        _drop_least(scratch, size)
        if reached > distance[ball]:
            continue
        if _is_denser(density, ball, source if parent < 0 else parent):
            parent, bound = int(np.int64(ball)), reached
        if reached + shortest > bound:
            continue

        # Listing the better paths first, without a branch, beats testing and pushing in one loop.
        begin, end = np.uintp(graph.indptr[ball]), np.uintp(graph.indptr[ball + 1])
        is_hub, listed = end - begin > HUB_DEGREE, np.uintp(size + 1)
        for edge in range(begin, end):
            other, onward = np.uint32(graph.indices[edge]), reached + graph.data[edge]
            if is_hub:
                if onward > bound:
                    break
                bound = onward if density[other] > own_density else bound
            scratch.keys[listed], scratch.balls[listed] = onward, other
            listed += np.uintp((onward <= bound) & (onward < distance[other]))
        for entry in range(np.uintp(size + 1), listed):
            other, onward = scratch.balls[entry], scratch.keys[entry]
            touched[np.uintp(n_touched)] = other
            n_touched += distance[other] == np.inf
            distance[other] = onward
            bound = min(bound, onward if density[other] > own_density else np.inf)
            size += 1
            _push(scratch, size, onward, other)
    for slot in range(n_touched):
        distance[touched[slot]] = np.inf
    return bound, parent


@kernel
def _search_range(
    graph: Csr,
    density: Floats,
    begin: int,
    end: int,
    scratch: Scratch,
    delta: Floats,
    parent: Int32s,
) -> None:
    for source in range(begin, end):
        delta[source], parent[source] = _search(graph, density, source, scratch)


def _sort_hubs(graph: Csr) -> None:
    """Put each hub's edges in order of length, in place, so that a scan of them can stop early."""
    for hub in np.flatnonzero(np.diff(graph.indptr) > HUB_DEGREE):
        edges = slice(graph.indptr[hub], graph.indptr[hub + 1])
        order = graph.data[edges].argsort()
        graph.indices[edges], graph.data[edges] = (
            graph.indices[edges][order],
            graph.data[edges][order],
        )


def nearest_denser(graph: Csr, density: Floats, _engine: str) -> Denser:
    """Find each ball's nearest denser ball along the graph, the denser one on a tie."""
    n_balls, n_edges = len(density), len(graph.indices)
    delta, parent = np.empty(n_balls), np.empty(n_balls, np.int32)

    densest = int(density.argmax())
    delta[densest], parent[densest] = np.inf, -1
    shortest = float(graph.data.min())
    _sort_hubs(graph)

    def search(begin: int, end: int) -> None:
        scratch = Scratch(
            np.full(n_balls, np.inf),
            np.empty(n_balls + 1, np.uint32),
            np.empty(n_edges + 2),
            np.empty(n_edges + 2, np.uint32),
            shortest,
        )
        # The densest ball would search its whole component for nothing.
        _search_range(graph, density, begin, min(end, densest), scratch, delta, parent)
        _search_range(graph, density, max(begin, densest + 1), end, scratch, delta, parent)

    run_evenly(search, n_balls, 60 * n_edges)
    return Denser(delta, parent, "numba")
