"""Bringing a model's header and checked arrays from an older format to the present one."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from gpu_lgbqpc.core.arrays import Floats, Reals
from gpu_lgbqpc.hierarchy.outliers import weighted_medians

Header: TypeAlias = dict[str, Any]
Arrays: TypeAlias = dict[str, Reals]
FORMAT_1_NEIGHBORS = 16


def migrated(header: Mapping[str, Any], arrays: Arrays) -> tuple[Header, Arrays]:
    """Apply each step from the file's format on. A step changes the two in place."""
    header, arrays = dict(header), dict(arrays)
    for version, step in enumerate((_from_1, _from_2, _from_3), 1):
        if header["version"] <= version:
            step(header, arrays)
    return header, arrays


def _from_1(header: Header, arrays: Arrays) -> None:
    """Its own count is its only candidate."""
    if "basin_peaks" in arrays:
        header["tied_neighbors"] = min(FORMAT_1_NEIGHBORS, len(arrays["sizes"]) - 1)
        arrays["natural_counts"] = np.array([len(arrays["cluster_peaks"])])
        arrays["ball_say"] = arrays["sizes"]


def _from_2(header: Header, _arrays: Arrays) -> None:
    header.update(metric="euclidean", min_size=None)


def _from_3(header: Header, arrays: Arrays) -> None:
    """Nothing was contracted. Outlier scores were ratios within the saved clusters, and stay so."""
    header.update(has_residual=False, keeps_length=False, is_refined=False)
    header.update(outlier_power=1.0, scores_by_row=False)
    own = np.arange(len(arrays["sizes"]))
    if "seed_keys" in arrays:
        arrays.update(seed_balls=own.astype(np.int32), ball_seeds=own)
    if "basin_peaks" in arrays:
        spacing, weight, labels = (
            arrays["ball_spacing"],
            arrays["ball_say"],
            arrays["cluster_labels"],
        )
        arrays["usual_spacing"] = weighted_medians(spacing, weight, labels)[labels]
        arrays["ball_mass"] = weight * 1.0 if header["version"] == 1 else _mass_of(weight, spacing)
        arrays["is_clump"] = arrays["stands_alone"] = np.zeros(len(own), np.int8)


def _mass_of(weight: Floats, spacing: Floats) -> Floats:
    """Undo weight = mass / spacing ** 3. Masses that were evened out have a median of 1."""
    mass = weight * spacing * spacing * spacing
    whole = np.rint(mass)
    return whole if np.allclose(mass, whole, 1e-9, 0) else mass / np.median(mass)
