"""What a report says of the clusters, as plain values for its scripts to draw."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from typing import Any

import numpy as np
from matplotlib.colors import to_hex

from gpu_lgbqpc.core.arrays import Floats, Indices, Int32s
from gpu_lgbqpc.explain.exhibit import MAX_TOLD_APART, Collector, Exhibit
from gpu_lgbqpc.explain.moments import Moments
from gpu_lgbqpc.explain.plane import Plane
from gpu_lgbqpc.explain.profiles import Describer, Profile, standard_means
from gpu_lgbqpc.explain.typical import as_greys, picture_side, typical_rows
from gpu_lgbqpc.inputs.sparse import as_dense
from gpu_lgbqpc.model.fitted import Fitted
from gpu_lgbqpc.plot.dots import NAME_LENGTH, Dots, packed
from gpu_lgbqpc.plot.drawing import palette

TRAITS, TYPICAL_ROWS, SHOWN_FEATURES, SHOWN_COLUMNS = 4, 5, 8, 40
FACT_LENGTH, MAX_FACTS, MAX_WARNINGS = 2000, 60, 10


@dataclass
class Page:
    fitted: Fitted
    collector: Collector
    exhibit: Exhibit
    plane: Plane  # Of the exhibit's rows.
    names: Sequence[str]  # Of the described columns.
    command: str | None  # One that writes every level, if the fit came from the command line.
    row_unit: str  # What `exhibit.numbers` count.
    n_features: int

    @cached_property
    def dots(self) -> Dots:
        places = self.collector.baseline.columns[self._shown].tolist()
        return Dots(self.exhibit, self.plane, {at: self.names[at] for at in places})

    @cached_property
    def _side(self) -> int:
        return picture_side(self.exhibit.X)

    @cached_property
    def _grey_bounds(self) -> Floats:
        return np.array([self.exhibit.X.min(), self.exhibit.X.max()], np.float64)

    @cached_property
    def _own_level(self) -> int:
        return self.collector.cuts.counts.index(self.collector.n_clusters)

    def _moments(self, level: int) -> Moments:
        labels = self.collector.cuts.labels[level]
        return self.exhibit.moments.merged(labels + 1, labels.max() + 2)

    @cached_property
    def _shown(self) -> list[int]:
        """The heat map's places in the baseline: all if few, or else each cluster's best."""
        if len(self.names) <= SHOWN_COLUMNS:
            return list(range(len(self.names)))
        means = standard_means(self._moments(self._own_level))[1:]
        best = (-means).argsort(kind="stable")[:, :SHOWN_COLUMNS].tolist()
        in_turn = dict.fromkeys(at for rank in zip_longest(*best) for at in rank)
        # Columns that mark one cluster stand together.
        return sorted(list(in_turn)[:SHOWN_COLUMNS], key=lambda at: means[:, at].argmax())

    def content(
        self, title: str, facts: Sequence[tuple[str, str]], max_listed: int = MAX_TOLD_APART
    ) -> dict[str, Any]:
        cuts, described = self.collector.cuts, dict[bytes, tuple[int, dict[str, Any]]]()
        steps = [self._step(at, described, max_listed) for at in range(len(cuts.counts))]
        return {
            "title": title,
            "rows": int(self.exhibit.moments.rows.sum()),
            "features": self.n_features,
            "unit": self.row_unit,
            "command": self.command,
            "facts": [(label, text[:FACT_LENGTH]) for label, text in facts[:MAX_FACTS]],
            "palette": [to_hex(tuple(color)) for color in palette()],
            "chosen": self._own_level,
            "steps": steps,
            "clusters": [cluster for _, cluster in described.values()],
        }

    def _step(
        self, at: int, described: dict[bytes, tuple[int, dict[str, Any]]], max_listed: int
    ) -> dict[str, Any]:
        """Show one count. `described` gathers the clusters, most of which several counts share."""
        cuts, moments, texts = self.collector.cuts, self._moments(at), self.exhibit.texts
        labels, means = cuts.labels[at], standard_means(moments)[1:, self._shown]
        numbers = (
            self.fitted.cluster_numbers if at == self._own_level else np.arange(cuts.counts[at])
        )
        describer = Describer(self.collector.baseline, self.names, numbers.tolist())
        words, listed = texts.distinctive(labels) if texts else {}, []
        for label, profile in enumerate(describer.profiles(moments, TRAITS)[:max_listed]):
            key = (labels == label).tobytes()
            if key not in described:
                cluster = self._cluster(
                    profile, np.flatnonzero(labels[self.exhibit.pieces] == label)
                )
                cluster["words"] = [word[:NAME_LENGTH] for word in words.get(label, [])]
                described[key] = len(described), cluster | {"means": means[label].round(2).tolist()}
            listed.append(described[key][0])
        warnings = [each[:FACT_LENGTH] for each in describer.deciding_columns(moments)]
        return {
            "count": cuts.counts[at],
            "labels": labels.tolist(),
            "numbers": numbers[: len(listed)].tolist(),
            "colors": self._colors(labels),
            "noise": int(moments.rows[0]),
            "clusters": listed,
            "warnings": warnings[:MAX_WARNINGS],
        }

    def _colors(self, labels: Int32s) -> list[int]:
        """A cluster keeps the colour of the fit's own cluster that it overlaps most, if free."""
        own = self.collector.cuts.labels[self._own_level]
        overlap = np.zeros((labels.max() + 2, own.max() + 2))
        np.add.at(overlap, (labels + 1, own + 1), self.exhibit.moments.rows)
        colors: list[int] = []
        for shared in overlap[1:, 1:]:
            color = int(shared.argmax())
            colors.append(max(len(shared), max(colors) + 1) if color in colors else color)
        return colors

    def _cluster(self, profile: Profile, members: Indices) -> dict[str, Any]:
        traits = [
            (trait.kind, trait.column[:NAME_LENGTH], *trait.figures(), round(trait.difference, 2))
            for trait in profile.traits
        ]
        cluster: dict[str, Any] = {"size": profile.size, "traits": traits}
        if len(members) == 0:
            return cluster
        fitted, X = self.fitted, self.exhibit.X
        rows = typical_rows(X, members, TYPICAL_ROWS, fitted.scaling, fitted.embedding.metric)
        cluster["anchor"] = self.dots.places[self.plane.central(members)].round(4).tolist()
        cluster["typical"] = self._table(rows, [trait.column for trait in profile.traits])
        if self._side:
            mean = np.ravel(X[members].mean(axis=0, dtype=np.float64))
            greys = as_greys(np.vstack([mean, as_dense(X[rows])]), self._side, self._grey_bounds)
            cluster["pictures"] = {"side": greys.shape[1], "greys": packed(greys, "u1")}
        return cluster

    @cached_property
    def _position(self) -> dict[str, int]:
        return {name: at for at, name in enumerate(self.names)}

    def _table(self, rows: Indices, telling: list[str]) -> list[list[str]]:
        """Give a header and some rows: all their columns if few, and else the telling ones."""
        exhibit, is_narrow = self.exhibit, len(self.names) <= SHOWN_FEATURES
        columns = (
            list(range(len(self.names)))
            if is_narrow
            else [self._position[name] for name in telling]
        )
        captions = exhibit.captions[rows].rows() if exhibit.captions.width else [()] * len(rows)
        head = self.row_unit, *exhibit.captions.columns, *(self.names[at] for at in columns)
        values = as_dense(exhibit.described[rows][:, columns]).tolist()
        return [[name[:NAME_LENGTH] for name in head]] + [
            [str(number), *(text or "" for text in texts), *(f"{value:,.7g}" for value in own)]
            for number, texts, own in zip(exhibit.numbers[rows], captions, values, strict=True)
        ]
