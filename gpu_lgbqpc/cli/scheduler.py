"""Connecting to the Dask scheduler that --scheduler names."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from gpu_lgbqpc.tables.extras import import_extra

dask = import_extra("dask", "dask", "--scheduler")
distributed = import_extra("distributed", "dask", "--scheduler")
# No dashboard, and no fixed port that a second run would find taken.
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
}
CONNECT_SECONDS = 10


@contextmanager
def connected(scheduler: str) -> Iterator[None]:
    """Use the scheduler at an address or, for "local", a worker process on each core."""
    # A task's error comes back as this command's one line, so Dask need not print it too.
    quiet = {
        "logging.distributed": "critical",
        "distributed.comm.timeouts.connect": f"{CONNECT_SECONDS}s",
    }
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    with dask.config.set(quiet):
        try:
            if scheduler == "local":
                client = distributed.Client(**LOOPBACK, silence_logs=logging.CRITICAL)
            else:
                client = distributed.Client(scheduler)
        except (OSError, ValueError) as error:
            raise ValueError(
                f"No Dask scheduler answers at {scheduler} ({error}). "
                "Check the address, or give local."
            ) from error
        with client:
            try:
                yield
            except distributed.KilledWorker as error:
                raise MemoryError(
                    "Workers died on one task again and again. Give each more memory."
                ) from error
