"""Seeded points with known groups, for the demo, the self-check and the benchmarks."""

import numpy as np

from gpu_lgbqpc.core.arrays import Floats, Int64s


def rings(n_rows: int, seed: int = 0) -> tuple[Floats, Int64s]:
    """Draw three noisy concentric rings, shaped like the paper's CC-60K, and each row's ring."""
    rng = np.random.default_rng(seed)
    ring = rng.choice(3, n_rows, p=[8 / 15, 5 / 15, 2 / 15])
    radius = np.array([2.7, 1.7, 0.7])[ring] + rng.normal(0, 0.13, n_rows)
    angle = rng.uniform(0, 2 * np.pi, n_rows)
    return np.c_[radius * np.cos(angle), radius * np.sin(angle)], ring


def blobs(n_rows: int, n_features: int, count: int = 20, seed: int = 0) -> tuple[Floats, Int64s]:
    """Draw stretched Gaussian clusters of unequal size and spread, and each row's cluster."""
    rng = np.random.default_rng(seed)
    blob = rng.choice(count, n_rows, p=rng.dirichlet(np.full(count, 5.0)))
    spread = rng.uniform(0.5, 1.5, (count, 1)) * rng.uniform(0.5, 1.5, (count, n_features))
    centers = rng.uniform(-12, 12, (count, n_features))
    return centers[blob] + rng.normal(size=(n_rows, n_features)) * spread[blob], blob
