"""Fitting and predicting on Dask. See docs/dask.md.

Workers hold the rows as shards and run the back ends' own passes on them. The client runs the
algorithm, unchanged, over the merged results. No task changes its input, so Dask can rebuild
whatever a lost worker held.
"""

from typing import Any


def is_lazy(value: Any) -> bool:
    """Recognise a Dask collection without importing Dask."""
    return hasattr(type(value), "__dask_graph__")
