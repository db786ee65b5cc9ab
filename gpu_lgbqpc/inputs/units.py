"""Telling whether columns share one unit, so that scaling each would only distort them."""

import re
from collections.abc import Sequence

import numpy as np

from gpu_lgbqpc.core.arrays import Floats

LATITUDE = re.compile(r"(?i:(^|[\W_])(lat|latitude|y)($|[\W_]))|[a-z]Lat(itude)?$")
LONGITUDE = re.compile(r"(?i:(^|[\W_])(lon|lng|long|longitude|x)($|[\W_]))|[a-z]L(on|ng|ongitude)$")
# Columns of one space, whatever their ranges.
SPACES = (
    {"x", "y"},
    {"x", "y", "z"},
    {"r", "g", "b"},
    {"red", "green", "blue"},
    {"easting", "northing"},
    {"lat", "lon"},
    {"lat", "lng"},
    {"lat", "long"},
    {"latitude", "longitude"},
)
# Even x and y are taken for different quantities if their ranges are this far apart.
SPACE_RATIO = 100
WIDE_TABLE = 16
# The widest range over the median one. The first principal components stand well above the rest.
NAMED_RATIO, NUMBERED_RATIO = 4, 16
# In a narrow table, the widest range over the narrowest.
NARROW_RATIO = 2


def share_one_unit(names: Sequence[str], low: Floats, high: Floats) -> bool:
    """Judge by the columns' names and ranges: pixels, an embedding, or x, y and z do."""
    ranges = np.sort(high * 0.5 - low * 0.5)
    ranges = ranges[ranges > 0]
    if len(ranges) < 2:
        return False
    if {name.strip().casefold() for name in names} in SPACES:
        return bool(ranges[-1] / SPACE_RATIO <= ranges[-2])
    is_numbered = len({re.sub(r"\d+(\.\d+)?", "", name) for name in names}) == 1
    if len(names) < WIDE_TABLE:
        return is_numbered and bool(ranges[-1] / NARROW_RATIO <= ranges[0])
    # Tables of mixed units have many wide columns, or a few that dwarf the rest.
    median, high_decile = ranges[len(ranges) // 2], ranges[len(ranges) * 9 // 10]
    ratio = NUMBERED_RATIO if is_numbered else NAMED_RATIO
    return bool(ranges[-1] / ratio <= median and high_decile / NAMED_RATIO <= median)
