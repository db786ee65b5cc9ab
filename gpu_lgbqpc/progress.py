"""Timing the stages of a fit, and showing them under `verbose`."""

from collections.abc import Iterator
from contextlib import contextmanager
from time import perf_counter
from types import TracebackType
from typing import Self

BAR_FORMAT = "{desc:<12} {bar:24} {n_fmt}/{total_fmt} [{elapsed}]{postfix}"


class Progress:
    """Seconds spent by stage and, if `verbose`, a bar of `steps` steps on standard error."""

    def __init__(self, steps: int = 0, verbose: bool = False) -> None:
        self.seconds: dict[str, float] = {}
        self._bar = None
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
        if self._bar is not None:
            self._bar.set_postfix_str(text)

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        if self._bar is not None:
            self._bar.set_description_str("stopped" if error else "done", refresh=False)
            self._bar.close()
