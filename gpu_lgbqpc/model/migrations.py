"""Bringing a model's header and checked arrays from an older format to the present one."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from gpu_lgbqpc.core.arithmetic import sum_in_order
from gpu_lgbqpc.core.arrays import Floats, Reals
from gpu_lgbqpc.hierarchy.merges import is_tree
from gpu_lgbqpc.hierarchy.outliers import weighted_medians

Header: TypeAlias = dict[str, Any]
Arrays: TypeAlias = dict[str, Reals]
FORMAT_1_NEIGHBORS = 16


def migrated(header: Mapping[str, Any], arrays: Arrays) -> tuple[Header, Arrays]:
    """Apply each step from the file's format on. A step changes the two in place."""
    header, arrays = dict(header), dict(arrays)
    for version, step in enumerate((_from_1, _from_2, _from_3, _from_4), 1):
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


def _from_4(header: Header, arrays: Arrays) -> None:
    """The tree ended at the basins. Below them, each ball now joins its peak, the nearest first."""
    if "basin_peaks" not in arrays:
        return
    peaks, labels, pairs, strength = (
        arrays.pop(name)
        for name in ("basin_peaks", "basin_labels", "merge_pairs", "merge_strength")
    )
    if not is_tree(pairs) or not np.array_equal(labels[peaks], np.arange(len(peaks))):
        raise ValueError("its basins do not fit the rest")
    own, centers = np.arange(len(labels)), arrays["centers"]
    others = np.setdiff1d(own, peaks)
    squared = sum_in_order(np.square(centers[others] - centers[peaks[labels[others]]]))
    others, node, below = others[squared.argsort(kind="stable")], peaks.tolist(), []
    for made, (ball, basin) in enumerate(zip(others, labels[others], strict=True), len(own)):
        below.append((node[basin], ball))
        node[basin] = made
    nodes = np.append(node, len(own) + len(others) + np.arange(len(pairs))).astype(np.int64)
    arrays.update(
        tree_pairs=np.vstack([np.array(below, np.int64).reshape(-1, 2), nodes[pairs]]),
        tree_strength=np.append(np.full(len(others), 2 * strength.max(initial=1)), strength),
        peak_order=np.append(peaks, others),
        ball_points=own.astype(np.int32),
        point_balls=own,
        split_reason=np.empty(0, np.int64),
    )
    arrays.update(dict.fromkeys(("split_distance", "split_cut", "split_score"), np.empty(0)))
    header.update(n_basins=len(peaks), rival_count=None, counts_features=True)


def _mass_of(weight: Floats, spacing: Floats) -> Floats:
    """Undo weight = mass / spacing ** 3. Masses that were evened out have a median of 1."""
    mass = weight * spacing * spacing * spacing
    whole = np.rint(mass)
    return whole if np.allclose(mass, whole, 1e-9, 0) else mass / np.median(mass)
