"""What sets each cluster apart from all other rows, in the columns' own units."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from gpu_lgbqpc.core.arrays import Floats, Int64s
from gpu_lgbqpc.explain.moments import Baseline, Moments
from gpu_lgbqpc.inputs.rare import RARE_SHARE

# In deviations of the whole column. A trait must also lie beyond chance, by this many errors
# more than the luckiest of all the columns would reach.
MIN_DIFFERENCE, MIN_ERRORS = 0.25, 1.5
# Where no mean stands out, as with rings around one centre, a spread may, by this factor.
MIN_SPREAD_RATIO = 1.2
# A column decides a split if it agrees with it on this share of the rows, and no other column
# correlates with it above `RIVAL`. Many such columns together are a pattern of their own.
AGREEMENT, RIVAL, MAX_DECIDERS = 0.9, 0.5, 3


class Trait(NamedTuple):
    """One column in one cluster, against all other rows."""

    column: str
    mean: float
    std: float
    others_mean: float
    others_std: float
    difference: float  # Of the two means, in standard deviations of the whole column.

    @property
    def kind(self) -> str:
        if abs(self.difference) >= MIN_DIFFERENCE:
            return "high" if self.difference > 0 else "low"
        return "wide" if self.std > self.others_std else "narrow"

    def figures(self) -> tuple[str, str]:
        """Write the two values that differ, with enough digits to show it."""
        if self.kind in ("high", "low"):
            gap = abs(self.mean - self.others_mean)
            return written(self.mean, gap), written(self.others_mean, gap)
        return f"±{written(self.std)}", f"±{written(self.others_std)}"

    def __str__(self) -> str:
        own, others = self.figures()
        return f"{self.kind} {self.column} {own} (others {others})"


class Profile(NamedTuple):
    cluster: Any
    size: int
    traits: list[Trait]
    words: Sequence[str] = ()

    def as_json(self) -> dict[str, Any]:
        return self._asdict() | {"traits": [trait._asdict() for trait in self.traits]}


def written(value: float, gap: float = math.inf) -> str:
    """Give three digits, or more if it takes them to show a difference of `gap`."""
    if abs(value) < gap * 1e-6 < math.inf or value == 0:
        return "0"
    if not 1e-4 <= abs(value) < 1e12:
        return f"{value:.3g}"
    decimals = max(2 - math.floor(math.log10(abs(value))), 0)
    if 0 < gap < math.inf:
        needed = 1 - math.floor(math.log10(gap))
        decimals = max(min(decimals, needed + 2), needed, 0)
    text = f"{value:,.{min(decimals, 12)}f}"
    text = text.rstrip("0").rstrip(".") if "." in text else text
    return "0" if text == "-0" else text


class Describer(NamedTuple):
    """Reads moments whose group 0 is noise, and whose group c + 1 is cluster c."""

    baseline: Baseline
    names: Sequence[str]
    clusters: Sequence[Any] = range(2**31)  # The number by which each is known.

    def profiles(self, moments: Moments, most: int) -> list[Profile]:
        whole = moments.merged(np.zeros(len(moments.rows), int), 1)
        return [
            Profile(
                self.clusters[at - 1], int(moments.rows[at]), self._traits(moments, at, whole, most)
            )
            for at in range(1, len(moments.rows))
        ]

    def _traits(self, moments: Moments, at: int, whole: Moments, most: int) -> list[Trait]:
        own = Moments._make(field[at : at + 1] for field in moments)
        others = Moments._make(total - part for total, part in zip(whole, own, strict=True))
        if own.weight[0] <= 0 or others.rows[0] == 0 or not self.names:
            return []
        (mean, std), (others_mean, others_std) = _spread(own), _spread(others)
        deviation = _spread(whole)[1]
        difference = _ratio(mean - others_mean, deviation)
        error = math.sqrt(1 / own.rows[0] + 1 / others.rows[0])
        chance = error * (MIN_ERRORS + math.sqrt(2 * math.log(len(difference))))
        # A handful of rows can show no more than this, and is still described.
        least = max(MIN_DIFFERENCE, min(chance, 1.5))
        chosen = _best(np.abs(difference), least, most)
        if len(chosen) == 0:
            merit = _ratio(np.abs(std - others_std), np.maximum(std, others_std))
            merit *= np.abs(difference) < MIN_DIFFERENCE
            chosen = _best(merit, max(1 - 1 / MIN_SPREAD_RATIO, chance), most)
        columns, usual, unit = self.baseline
        lengths = mean + usual, std, others_mean + usual, others_std
        with np.errstate(over="ignore"):
            figures = *(np.nan_to_num(each * unit) for each in lengths), difference
        return [
            Trait(self.names[columns[slot]], *(float(each[slot]) for each in figures))
            for slot in chosen
        ]

    def deciding_columns(self, moments: Moments) -> Iterator[str]:
        """Warn of each near-constant column whose few other rows are clusters by it alone."""
        total, unusual = moments.weight.sum(), moments.unusual.sum(axis=0)
        is_rare = (unusual > 0) & (unusual < RARE_SHARE * total)
        is_made = moments.unusual > AGREEMENT * moments.weight[:, None]
        is_made[0] = False
        caught = (moments.unusual * is_made).sum(axis=0)
        deciders = np.flatnonzero(is_rare & (caught >= AGREEMENT * unusual))
        for slot in deciders if len(deciders) <= MAX_DECIDERS * len(moments.rows) else ():
            made = is_made[:, slot]
            alike = (is_made[:, deciders] == made[:, None]).all(axis=0).sum()
            if alike > MAX_DECIDERS or (_correlations(moments, made)[~is_rare] > RIVAL).any():
                continue
            clusters = [self.clusters[at] for at in np.flatnonzero(made[1:]).tolist()]
            subject = (
                f"cluster {clusters[0]} is"
                if len(clusters) == 1
                else f"clusters {', '.join(map(str, clusters))} are"
            )
            is_exact = np.allclose([caught[slot], moments.weight[made].sum()], unusual[slot])
            usual = self.baseline.usual[slot] * self.baseline.unit[slot]
            yield (
                f"{subject} {'exactly' if is_exact else 'nearly'} the rows where "
                f"{self.names[self.baseline.columns[slot]]} is not "
                f"{usual:.10g}, its value in {1 - unusual[slot] / total:.1%} of the rows. Leave "
                "that column out if it should not decide"
            )


def _ratio(above: Floats, below: Floats | float) -> Floats:
    with np.errstate(all="ignore"):
        return np.nan_to_num(above / below, posinf=0, neginf=0)


def _spread(one: Moments) -> tuple[Floats, Floats]:
    """Give one group's means from the baseline, and its standard deviations."""
    mean = _ratio(one.sums[0], one.weight[0])
    with np.errstate(all="ignore"):
        variance = _ratio(one.squares[0], one.weight[0]) - mean * mean
        # What is left of a constant column is rounding.
        return mean, np.sqrt(np.where(variance > 1e-12 * mean * mean, variance, 0))


def _best(merit: Floats, least: float, most: int) -> Int64s:
    passing = np.flatnonzero(merit >= least)
    return passing[np.argsort(-merit[passing].round(9), kind="stable")[:most]]


def _correlations(moments: Moments, is_inside: Any) -> Floats:
    """Give the strength of each column's correlation with being in some of the groups."""
    sides = moments.merged(is_inside.astype(int), 2)
    means, share = _ratio(sides.sums, sides.weight[:, None]), sides.weight / sides.weight.sum()
    deviation = _spread(sides.merged(np.zeros(2, int), 1))[1]
    return _ratio(np.abs(means[1] - means[0]) * math.sqrt(share.prod()), deviation)


def standard_means(moments: Moments) -> Floats:
    """Give each group's means, in standard deviations from those of all rows."""
    mean, deviation = _spread(moments.merged(np.zeros(len(moments.rows), int), 1))
    return _ratio(_ratio(moments.sums, moments.weight[:, None]) - mean, deviation)
