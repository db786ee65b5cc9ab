"""The `Parts` protocol over shards."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from gpu_lgbqpc.jobs.partitioned import tasks
from gpu_lgbqpc.jobs.partitioned.executor import Call, LocalExecutor

RESULTS_PER_THREAD = 4


@dataclass(frozen=True)
class ShardedParts:
    """Parts on the workers. What steps add is kept apart, so the rows are stored once."""

    executor: LocalExecutor
    plan: tasks.Plan
    kept: list[Any]  # Each part as it began.
    states: list[Any] | None = None  # Each as it is now, with none of its rows.

    def _calls(
        self, task: Callable[..., Any], step: Callable[..., Any], shared: Any, reads_rows: bool
    ) -> list[Call]:
        handle, run = self.executor.share(shared), partial(task, self.plan, step)
        if self.states is None:
            return [(run, [handle, part]) for part in self.kept]
        pairs = zip(self.states, self.kept, strict=True)
        return [(run, [handle, state, *[part] * reads_rows]) for state, part in pairs]

    def update(
        self, step: Callable[..., Any], *shared: Any, reads_rows: bool = True
    ) -> "ShardedParts":
        calls = self._calls(tasks.update_state, step, shared, reads_rows)
        return replace(self, states=self.executor.keep(calls))

    def converted(self, step: Callable[..., Any], *shared: Any) -> list[Any]:
        """Keep whatever `step` makes of each part."""
        return self.executor.keep(self._calls(tasks.run_step, step, shared, True))

    def results(
        self, step: Callable[..., Any], *shared: Any, reads_rows: bool = True
    ) -> Iterator[Any]:
        # A result can be as large as the balls, so the client takes only a few at a time.
        calls = self._calls(tasks.run_step, step, shared, reads_rows)
        batch = RESULTS_PER_THREAD * self.executor.threads
        for begin in range(0, len(calls), batch):
            yield from self.executor.gather(calls[begin : begin + batch])
