"""Keeping the Numba back end to one thread, where something else already fills the cores."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

is_serial = ContextVar("is_serial", default=False)


@contextmanager
def one_thread() -> Iterator[None]:
    token = is_serial.set(True)
    try:
        yield
    finally:
        is_serial.reset(token)
