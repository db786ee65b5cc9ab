"""What a report holds of each row on its map."""

import base64
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from gpu_lgbqpc.core.arrays import Floats, Int64s, Reals
from gpu_lgbqpc.core.segments import run_starts
from gpu_lgbqpc.explain.exhibit import Exhibit
from gpu_lgbqpc.explain.plane import FARTHEST, Plane
from gpu_lgbqpc.inputs.sparse import as_dense

GRID, SHADES, NAME_LENGTH = 2**16 - 1, 255, 80
# A column's colours span these quantiles, so that a few far values leave some to the rest.
SHADED = 0.01, 0.99


def packed(array: Reals, dtype: str) -> str:
    return base64.b64encode(array.astype(dtype).tobytes()).decode()


@dataclass
class Dots:
    exhibit: Exhibit
    plane: Plane
    columns: Mapping[int, str]  # Those that can colour the map, by their place among the described.

    @cached_property
    def _points(self) -> Floats:
        points, depth = self.plane.points, self.plane.depth
        return points if depth is None else np.column_stack([points, depth])

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats]:
        """Give the low corner, and the spans."""
        low, high = self._points.min(axis=0), self._points.max(axis=0)
        return np.where(high > low, low, low - 0.5), np.where(high > low, high - low, 1.0)

    @cached_property
    def places(self) -> Floats:
        """From 0 to 1 along each axis."""
        return (self._points - self._bounds[0]) / self._bounds[1]

    @cached_property
    def _order(self) -> Int64s:
        """One row of each piece, and then all at random, so that the first few are a sample."""
        order = np.random.default_rng(0).permutation(len(self._points))
        by_piece = self.exhibit.pieces[order].argsort(kind="stable")
        first = by_piece[run_starts(self.exhibit.pieces[order][by_piece])]
        return np.concatenate([order[first], np.delete(order, first)])

    def content(self, count: int) -> dict[str, Any]:
        """Give up to `count` rows."""
        plane, exhibit, rows = self.plane, self.exhibit, self._order[:count]
        values = as_dense(exhibit.described[:, list(self.columns)][rows]).astype(np.float64)
        return {
            "points": packed(np.rint(self.places[rows] * GRID), "<u2"),
            "pieces": packed(exhibit.pieces[rows], "<u4"),
            "numbers": packed(exhibit.numbers[rows], "<u4"),
            "low": self._bounds[0].tolist(),
            "span": self._bounds[1].tolist(),
            "axes": [name[:NAME_LENGTH] for name in plane.names],
            "hasScale": list(plane.has_scale),
            "isEven": plane.is_even or plane.depth is not None,
            "triad": [(name[:NAME_LENGTH], way) for name, way in plane.triad],
            "captions": [_caption(cells.gather(rows)) for cells in exhibit.captions],
            "columns": list(map(_shaded, self.columns.values(), values.T)),
        }


def _caption(cells: pl.Series) -> dict[str, Any]:
    """A column of few values takes a byte for each row."""
    name, cells = cells.name[:NAME_LENGTH], cells.fill_null("")
    if cells.n_unique() > min(SHADES, len(cells) // 2):
        return {"name": name, "texts": cells.to_list()}
    codes = packed(cells.rank("dense").to_numpy() - 1, "u1")
    return {"name": name, "texts": cells.unique().sort().to_list(), "codes": codes}


def _shaded(name: str, values: Floats) -> dict[str, Any]:
    values = values.clip(-FARTHEST, FARTHEST)
    low, high = np.quantile(values, SHADED, method="nearest")
    low, high = (low, high) if low < high else (values.min(), values.max())
    codes = packed(np.rint((values.clip(low, high) - low) / ((high - low) or 1) * SHADES), "u1")
    return {"name": name[:NAME_LENGTH], "low": float(low), "high": float(high), "codes": codes}
