"""Sums over groups of balls, compiled: see `cpu_fallback.groups`."""

import numpy as np

from cpu_fallback.compiled.jit import kernel
from cpu_fallback.compiled.layout import read_only
from cpu_fallback.compiled.threads import run_evenly
from gpu_lgbqpc.core.arrays import Floats, Int32s, Int64s


@kernel
def _add_points(
    points: Floats, weight: Floats, labels: Int32s, begin: int, end: int, sums: Floats
) -> None:
    for ball in range(len(points)):
        if begin <= labels[ball] < end:
            total, factor = sums[labels[ball]], weight[ball]
            for feature in range(len(total)):
                total[feature] += points[ball, feature] * factor


def sum_by_group(points: Floats, weight: Floats, labels: Int32s, count: int) -> Floats:
    inputs, sums = (read_only(points), weight, labels), np.zeros((count, points.shape[1]))
    run_evenly(lambda begin, end: _add_points(*inputs, begin, end, sums), count, points.size // 4)
    return sums


@kernel
def _fill_windows(
    places: Floats, points: Floats, weight: Floats, unit: float, radii: Floats, sums: Floats
) -> None:
    for place in range(len(places)):
        for point in range(len(points)):
            apart = 0.0
            for feature in range(points.shape[1]):
                difference = places[place, feature] - points[point, feature]
                apart += 1.0 if abs(difference) > unit else (difference / unit) ** 2
                if apart >= 1:
                    break
            for window in range(len(radii) * (apart < radii[0] * radii[0])):
                sums[window, place] += max(1 - apart / radii[window] ** 2, 0.0) * weight[point]


def window_sums(
    places: Floats, points: Floats, weight: Floats, unit: float, radii: Floats
) -> Floats:
    sums = np.zeros((len(radii), len(places)))
    _fill_windows(read_only(places), read_only(points), weight, unit, radii, sums)
    return sums


@kernel
def _sum_by_ball(
    rows: Floats,
    ball: Int32s,
    anchor: Floats,
    scale: Floats,
    multiplicity: Int64s | None,
    begin: int,
    end: int,
    sums: Int64s,
) -> None:
    for row in range(len(rows)):
        if begin <= ball[row] < end:
            total, start, factor = sums[ball[row]], anchor[ball[row]], scale[ball[row]]
            times = 1 if multiplicity is None else multiplicity[row]
            for feature in range(len(total)):
                total[feature] += np.int64((rows[row, feature] - start[feature]) * factor) * times


def sum_by_ball(
    rows: Floats, ball: Int32s, anchor: Floats, scale: Floats, multiplicity: Int64s | None
) -> Int64s:
    """Sum each ball's rows less its anchor, as truncated multiples of 1 / scale; (p, d) int64."""
    inputs = read_only(rows), read_only(ball, np.int32), read_only(anchor), read_only(scale)
    sums = np.zeros(anchor.shape, np.int64)
    run_evenly(
        lambda begin, end: _sum_by_ball(*inputs, multiplicity, begin, end, sums),
        len(sums),
        rows.size,
    )
    return sums
