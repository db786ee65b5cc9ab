"""A value that is worked out on first use."""

from collections.abc import Callable
from threading import Lock
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class Deferred(Generic[Value]):
    """Call it for the value. It is safe in threads, and then lets go of what `make` holds."""

    _value: Value

    def __init__(self, make: Callable[[], Value]) -> None:
        self._make: Callable[[], Value] | None = make
        self._lock = Lock()

    def __call__(self) -> Value:
        with self._lock:
            if self._make is not None:
                self._value, self._make = self._make(), None
            return self._value

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy or a pickle holds the value itself."""
        return ready, (self(),)


def ready(value: Value) -> Deferred[Value]:
    return Deferred(lambda: value)
