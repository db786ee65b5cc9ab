"""Running a command, and turning each way that it can end into one line and an exit code."""

import gc
import os
import signal
import sys
import warnings
from argparse import Namespace
from collections.abc import Callable, Sequence

from gpu_lgbqpc.cli.arguments import build_parser
from gpu_lgbqpc.cli.console import print_message

BAD_INPUT, INTERRUPTED, CLOSED_PIPE = 1, 130, 141
OBJECTS_BETWEEN_COLLECTIONS = 200_000


def program() -> int:
    """Run as a process of its own, most of whose objects are modules that live to its end."""
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    try:
        return main()
    finally:
        gc.freeze()


def main(argv: Sequence[str] | None = None) -> int:
    typed = sys.argv[1:] if argv is None else argv
    options = build_parser().parse_args(typed, Namespace(typed=list(typed)))
    # Polars can turn Ctrl-C into an error of its own, so the signal itself is what counts.
    interrupts = []

    def interrupt(number: int, _frame: object) -> None:
        interrupts.append(number)
        raise KeyboardInterrupt

    handlers = {
        number: signal.signal(number, interrupt) for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print_message(
                f"lgbqpc: warning: {message}"
            )
            code = _command(options.command)(options)
            sys.stdout.flush()
            return code
    except BaseException as error:
        if interrupts or isinstance(error, KeyboardInterrupt):
            print_message("lgbqpc: interrupted")
            return 128 + interrupts[0] if interrupts else INTERRUPTED
        return _explain(error)
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _command(name: str) -> Callable[[Namespace], int]:
    """Import one command alone, so that it loads only the libraries that it needs."""
    match name:
        case "check":
            from gpu_lgbqpc.cli.check import run
        case "cluster":
            from gpu_lgbqpc.cli.cluster import run
        case "demo":
            from gpu_lgbqpc.cli.demo import run
        case "predict":
            from gpu_lgbqpc.cli.predict import run
        case "sweep":
            from gpu_lgbqpc.cli.sweep import run
    return run


def _explain(error: BaseException) -> int:
    if isinstance(error, OSError):
        _drop_pending_output()
    if isinstance(error, BrokenPipeError):
        print_message("lgbqpc: the output was closed before all of it was written")
        return CLOSED_PIPE
    if isinstance(error, OSError):
        place = f"{error.filename}: " if error.filename else ""
        print_message(
            f"lgbqpc: error: {place}{error.strerror or error}. "
            "Check the path, the permissions and the free space."
        )
    elif isinstance(error, ValueError | ImportError | MemoryError):
        print_message(f"lgbqpc: error: {str(error) or 'out of memory. Try a sample of the rows.'}")
    else:
        raise error  # A fault of this program, for which a traceback is the useful report.
    return BAD_INPUT


def _drop_pending_output() -> None:
    """Stop Python from failing again as it flushes standard output on exit."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
