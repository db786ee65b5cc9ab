"""Data and assertions that several test modules use."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st

from benchmarks.data import ABSENT, SHARED

ROOT = Path(__file__).resolve().parents[1]
# Run every CUDA case in every mode, where the default is a sample.
EVERYTHING = bool(os.environ.get("LGBQPC_EVERYTHING"))
needs_shared = pytest.mark.skipif(not (SHARED / "datasets").is_dir(), reason=ABSENT)
penalties = st.sampled_from([0.0, 0.01, 0.04, 0.1, 0.3, 2.0])


def groups(n_rows=300, n_features=2, count=3, seed=0):
    """Round groups, far apart, and each row's group."""
    rng = np.random.default_rng(seed)
    truth = rng.permutation(n_rows) % count
    return rng.normal(size=(n_rows, n_features)) + 30.0 * truth[:, None], truth


def touching(n_rows, n_features, count=4, seed=0):
    """Round groups six deviations apart, and each row's group."""
    rng = np.random.default_rng(seed)
    truth = rng.permutation(n_rows) % count
    return rng.normal(size=(n_rows, n_features)) + 4.2 * np.eye(count, n_features)[truth], truth


@st.composite
def matrices(draw, max_rows=300, ties=True):
    """Seeded tables. With `ties`, also grids, binary data and repeated rows."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    shape = int(rng.integers(4, max_rows + 1)), draw(st.sampled_from([1, 2, 2, 3, 5, 17]))
    kinds = {
        "blobs": lambda: (
            rng.normal(size=shape)
            + 6 * rng.normal(size=(4, shape[1]))[rng.integers(4, size=shape[0])]
        ),
        "uniform": lambda: rng.random(shape),
        "heavy tails": lambda: rng.standard_cauchy(shape),
    }
    if ties:
        kinds |= {
            "grid": lambda: rng.integers(0, 7, shape) / 10,
            "binary": lambda: rng.integers(0, 2, shape).astype(float),
            "repeats": lambda: rng.normal(size=shape)[rng.integers(shape[0] // 2, size=shape[0])],
            "far apart": lambda: rng.normal(size=shape) + 1e9 * rng.integers(0, 3, (shape[0], 1)),
        }
    return kinds[draw(st.sampled_from(list(kinds)))]()


def same_partition(first, second):
    pairs = set(zip(first.tolist(), second.tolist(), strict=True))
    return len(pairs) == len(set(first.tolist())) == len(set(second.tolist()))


def assert_same_fit(model, reference):
    """Compare two fitted models to the bit."""
    for name in ("centers", "radii", "max_radii", "sizes", "coverage", "granularity", "membership"):
        np.testing.assert_array_equal(
            getattr(model.balls_, name), getattr(reference.balls_, name), name
        )
    for name in ("relative_quality_", "delta_", "center_balls_", "labels_"):
        np.testing.assert_array_equal(getattr(model, name), getattr(reference, name), name)


def run_python(code, *arguments, **environment):
    """Run code in a fresh interpreter, require success, and give what it printed."""
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)],
        capture_output=True,
        text=True,
        cwd=ROOT,
        env=os.environ | environment,
        timeout=600,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


TOPICS = {
    "alarm": ["wake", "morning", "clock", "snooze"],
    "pizza": ["order", "cheese", "delivery", "oven"],
    "train": ["ticket", "station", "platform", "return"],
}


def texts_on_topics(n_rows=300, n_features=96):
    """Short texts, an embedding of them, and their topics."""
    rng, truth = np.random.default_rng(0), np.arange(n_rows) % len(TOPICS)
    fillers = ["please", "now", "today", "again", "quickly", "for me"]
    texts = [
        f"The {topic} and the {rng.choice(TOPICS[topic])}, {rng.choice(fillers)}"
        for topic in np.array(list(TOPICS))[truth]
    ]
    centers = rng.normal(size=(len(TOPICS), n_features))
    return texts, centers[truth] + rng.normal(0, 0.5, (n_rows, n_features)), truth
