"""Kinds of input whose groups lie at more than one depth, each with its right result.

A maker takes a generator, and gives rows and true labels. Its defaults are the input as it was
reported, and two other sets of arguments make its cousins. The right result is an ARI of `min_ari`
with the true count, and at one of the levels that a fit with no count offers.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from sklearn.feature_extraction.text import CountVectorizer

from benchmarks.data import load_dataset, real_files
from benchmarks.hard_inputs import Labelled, gaussian_groups, unit_rows
from gpu_lgbqpc.core.arrays import Floats


def _moving_mean(rows: Floats, width: int) -> Floats:
    total = rows.cumsum(axis=0)
    return (total[width:] - total[:-width]) / width


def overlapping_windows(
    rng: Generator, n_voices: int = 3, n_turns: int = 60, width: int = 192, window: int = 8
) -> Labelled:
    """Voices that take turns, embedded in windows that overlap."""
    voices, turns = rng.normal(size=(n_voices, width)), []
    for turn in range(n_turns):
        noise = 3 * rng.normal(size=(rng.integers(10, 80) + window, width))
        turns.append(voices[turn % n_voices] + _moving_mean(noise, window))
    truth = (np.arange(n_turns) % n_voices).repeat([len(each) for each in turns])
    return unit_rows(np.concatenate(turns)), truth


def rolling_means(
    rng: Generator, n_states: int = 3, n_spells: int = 9, width: int = 6, window: int = 50
) -> Labelled:
    """The states of a machine, as means over its last readings."""
    states = np.arange(n_spells) % n_states
    readings = (
        1.2 * np.eye(width)[each] + rng.normal(size=(600 + window, width)) for each in states
    )
    return np.concatenate([_moving_mean(each, window) for each in readings]), states.repeat(600)


def jittered_spikes(
    rng: Generator,
    sizes: Sequence[int] = (2000, 1200, 600, 400, 200, 100),
    jitter: float = 1.5,
    noise: float = 0.05,
) -> Labelled:
    """Up to six neurons on four wires, whose waveforms come a little early or late."""
    truth = np.arange(len(sizes)).repeat(sizes)
    gains = [[10, 2, 0, 0], [0, 10, 2, 0], [0, 0, 10, 3], [2, 0, 0, 10], [8, 0, 8, 0], [0, 8, 0, 8]]
    time = np.arange(32) - 12 - rng.uniform(-jitter, jitter, (len(truth), 1))
    wave = 0.3 * np.exp(-((time - 8) ** 2) / 40) - np.exp(-(time**2) / 18)
    X = (np.array(gains)[truth, :, None] / 10 * wave[:, None]).reshape(len(truth), -1)
    return X + rng.normal(size=X.shape) * noise, truth


def scan_lines(
    rng: Generator, n_walls: int = 8, beam_step: float = 2, farthest: float = 25
) -> Labelled:
    """Walls that are metres apart, seen by a lidar whose beams are some degrees apart."""
    walls, beams = [], np.radians(np.arange(-15, 16, beam_step))
    for wall, distance in enumerate(rng.uniform(6, farthest, n_walls)):
        half = np.degrees(np.arctan(rng.uniform(0.8, 2.0) / distance))
        across = np.radians(360 / n_walls * wall + np.arange(-half, half, 0.1))
        hitting = beams[abs(distance * np.tan(beams)) < 0.9]
        turn, tilt = (each.ravel() for each in np.meshgrid(across, hitting))
        measured = distance + rng.normal(size=len(turn)) * 0.01
        walls.append(measured[:, None] * np.c_[np.cos(turn), np.sin(turn), np.tan(tilt)])
    return np.concatenate(walls), np.arange(n_walls).repeat([len(each) for each in walls])


def few_documents(
    rng: Generator, source: str = "text_banking77", n_classes: int = 4, size: int = 7
) -> Labelled:
    """A few real sentences from each of a few classes. It needs the benchmark data."""
    X, truth = load_dataset(real_files()[source])
    classes = rng.choice(truth.max() + 1, n_classes, replace=False)
    chosen = [rng.choice(np.flatnonzero(truth == each), size, replace=False) for each in classes]
    return X[np.concatenate(chosen)], truth[np.concatenate(chosen)]


def few_wide_samples(
    rng: Generator, n_conditions: int = 4, n_replicates: int = 6, n_genes: int = 2000
) -> Labelled:
    """A few conditions in a few replicates, of thousands of genes."""
    shape = n_conditions, n_genes
    return gaussian_groups(
        rng, rng.normal(size=shape) * 1.5 * (rng.random(shape) < 0.1), n_replicates, 1
    )


def median_filled(
    rng: Generator, n_groups: int = 3, width: int = 5, n_filled: int = 2, share: float = 0.15
) -> Labelled:
    """Far-apart groups, where a share of the values in some columns are the column's median."""
    X, truth = gaussian_groups(rng, np.outer(6 * np.arange(n_groups), np.ones(width)), 1500, 1)
    X[:, :n_filled][rng.random((len(truth), n_filled)) < share] = np.nan
    return np.where(np.isnan(X), np.nanmedian(X, axis=0), X), truth


def log_templates(
    rng: Generator, n_messages: int = 12, n_words: int = 6, n_hosts: int = 8
) -> Labelled:
    """Sparse word counts of log messages: some fixed words, and a host, a user and a port."""
    truth = np.arange(n_messages).repeat((3000 / np.arange(1, n_messages + 1) ** 1.3).astype(int))
    lines = [
        " ".join(f"t{message}w{word}" for word in range(n_words))
        + f" host{rng.integers(n_hosts)} user{min(rng.zipf(1.5), 300)} port{rng.integers(5000)}"
        for message in truth
    ]
    return CountVectorizer().fit_transform(lines).astype(np.float32), truth


