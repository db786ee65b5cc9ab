"""What --metric and --weights ask of a table's columns and rows."""

import numpy as np

from gpu_lgbqpc.core.arrays import Flags, Floats
from gpu_lgbqpc.inputs.units import LATITUDE, LONGITUDE
from gpu_lgbqpc.tables.records import Table, TableError

MAX_DEGREES = np.array([90, 360])


def latitude_first(chosen: list[int], labels: list[str]) -> list[int]:
    """Pick the two columns of a place: by their names, or else as the only two."""
    named = [
        [at for at in chosen if pattern.search(labels[at])] for pattern in (LATITUDE, LONGITUDE)
    ]
    if all(len(found) == 1 for found in named) and named[0] != named[1]:
        return named[0] + named[1]
    if len(chosen) != 2:
        raise TableError(
            f"--metric haversine takes two columns, and {len(chosen)} are numeric. Name them as "
            "--columns LATITUDE,LONGITUDE."
        )
    return chosen


def check_rows(
    table: Table, is_complete: Flags, X: Floats, weights: Floats | None, metric: str
) -> None:
    """Refuse a complete row that cannot be measured or weighed, by its place in the file."""

    def refuse(is_faulty: Flags, fault: str) -> None:
        if is_faulty.any():
            row = np.flatnonzero(is_complete)[is_faulty.argmax()]
            raise TableError(f"On {table.place(row)}, {fault}")

    if weights is not None:
        refuse(weights < 0, "the weight is negative. Give 0 to leave a row out.")
    if metric == "cosine":
        refuse(
            (X != 0).sum(axis=1) == 0,
            "every feature is 0, so the row has no direction. Remove it, or drop --metric cosine.",
        )
    if metric == "haversine":
        refuse(
            np.count_nonzero(np.abs(X) > MAX_DEGREES, axis=1) > 0,
            "the place is no latitude and longitude in degrees. Mend it, or put the two in that "
            "order with --columns.",
        )
