"""What a report shows, as plain values for `page.js` to draw."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator

from gpu_lgbqpc.core.arrays import Floats, Indices, Int32s, Reals
from gpu_lgbqpc.explain.exhibit import MAX_TOLD_APART, Collector, Exhibit
from gpu_lgbqpc.explain.moments import Moments
from gpu_lgbqpc.explain.plane import Plane, plane_of
from gpu_lgbqpc.explain.profiles import Describer, Profile, written
from gpu_lgbqpc.explain.typical import as_greys, picture_side, typical_rows
from gpu_lgbqpc.inputs.sparse import as_dense
from gpu_lgbqpc.model.fitted import Fitted
from gpu_lgbqpc.plot.drawing import palette

TRAITS, TYPICAL_ROWS, SHOWN_FEATURES = 4, 5, 8
NAME_LENGTH, FACT_LENGTH, MAX_FACTS = 80, 2000, 60
GRID = 2**16 - 1


def _packed(array: Reals, dtype: str) -> str:
    return base64.b64encode(array.astype(dtype).tobytes()).decode()


@dataclass
class Page:
    fitted: Fitted
    collector: Collector
    exhibit: Exhibit
    names: Sequence[str]
    backend: str
    row_unit: str  # What `exhibit.numbers` count.

    @cached_property
    def plane(self) -> Plane:
        metric = self.fitted.embedding.metric
        return plane_of(self.exhibit.X, self.names, self.fitted.scaling, metric, self.backend)

    @cached_property
    def _bounds(self) -> tuple[Floats, Floats]:
        """Give the plane's low corner, and its spans."""
        low, high = self.plane.points.min(axis=0), self.plane.points.max(axis=0)
        return np.where(high > low, low, low - 0.5), np.where(high > low, high - low, 1.0)

    @cached_property
    def _side(self) -> int:
        return picture_side(self.exhibit.X)

    @cached_property
    def _grey_bounds(self) -> Floats:
        return np.array([self.exhibit.X.min(), self.exhibit.X.max()], np.float64)

    def content(
        self, title: str, facts: Sequence[tuple[str, str]], max_listed: int = MAX_TOLD_APART
    ) -> dict[str, Any]:
        cuts, described = self.collector.cuts, dict[bytes, tuple[int, dict[str, Any]]]()
        steps = [self._step(at, described, max_listed) for at in range(len(cuts.counts))]
        return {
            "title": title,
            "rows": int(self.exhibit.moments.rows.sum()),
            "features": len(self.names),
            "facts": [(label, text[:FACT_LENGTH]) for label, text in facts[:MAX_FACTS]],
            "palette": [to_hex(tuple(color)) for color in palette()],
            "map": self._map(),
            "chosen": cuts.counts.index(self.collector.n_clusters),
            "steps": steps,
            "clusters": [cluster for _, cluster in described.values()],
        }

    def _map(self) -> dict[str, Any]:
        plane, (low, span) = self.plane, self._bounds
        order = np.random.default_rng(0).permutation(len(plane.points))  # No cluster lies on top.
        axes = [
            {"name": name[:NAME_LENGTH], "ticks": _ticks(begin, length) if has_scale else []}
            for name, has_scale, begin, length in zip(
                plane.names, plane.has_scale, low, span, strict=True
            )
        ]
        return {
            "points": _packed(np.rint((plane.points[order] - low) / span * GRID), "<u2"),
            "pieces": _packed(self.exhibit.pieces[order], "<u4"),
            "axes": axes,
            "aspect": float(span[0] / span[1]) if plane.is_even else None,
        }

    def _step(
        self, at: int, described: dict[bytes, tuple[int, dict[str, Any]]], max_listed: int
    ) -> dict[str, Any]:
        """Show one count. `described` gathers the clusters, most of which several counts share."""
        cuts, describer = self.collector.cuts, Describer(self.collector.baseline, self.names)
        labels = cuts.labels[at]
        moments = self.exhibit.moments.merged(labels + 1, labels.max() + 2)
        listed = []
        for profile in describer.profiles(moments, TRAITS)[:max_listed]:
            key = (labels == profile.cluster).tobytes()
            if key not in described:
                members = np.flatnonzero(labels[self.exhibit.pieces] == profile.cluster)
                described[key] = len(described), self._cluster(profile, members, moments)
            listed.append(described[key][0])
        return {
            "count": cuts.counts[at],
            "labels": labels.tolist(),
            "colors": self._colors(labels),
            "noise": int(moments.rows[0]),
            "clusters": listed,
            "warnings": [each[:FACT_LENGTH] for each in describer.deciding_columns(moments)][:10],
        }

    def _colors(self, labels: Int32s) -> list[int]:
        """A cluster keeps the colour of the fit's own cluster that it overlaps most, if free."""
        cuts = self.collector.cuts
        own = cuts.labels[cuts.counts.index(self.collector.n_clusters)]
        overlap = np.zeros((labels.max() + 2, own.max() + 2))
        np.add.at(overlap, (labels + 1, own + 1), self.exhibit.moments.rows)
        colors: list[int] = []
        for shared in overlap[1:, 1:]:
            color = int(shared.argmax())
            colors.append(max(len(shared), max(colors) + 1) if color in colors else color)
        return colors

    def _cluster(self, profile: Profile, members: Indices, moments: Moments) -> dict[str, Any]:
        traits = [
            (trait.kind, trait.column[:NAME_LENGTH], *trait.figures(), round(trait.difference, 2))
            for trait in profile.traits
        ]
        cluster: dict[str, Any] = {"size": profile.size, "traits": traits}
        if len(members) == 0:
            return cluster
        fitted, X, (low, span) = self.fitted, self.exhibit.X, self._bounds
        rows = typical_rows(X, members, TYPICAL_ROWS, fitted.scaling, fitted.embedding.metric)
        cluster["anchor"] = ((self.plane.anchor(members) - low) / span).round(4).tolist()
        cluster["typical"] = self._table(rows, [trait.column for trait in profile.traits])
        if self._side and moments.sums.shape[1] == X.shape[1]:
            at = profile.cluster + 1
            _, usual, unit = self.collector.baseline
            mean = (usual + moments.sums[at] / (moments.weight[at] or 1)) * unit
            greys = as_greys(np.vstack([mean, as_dense(X[rows])]), self._side, self._grey_bounds)
            cluster["pictures"] = {"side": greys.shape[1], "greys": _packed(greys, "u1")}
        return cluster

    @cached_property
    def _position(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.names)}

    def _table(self, rows: Indices, telling: list[str]) -> list[list[str]]:
        """Give a header and some rows: all their features if few, and else the telling ones."""
        exhibit, is_narrow = self.exhibit, len(self.names) <= SHOWN_FEATURES
        columns = (
            list(range(len(self.names)))
            if is_narrow
            else [self._position[name] for name in telling]
        )
        captions = exhibit.captions[rows].rows() if exhibit.captions.width else [()] * len(rows)
        head = self.row_unit, *exhibit.captions.columns, *(self.names[at] for at in columns)
        values = as_dense(exhibit.X[rows][:, columns]).tolist()
        return [[name[:NAME_LENGTH] for name in head]] + [
            [str(number), *(text or "" for text in texts), *(f"{value:,.7g}" for value in own)]
            for number, texts, own in zip(exhibit.numbers[rows], captions, values, strict=True)
        ]


def _ticks(low: float, span: float) -> list[tuple[float, str]]:
    values = np.array(MaxNLocator(6).tick_values(low, low + span))
    inside = values[(values >= low) & (values <= low + span)]
    return [
        (round((value - low) / span, 4), written(value, span / 10)) for value in inside.tolist()
    ]
