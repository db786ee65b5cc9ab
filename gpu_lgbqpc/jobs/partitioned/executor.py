"""Running rounds of tasks on the current Dask client, or on the local scheduler."""

import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from functools import partial
from operator import itemgetter
from typing import Any, TypeAlias
from uuid import uuid4
from weakref import WeakSet

import dask
from dask.system import CPU_COUNT

# A function with its small arguments bound, and the kept values that it takes.
Call: TypeAlias = tuple[Callable[..., Any], Sequence[Any]]


def current_executor() -> "LocalExecutor":
    try:
        from distributed import get_client

        return ClientExecutor(get_client())
    except (ImportError, ValueError):
        return LocalExecutor()


def _key(function: Callable[..., Any]) -> str:
    while isinstance(function, partial):
        function = function.func
    return f"lgbqpc_{getattr(function, '__name__', 'report')}-{uuid4().hex}"


def _same(value: Any) -> Any:
    return value


def _in_this_process() -> str:
    """Name a scheduler for kept values. A pool of processes would start anew for every round."""
    return "sync" if dask.base.get_scheduler() is dask.local.get_sync else "threads"


class LocalExecutor:
    """Keeps values in this process."""

    threads = CPU_COUNT

    def start(self, function: Callable[[Any], Any], parts: Iterable[Any]) -> list[Any]:
        """Keep `function(part)` for each delayed part."""
        return list(dask.compute(*self._delay(function, parts), traverse=False))

    @staticmethod
    def _delay(function: Callable[[Any], Any], parts: Iterable[Any]) -> list[Any]:
        return [dask.delayed(function)(part, dask_key_name=_key(function)) for part in parts]

    def keep(self, calls: Iterable[Call]) -> list[Any]:
        """Run calls, and give handles to their results."""
        tasks = [
            dask.delayed(partial(function, *kept), name=_key(function))()
            for function, kept in calls
        ]
        return list(dask.compute(*tasks, scheduler=_in_this_process()))

    def gather(self, calls: Iterable[Call]) -> list[Any]:
        """Run calls, and give their results."""
        return self.keep(calls)

    def share(self, value: Any) -> Any:
        """Give a handle to a large value, which then reaches each worker once."""
        return self.keep([(partial(_same, value), [])])[0]

    def wait(self, kept: list[Any]) -> None:
        """Return once the values exist."""

    def reports(self, shards: list[Any]) -> list[Any]:
        """Give the small part of each kept pair."""
        return self.gather((itemgetter(1), [shard]) for shard in shards)

    def close(self) -> None:
        """Free everything that was kept."""


class ClientExecutor(LocalExecutor):
    """Keeps values on the workers of a `distributed` client."""

    def __init__(self, client: Any) -> None:
        self.client, self.futures = client, WeakSet[Any]()
        self.threads = max(1, sum(client.nthreads().values()))

    def _track(self, futures: list[Any]) -> list[Any]:
        self.futures.update(futures)
        return futures

    def start(self, function: Callable[[Any], Any], parts: Iterable[Any]) -> list[Any]:
        return self._track(self.client.compute(self._delay(function, parts)))

    def keep(self, calls: Iterable[Call]) -> list[Any]:
        # Earlier calls go first, so that neighbouring calls find their shard still in memory.
        return [
            self._track([self.client.submit(function, *kept, key=_key(function), priority=-at)])[0]
            for at, (function, kept) in enumerate(calls)
        ]

    def gather(self, calls: Iterable[Call]) -> list[Any]:
        return self.client.gather(self.keep(calls))

    def share(self, value: Any) -> Any:
        # Dask would advise scattering a large value, but cannot rebuild that when a worker is lost.
        with dask.config.set({"distributed.admin.large-graph-warning-threshold": sys.maxsize}):
            return super().share(value)

    def wait(self, kept: list[Any]) -> None:
        from distributed import wait

        wait(kept)

    def close(self) -> None:
        # The traceback of a failed fit still refers to its futures, so dropping them is not enough.
        with suppress(OSError, RuntimeError):  # A client that has closed holds nothing.
            self.client.cancel(list(self.futures))
