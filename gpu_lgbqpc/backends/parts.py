"""Running a step on each part of a job's rows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

from gpu_lgbqpc.backends.protocols import Backend


class Parts(Protocol):
    """A job's rows as one part in memory or as many on Dask, in no set order.

    A step is called as `step(backend, part, *shared)`, and must not change its part.
    """

    def update(self, step: Callable[..., Any], *shared: Any) -> "Parts":
        """Give the parts that `step` makes of these."""

    def results(self, step: Callable[..., Any], *shared: Any) -> Iterator[Any]:
        """Yield what `step` gives for each part. Only a few results are held at a time."""


@dataclass(frozen=True)
class OnePart:
    """The protocol `Parts` for rows in memory."""

    backend: Backend
    part: Any

    def update(self, step: Callable[..., Any], *shared: Any) -> "OnePart":
        return OnePart(self.backend, step(self.backend, self.part, *shared))

    def results(self, step: Callable[..., Any], *shared: Any) -> Iterator[Any]:
        yield step(self.backend, self.part, *shared)
