"""Running a step on each part of a job's rows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

from gpu_lgbqpc.backends.protocols import Backend


class Parts(Protocol):
    """A job's rows as one part in memory or as many on Dask, in no set order.

    A step is called as `step(backend, part, *shared)`, and must not change its part or give it
    other rows. One that does not read the rows says so, since they may have spilled to disk.
    """

    def update(self, step: Callable[..., Any], *shared: Any, reads_rows: bool = True) -> "Parts":
        """Give the parts that `step` makes of these."""

    def results(
        self, step: Callable[..., Any], *shared: Any, reads_rows: bool = True
    ) -> Iterator[Any]:
        """Yield what `step` gives for each part. Only a few results are held at a time."""


@dataclass(frozen=True)
class OnePart:
    """The protocol `Parts` for rows in memory."""

    backend: Backend
    part: Any

    def update(self, step: Callable[..., Any], *shared: Any, reads_rows: bool = True) -> "OnePart":
        return OnePart(self.backend, step(self.backend, self.part, *shared))

    def results(
        self, step: Callable[..., Any], *shared: Any, reads_rows: bool = True
    ) -> Iterator[Any]:
        yield step(self.backend, self.part, *shared)
