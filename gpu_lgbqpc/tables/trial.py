"""Trying a compiled parser in a child process, since a damaged file can crash or stall it."""

import faulthandler
import os
import signal
import warnings
from collections.abc import Callable

from gpu_lgbqpc.tables.records import TableError

# Of processor time, and far above what a whole file takes.
LEAST_SECONDS, BYTES_PER_SECOND = 5, 2**20


def check_survives(parse: Callable[[], object], size: int, library: str) -> None:
    """Leave ordinary errors for the real reading. Where there is no fork, do nothing."""
    try:
        # The child calls only the parser, which shares no lock with this process's threads.
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            child = os.fork()
    except (AttributeError, OSError):
        return
    if child == 0:
        try:
            faulthandler.disable()
            os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
            signal.setitimer(signal.ITIMER_VIRTUAL, LEAST_SECONDS + size / BYTES_PER_SECOND)
            parse()
        finally:
            os._exit(0)
    faults = signal.SIGSEGV, signal.SIGBUS, signal.SIGABRT, signal.SIGFPE, signal.SIGVTALRM
    if -os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) in faults:
        raise TableError(
            f"The file is damaged: it makes {library} crash or stall. Export or copy it again."
        )
