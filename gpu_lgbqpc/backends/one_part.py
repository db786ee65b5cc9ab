"""The protocol `Parts` for rows in memory."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from gpu_lgbqpc.backends.protocols import Backend


@dataclass(frozen=True)
class OnePart:
    backend: Backend
    part: Any

    def update(self, step: Callable[..., Any], *shared: Any) -> "OnePart":
        return OnePart(self.backend, step(self.backend, self.part, *shared))

    def results(self, step: Callable[..., Any], *shared: Any) -> Iterator[Any]:
        yield step(self.backend, self.part, *shared)
