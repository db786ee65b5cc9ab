"""A thread pool for compiled functions that release the interpreter lock.

Numba's own pools do not serve: its OpenMP layer aborts after `fork`, and its work queue aborts
when two threads use it at once.
"""

import os
import sys
from collections import deque
from collections.abc import Callable
from concurrent import futures
from functools import cache
from itertools import pairwise

import numba

from gpu_lgbqpc.core.arrays import Int64s
from gpu_lgbqpc.core.parallelism import is_serial, thread_limit

# Waking a thread costs about as much as this many simple operations on a float.
WORK_PER_TASK = 100_000
HEAD_START = 150_000
TASKS_PER_THREAD = 4


@cache
def _pool() -> futures.Executor:
    return futures.ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS, "lgbqpc")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def thread_count() -> int:
    """Take the count that the user gave Numba, or else the cores that this process may use."""
    if is_serial.get() or sys.is_finalizing():
        return 1
    count = _numba_threads()
    is_chosen = "NUMBA_NUM_THREADS" in os.environ or count != numba.config.NUMBA_NUM_THREADS
    return count if is_chosen else int(min(count, thread_limit()))


def _numba_threads() -> int:
    """Follow `numba.set_num_threads` without starting Numba's pool."""
    try:
        numba.threading_layer()
    except ValueError:
        return int(numba.config.NUMBA_NUM_THREADS)
    return int(numba.get_num_threads())


def task_count(work: float, threads: int = 0) -> int:
    """Choose how many tasks `work` is worth."""
    if work < 2 * WORK_PER_TASK or (threads := threads or thread_count()) == 1:
        return 1
    rounds = int(work // (8 * WORK_PER_TASK * threads))
    return min(threads * max(1, min(rounds, TASKS_PER_THREAD)), int(work // WORK_PER_TASK))


def _plan(work: float) -> tuple[list[float], int]:
    """Give the work at which each task but the last ends, and the count of threads.

    The first task is the caller's. It is longer, so that the others, which start late, end first.
    """
    threads = thread_count() if work >= 2 * WORK_PER_TASK else 1
    tasks = task_count(work, threads)
    share = (work - HEAD_START) / tasks
    return [HEAD_START + share * part for part in range(1, tasks)], threads


def run_evenly(task: Callable[[int, int], object], count: int, work: float) -> None:
    """Call `task(begin, end)` on ranges that cover `count` items of like cost."""
    ends, threads = _plan(work)
    _run(task, [0, *(int(count * done / work) for done in ends), count], threads)


def run_weighted(task: Callable[[int, int], object], work: Int64s) -> None:
    """Call `task(begin, end)` on ranges of items that cost `work` each."""
    totals = work.cumsum()
    ends, threads = _plan(int(totals[-1]) if len(work) else 0)
    inner = (totals - work // 2).searchsorted([int(done) for done in ends]).tolist() if ends else []
    _run(task, [0, *inner, len(work)], threads)


def _run(task: Callable[[int, int], object], edges: list[int], threads: int) -> None:
    # Unlike an iterator, a deque is safe to share in free-threaded Python.
    pending = deque((begin, end) for begin, end in pairwise(edges) if begin < end)

    def drain() -> None:
        while True:
            try:
                begin, end = pending.popleft()
            except IndexError:
                return
            task(begin, end)

    helpers = _start_helpers(drain, min(threads, len(pending)) - 1)
    drain()
    for running in helpers:
        if not running.cancel():
            running.result()


def _start_helpers(work: Callable[[], None], count: int) -> list[futures.Future[None]]:
    """Start `count` threads on some work, or fewer once the interpreter is shutting down."""
    helpers = []
    try:
        for _ in range(count):
            helpers.append(_pool().submit(work))
    except RuntimeError:
        if _pool.cache_info().currsize:
            _pool().shutdown()  # Work that was queued as a thread failed to start has no future.
            _pool.cache_clear()
    return helpers