def families(
    rng: Generator, n_populations: int = 3, n_unrelated: int = 100, n_markers: int = 3000
) -> Labelled:
    """Genotypes of populations, each with unrelated people and 12 sets of siblings."""
    common, people, truth = rng.uniform(0.1, 0.9, n_markers), [], []
    for population in range(n_populations):
        frequency = rng.beta(common * 19, (1 - common) * 19)
        for size in [1] * n_unrelated + rng.integers(3, 13, 12).tolist():
            parents = rng.random((2, 2, n_markers)) < frequency
            is_first = rng.random((size, 2, n_markers)) < 0.5
            people.append(np.where(is_first, parents[:, 0], parents[:, 1]).sum(axis=1))
            truth += [population] * size
    return np.concatenate(people).astype(np.float32), np.array(truth)


def one_marker_cells(
    rng: Generator,
    sizes: Sequence[int] = (3000, 2000, 1500, 800, 400, 200, 60, 60),
    width: int = 20,
    speck_share: float = 0.1,
) -> Labelled:
    """Cell types with one bright marker each. The other values are 0, but for faint specks."""
    truth = np.arange(len(sizes)).repeat(sizes)
    X = np.eye(width)[truth] * rng.lognormal(0, 0.35, (len(truth), 1))
    return X + rng.exponential(0.08, X.shape) * (rng.random(X.shape) < speck_share), truth


def many_touching(rng: Generator, count: int = 200, size: int = 80, width: int = 32) -> Labelled:
    """Round groups, about 7 deviations apart."""
    return gaussian_groups(
        rng, rng.normal(size=(count, width)) * 0.9 * (32 / width) ** 0.5, size, 1
    )


def families_of_kinds(
    rng: Generator, n_families: int = 8, n_kinds: int = 25, size: int = 80
) -> Labelled:
    """Far families of such groups. The families are a true level too."""
    centers = rng.normal(size=(n_families, 32)).repeat(n_kinds, axis=0) * 6
    return gaussian_groups(rng, centers + rng.normal(size=centers.shape) * 0.9, size, 1)


def recurring_items(
    rng: Generator, n_rows: int = 10_000, times: int = 20, n_groups: int = 10
) -> Labelled:
    """Far groups of items, each seen many times with noise."""
    centers = rng.normal(size=(n_groups, 32)) * 4
    items, truth = gaussian_groups(rng, centers, n_rows // times // n_groups, 1)
    X = items.repeat(times, axis=0)
    return X + 0.5 * rng.normal(size=X.shape), truth.repeat(times)


class NestedInput(NamedTuple):
    make: Callable[..., Labelled]
    cousins: tuple[dict[str, Any], dict[str, Any]]
    min_ari: float = 95

    def at(self, seed: int, cousin: int | None = None) -> Labelled:
        arguments = {} if cousin is None else self.cousins[cousin]
        return self.make(np.random.default_rng(seed), **arguments)


NESTED_INPUTS = {
    each.make.__name__: each
    for each in (
        NestedInput(
            overlapping_windows,
            (
                {"n_voices": 7, "n_turns": 100, "width": 64},
                {"n_voices": 2, "window": 16, "width": 400},
            ),
        ),
        NestedInput(
            rolling_means,
            (
                {"n_states": 5, "n_spells": 12, "width": 12},
                {"n_states": 2, "width": 3, "window": 120},
            ),
        ),
        NestedInput(
            jittered_spikes,
            (
                {"sizes": (6000, 50, 900, 40, 300)},
                {"sizes": (300, 300, 3000, 80, 80, 1500), "jitter": 2.2, "noise": 0.03},
            ),
        ),
        NestedInput(
            scan_lines,
            ({"n_walls": 5, "beam_step": 1}, {"n_walls": 7, "beam_step": 3, "farthest": 14}),
        ),
        NestedInput(
            few_documents,
            (
                {"source": "text_stackoverflow", "n_classes": 3, "size": 10},
                {"n_classes": 6, "size": 9},
            ),
            65,
        ),
        NestedInput(
            few_wide_samples,
            (
                {"n_conditions": 7, "n_replicates": 4},
                {"n_conditions": 2, "n_replicates": 10, "n_genes": 8000},
            ),
        ),
        NestedInput(
            median_filled,
            (
                {"n_groups": 2, "width": 8, "n_filled": 3},
                {"n_groups": 4, "width": 10, "share": 0.3},
            ),
        ),
        NestedInput(
            log_templates,
            ({"n_messages": 20, "n_words": 8}, {"n_messages": 5, "n_words": 5, "n_hosts": 20}),
        ),
        NestedInput(
            families,
            (
                {"n_populations": 5, "n_unrelated": 60},
                {"n_populations": 2, "n_unrelated": 300, "n_markers": 1500},
            ),
        ),
        NestedInput(
            one_marker_cells,
            (
                {"sizes": (8000, 500, 500, 40), "width": 10},
                {"sizes": (900,) * 5 + (100,) * 7, "width": 40, "speck_share": 0.05},
            ),
        ),
        NestedInput(
            many_touching,
            ({"count": 100, "size": 150}, {"count": 300, "size": 60, "width": 48}),
            82,
        ),
        NestedInput(
            families_of_kinds,
            ({"n_families": 3, "n_kinds": 40}, {"n_families": 20, "n_kinds": 8, "size": 120}),
            85,
        ),
        NestedInput(
            recurring_items,
            ({"times": 5, "n_groups": 4}, {"n_rows": 40_000, "times": 50, "n_groups": 25}),
        ),
    )
}
