"""Growing a tree on the device. The protocol `Grower` says what each method does.

The balls that wait for division stay on the device (kernels/queue.cuh). So the host launches a run
of levels without knowing what is in them, and then asks whether any ball is left.
"""

from collections.abc import Iterator
from typing import Any

import cupy as cp
import numpy as np

from gpu_lgbqpc.core.arrays import Int64s
from gpu_lgbqpc.core.records import Limits, TreeCut, TreeTable
from gpu_lgbqpc.cuda.launch import BLOCK, WARP, Call, launch, resident_blocks
from gpu_lgbqpc.cuda.transfer import all_to_host, to_host, upload

STATE_WORDS, LARGE_WORDS = 7, 11  # The structs State and Large.
# A tree is a few levels deeper than a balanced one. Deeper ones get further runs.
EXTRA_LEVELS, LEVELS_PER_RUN = 4, 6
# A launch and a warp read no more than about this many values, for Windows' watchdog.
VALUES_PER_LAUNCH, VALUES_PER_WARP = 2**31, 2**21
MAX_SWEEPS = 64
ROWS_PER_WARP = 32


class Levels:
    """A queue of balls, and the launches that divide a level of them."""

    def __init__(self, grower: "CudaGrower", table: TreeTable, count: int, limits: Limits) -> None:
        (n_rows, n_features), tile = grower.shape, grower.tile
        self.first_count, self.capacity, self.level = count, len(table.child), 0
        self.state = upload(np.pad([count], (0, STATE_WORDS - 1)), np.int64)
        self.has_large = n_rows > tile
        small_room, large_room = self.capacity // 2 + 1, n_rows // tile + 1
        small, first_tile = (cp.empty((2, room), np.int64) for room in (small_room, large_room))
        large = cp.empty((2, large_room, LARGE_WORDS), np.int64), first_tile, large_room
        # The macros TABLE and QUEUE.
        queue = self.state, small, small_room, *large, self.capacity, tile, self.level
        self.arguments = *table.nodes, table.child, *queue

        by_side = large_room, 2, n_features
        scratch = cp.empty(by_side, np.int64), cp.empty(by_side), cp.empty(8 * large_room, np.int64)
        shared = *grower.rows, *self.arguments, *limits, *scratch
        most = min(VALUES_PER_LAUNCH // n_rows, VALUES_PER_WARP // min(tile, n_rows)) // n_features
        tasks = max(n_rows // ROWS_PER_WARP, min(n_rows, n_features) // 2)
        self._split = Call(
            "growth.split_level", _threads(tasks), *shared, min(max(1, most), MAX_SWEEPS)
        )
        self._measure = [
            Call(f"growth.{stage}_level", _threads(2 * large_room), *shared)
            for stage in ("center", "measure", "cover")
        ]

    def divide_next(self) -> None:
        self.level += 1
        for call in (self._split, *self._measure * self.has_large):
            call(level=self.level)

    def waiting(self, state: Int64s) -> tuple[int, int]:
        """Read from a copy of the state how many small and large balls wait."""
        turn = (self.level + 1) % 3
        return int(state[1 + turn]), int(state[4 + turn] >> 32)

    def count(self, state: Int64s) -> int:
        """Read the count of nodes, which leaves out the children that found no room."""
        return int(min(state[0], self.capacity - (self.capacity - self.first_count) % 2))


def _threads(tasks: int) -> int:
    return min(max(tasks, 1) * WARP, resident_blocks() * BLOCK)


def _run_lengths(n_leaves: int) -> Iterator[int]:
    """Yield how many levels to launch at a time, for a ball that is to have so many leaves."""
    yield n_leaves.bit_length() + EXTRA_LEVELS if n_leaves > 1 else 1
    while True:
        yield LEVELS_PER_RUN


class CudaGrower:
    def __init__(self, rows: tuple[Any, ...], shape: tuple[int, int], tile: int) -> None:
        self.rows, self.shape, self.tile = rows, shape, tile

    def divide(self, table: TreeTable, count: int, parents: Int64s) -> int:
        levels = Levels(self, table, count, Limits())
        listed = upload(parents, np.int64), len(parents)
        launch("choosing.queue_listed", len(parents), *levels.arguments, *listed)
        levels.divide_next()
        return levels.count(to_host(levels.state))

    def grow(self, table: TreeTable, count: int, n_old: int, first: Limits, then: Limits) -> int:
        levels = Levels(self, table, count, then)
        for limits, begin, end in ((first, 0, n_old), (then, n_old, count)):
            launch("choosing.queue_leaves", end - begin, *levels.arguments, *limits, begin, end)
        # The leaves of a grown tree are nearly always small.
        for length in _run_lengths(self.shape[0] // self.tile if count < self.tile else 1):
            for _ in range(length):
                levels.divide_next()
            state = to_host(levels.state)
            n_small, n_large = levels.waiting(state)
            if n_small == n_large == 0:
                break
            levels.has_large = n_large > 0
        return levels.count(state)

    def grow_best_first(
        self,
        _divide: object,
        table: TreeTable,
        count: int,
        budget: int,
        heavy: float,
        tolerance: float,
    ) -> tuple[int, TreeCut]:
        levels, cut = Levels(self, table, count, Limits()), cp.zeros(2 + 2 * budget, np.int64)
        rule = budget, heavy, tolerance, cut, cp.empty(budget, np.int64)
        choose = Call("choosing.choose_round", BLOCK, *levels.arguments, *rule)
        for length in _run_lengths(budget):
            for _ in range(length):
                choose(level=levels.level)
                levels.divide_next()
            state, words = all_to_host([levels.state, cut])
            (n_divided, is_done), (balls, above) = words[:2], words[2:].reshape(2, budget)
            if is_done:
                break
        return levels.count(state), TreeCut(balls[: n_divided + 1], above[:n_divided])
