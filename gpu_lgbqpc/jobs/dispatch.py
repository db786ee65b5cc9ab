"""The way to a user's rows. Only this module tells Dask input from any other.

Dask is slow to import and optional, so `partitioned` loads when such input arrives.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

from gpu_lgbqpc.backends.choice import usable_for_model
from gpu_lgbqpc.backends.devices import array_module, is_lazy
from gpu_lgbqpc.core.arrays import DeviceOrLazy, DeviceReals, Reals
from gpu_lgbqpc.inputs.embedding import InputSpec
from gpu_lgbqpc.jobs.memory import PREDICT_COST, MemoryJob, answer_rows, memory_job
from gpu_lgbqpc.jobs.protocols import Job


@contextmanager
def open_job(X: Any, backend: str, spec: InputSpec | None = None) -> Iterator[Job]:
    """Hold the job of one fit. With a `spec`, the fit will call `embed`."""
    if is_lazy(X):
        from gpu_lgbqpc.jobs.partitioned.job import partitioned_job

        with partitioned_job(X, backend, spec) as job:
            yield job
    else:
        in_memory = memory_job(X, backend, spec)
        with in_memory.memory_guard():
            yield in_memory


class RowQuery(NamedTuple):
    """A question with one answer for each new row."""

    answer: Callable[[MemoryJob], DeviceReals]
    dtype: type
    name: str  # Of the series, where X is a Dask data frame.
    width: int | None = None  # For an answer of several values.

    def ask(
        self, X: Any, backend: str, spec: InputSpec | None, check_header: Callable[[Any], object]
    ) -> DeviceOrLazy:
        """Answer for all rows once their columns are checked: at once, or lazily on Dask."""
        if is_lazy(X):
            from gpu_lgbqpc.jobs.partitioned import lazy

            X = lazy.in_whole_rows(X, spec is not None)
            check_header(lazy.header_of(X))
            return lazy.map_rows(X, partial(answer_rows, self.answer, backend), *self[1:])
        job = memory_job(X, usable_for_model(backend), spec, PREDICT_COST)
        check_header(job.header)
        return job.answer(self.answer)


def look_up(by_ball: Reals, membership: DeviceOrLazy, name: str) -> DeviceOrLazy:
    """Give each fitted row its ball's value, where the membership is."""
    if is_lazy(membership):
        from gpu_lgbqpc.jobs.partitioned import lazy

        return lazy.look_up(by_ball, membership, name)
    return array_module(membership).asarray(by_ball).take(membership)


def combine(
    function: Callable[[Any, Any], DeviceReals], first: Any, second: Any, dtype: type, name: str
) -> DeviceOrLazy:
    """Apply a function of host or device arrays to two results for the fitted rows."""
    if is_lazy(first):
        from gpu_lgbqpc.jobs.partitioned import lazy

        return lazy.combine(function, first, second, dtype, name)
    return function(first, second)


def can_be_stored(value: Any) -> bool:
    """A lazy result belongs to its data, and is no part of a stored model."""
    return not is_lazy(value)
