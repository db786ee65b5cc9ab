"""What --metric and --weights ask of a table's columns and rows, and which metric suits them."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from gpu_lgbqpc.core.arrays import Flags, Floats
from gpu_lgbqpc.inputs.sparse import is_sparse
from gpu_lgbqpc.inputs.units import LATITUDE, LONGITUDE
from gpu_lgbqpc.tables.records import Table, TableError

MAX_DEGREES, MAX_PLACE_FEATURES = np.array([90, 360]), 100
AXIS = re.compile(r"(?i)(^|[\W_])[xy]($|[\W_])")
SAMPLE_VALUES, MIN_SAMPLE_ROWS = 2**16, 20
# The totals of raw counts differ by this factor, between the highest tenth and the lowest.
DEPTH_RATIO = 2
WHITE, MIN_COUNTED_COLUMNS = 255, 8


def _place_among(table: Table, chosen: Sequence[int], labels: Sequence[str]) -> list[int] | None:
    """Find the latitude and the longitude: as the format marks them, or by their names."""
    if table.point and set(table.point) <= set(chosen):
        return list(table.point)
    named = [[at for at in chosen if each.search(labels[at])] for each in (LATITUDE, LONGITUDE)]
    is_pair = all(len(found) == 1 for found in named) and named[0] != named[1]
    return named[0] + named[1] if is_pair else None


def latitude_first(table: Table, chosen: list[int], labels: list[str]) -> list[int]:
    """Pick the two columns of a place. Without a sign of which they are, there must be only two."""
    if not (place := _place_among(table, chosen, labels)) and len(chosen) != 2:
        raise TableError(
            f"--metric haversine takes two columns, and {len(chosen)} are numeric. Name them as "
            f"--columns LATITUDE,LONGITUDE.{table.causes()}"
        )
    return place or chosen


def has_degrees(table: Table, chosen: list[int], labels: list[str], X: Any) -> bool:
    """Tell whether the features include a latitude and a longitude. x and y need not be those."""
    if is_sparse(X) or not len(X) or len(chosen) > MAX_PLACE_FEATURES:
        return False
    named = [at for at in chosen if not AXIS.search(labels[at]) or table.point]
    place = _place_among(table, named, labels) or []
    ends = (
        np.nan_to_num([X[:, slot].min(), X[:, slot].max()]) for slot in map(chosen.index, place)
    )
    return bool(place) and all(
        np.abs(each).max() <= most for each, most in zip(ends, MAX_DEGREES, strict=True)
    )


def are_raw_counts(X: Any) -> bool:
    """Recognise many columns of counts, in rows of very different totals. Pixels stop at white."""
    n_rows, width = X.shape
    if width < MIN_COUNTED_COLUMNS or n_rows < MIN_SAMPLE_ROWS:
        return False
    per_row = X.nnz // n_rows + 1 if is_sparse(X) else width
    sample = X[:: max(1, n_rows // max(10 * MIN_SAMPLE_ROWS, SAMPLE_VALUES // per_row))]
    values = sample.data if is_sparse(sample) else sample
    if not values.size or not values.min() >= 0 or (values % 1).any() or values.max() in (1, WHITE):
        return False
    by_row, by_column = (np.ravel(sample.astype(np.float64).sum(axis=axis)) for axis in (1, 0))
    shallow, deep = np.quantile(by_row, [0.1, 0.9])
    return bool(deep > DEPTH_RATIO * shallow and by_column.max() < by_column.sum() / 4)


def metric_hints(X: Any, is_place: bool) -> Iterator[str]:
    """Say where the Euclidean distance is probably not what the user wants."""
    if is_place:
        yield (
            "latitude and longitude were taken as flat, which stretches east to west and parts "
            "places at 180 degrees. To cluster by distance on the globe, give --metric haversine"
        )
    if are_raw_counts(X):
        yield (
            "the values look like raw counts, and rows with larger totals will cluster apart. "
            "To compare their proportions, give --metric cosine"
        )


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
