"""Timing the stages of a fit, and showing them under `verbose`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from time import perf_counter
from types import TracebackType
from typing import Self

# A short bar leaves room for a note in 80 columns.
BAR_FORMAT = "{desc:<12} {bar:12} {n_fmt}/{total_fmt} [{elapsed}]{postfix}"

_shown: ContextVar["Progress | None"] = ContextVar("shown", default=None)


def is_watched() -> bool:
    """Tell whether someone is likely to be looking at standard error."""
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


@cache
def announce(text: str) -> None:
    """Say something once, if someone is looking."""
    if is_watched():
        print(f"lgbqpc: {text}", file=sys.stderr, flush=True)


@contextmanager
def compiling(what: str) -> Iterator[None]:
    """Explain the wait for a compiler: on the bar, or else in a terminal or notebook."""
    text, progress = f"compiling {what}, once for this machine", _shown.get()
    if progress is not None:
        before = progress.noted
        progress.note(text)
    elif is_watched():
        print(f"\rlgbqpc: {text}", end="", file=sys.stderr, flush=True)
    try:
        yield
    finally:
        if progress is not None:
            progress.note(before)
        elif is_watched():
            print("\r" + " " * len(f"lgbqpc: {text}"), end="\r", file=sys.stderr, flush=True)


class Progress:
    """Seconds spent by stage and, if `verbose`, a bar of `steps` steps on standard error."""

    def __init__(self, steps: int = 0, verbose: bool = False) -> None:
        self.seconds: dict[str, float] = {}
        self.noted, self._bar = "", None
        if verbose:
            from tqdm import tqdm

            self._bar = tqdm(total=steps, bar_format=BAR_FORMAT)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        """Run one step."""
        if self._bar is not None:
            self._bar.set_description_str(name)
        began = perf_counter()
        yield
        if self._bar is not None:
            self._bar.update(name not in self.seconds)  # A stage that runs again is no new step.
        self.seconds[name] = self.seconds.get(name, 0.0) + perf_counter() - began

    def note(self, text: str) -> None:
        """Show `text` after the bar."""
        self.noted = text
        if self._bar is not None:
            self._bar.set_postfix_str(text)

    def __enter__(self) -> Self:
        self._token = _shown.set(None if self._bar is None else self)
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        _shown.reset(self._token)
        if self._bar is not None:
            self._bar.set_description_str("stopped" if error else "done", refresh=False)
            self._bar.close()
