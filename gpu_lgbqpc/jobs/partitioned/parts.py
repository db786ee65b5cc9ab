"""The `Parts` protocol over shards."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from gpu_lgbqpc.jobs.partitioned import tasks
from gpu_lgbqpc.jobs.partitioned.executor import Call, LocalExecutor


@dataclass(frozen=True)
class ShardedParts:
    """Values on the workers. Each is a tuple, whose first item is a matrix of rows."""

    executor: LocalExecutor
    plan: tasks.Plan
    kept: list[Any]

    def _calls(self, step: Callable[..., Any], shared: tuple[Any, ...]) -> list[Call]:
        handle = self.executor.share(shared)
        return [(partial(tasks.run_step, self.plan, step), [part, handle]) for part in self.kept]

    def update(self, step: Callable[..., Any], *shared: Any) -> "ShardedParts":
        return replace(self, kept=self.executor.keep(self._calls(step, shared)))

    def results(self, step: Callable[..., Any], *shared: Any) -> Iterator[Any]:
        # A result can be as large as the balls, so the client takes only a few at a time.
        calls, batch = self._calls(step, shared), 2 * self.executor.threads
        for begin in range(0, len(calls), batch):
            yield from self.executor.gather(calls[begin : begin + batch])
