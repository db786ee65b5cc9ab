"""The arrays of a saved model: their names, types and shapes, and the checks on them.

Compiled code trusts every shape and index, so all are checked when a file is read.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gpu_lgbqpc.balls.result import Balls
from gpu_lgbqpc.core.arithmetic import BASIS_SUM_BITS, HASH_BITS, MAX_FOUND, MAX_INDEX_FEATURES
from gpu_lgbqpc.core.arrays import Floats, Int16s, Int32s, Reals
from gpu_lgbqpc.core.deferred import ready
from gpu_lgbqpc.core.records import InvertedLists, Neighbors, Projection, Router
from gpu_lgbqpc.hierarchy.cover.contraction import Contraction
from gpu_lgbqpc.hierarchy.cover.landmarks import Landmarks
from gpu_lgbqpc.hierarchy.masses import Masses
from gpu_lgbqpc.hierarchy.merges import Merges, is_tree
from gpu_lgbqpc.hierarchy.outliers import OutlierScale
from gpu_lgbqpc.hierarchy.ranking.levels import Levels
from gpu_lgbqpc.hierarchy.ranking.tree import Verdicts, WholeTree
from gpu_lgbqpc.hierarchy.result import Hierarchy
from gpu_lgbqpc.hierarchy.selection.natural import Reason
from gpu_lgbqpc.inputs.anchors import Anchors
from gpu_lgbqpc.inputs.constants import ConstantColumns
from gpu_lgbqpc.inputs.embedding import Embedding
from gpu_lgbqpc.inputs.scaling import Scaling
from gpu_lgbqpc.inputs.validation import METRICS, check_min_cluster_size
from gpu_lgbqpc.model.fitted import Fitted
from gpu_lgbqpc.model.migrations import migrated
from gpu_lgbqpc.neighbors.ivf import StoredIndex
from gpu_lgbqpc.peaks.centers import Basins
from gpu_lgbqpc.peaks.graph import Decision

# Each array's type, its shape, and the axis that its values index. There are n rows, d features,
# r features after any projection, of which b are components, s landmarks, p balls, q ends of the
# router, c clusters, m basins, g points of the graph, t recorded splits and a anchors.
GROUPS = {
    "balls": {
        "centers": ("f8", "p r", ""),
        "radii": ("f8", "p", ""),
        "max_radii": ("f8", "p", ""),
        "sizes": ("i8", "p", ""),
        "coverage": ("i8", "p", ""),
    },
    "membership": {"membership": ("i4", "n", "p")},
    "router": {"pivots": ("f8", "q-1 2 r", ""), "branches": ("i4", "q-1 2", "")},
    "decision": {"density": ("f8", "p", ""), "delta": ("f8", "p", ""), "parent": ("i4", "p", "")},
    "clusters": {"cluster_peaks": ("i8", "c", "p"), "cluster_labels": ("i4", "p", "c")},
    # These two until format 4.
    "basins": {"basin_peaks": ("i8", "m", "p"), "basin_labels": ("i4", "p", "m")},
    "merges": {"merge_pairs": ("i8", "m-1 2", ""), "merge_strength": ("f8", "m-1", "")},
    "scales": {"ball_scale": ("f8", "p", ""), "ball_spacing": ("f8", "p", "")},
    "scaling": {"feature_shift": ("f8", "d", ""), "feature_spread": ("f8", "d", "")},
    # Since format 2.
    "counts": {"natural_counts": ("i8", "j", "")},
    "old_weights": {"ball_say": ("f8", "p", "")},  # Until format 3.
    "peak_neighbors": {"near_balls": ("i4", "p k", "p"), "near_distances": ("f8", "p k", "")},
    "projection": {"basis_shift": ("f8", "d", ""), "basis": ("i2", "d b", "")},
    "landmarks": {"seed_keys": ("i8", "s", ""), "cell_centers": ("f8", "q r", "")},
    "seed_points": {"seed_points": ("f8", "s r", "")},  # Only if they are not the centres.
    "near_cells": {"near_cells": ("i4", "q w", "q"), "near_scale": ("f8", "q", "")},
    "lists": {
        "filed_seeds": ("i4", "s", "s"),
        "filed_ends": ("i8", "q", ""),
        "filed_scale": ("f8", "q", ""),
    },
    # Since format 4.
    "contraction": {"seed_balls": ("i4", "s", "p"), "ball_seeds": ("i8", "p", "s")},
    "masses": {
        "ball_mass": ("f8", "p", ""),
        "is_clump": ("i1", "p", ""),
        "stands_alone": ("i1", "p", ""),
    },
    "usual": {"usual_spacing": ("f8", "p", "")},
    "row_scores": {"row_scores": ("f8", "n", "")},  # Only if they are not the balls'.
    # In the place of near_cells, if every query ranks all cells on one grid.
    "all_cells": {"grid_origin": ("f8", "1 r", ""), "grid_scale": ("f8", "1", "")},
    "reach": {"seed_reach": ("f8", "s", "")},  # Only if groups lie apart.
    "numbers": {"cluster_numbers": ("i4", "c", "")},  # Only after --previous.
    # Since format 5.
    "tree": {"tree_pairs": ("i8", "p-1 2", ""), "tree_strength": ("f8", "p-1", "")},
    "peak_order": {"peak_order": ("i8", "p", "p")},
    "points": {"ball_points": ("i4", "p", "g"), "point_balls": ("i8", "g", "p")},
    "verdicts": {
        "split_distance": ("f8", "t-1", ""),
        "split_cut": ("f8", "t-1", ""),
        "split_score": ("f8", "t-1", ""),
        "split_reason": ("i8", "t-1", ""),
    },
    "anchors": {"anchor_rows": ("f8", "a d", ""), "anchor_points": ("f8", "a r", "")},
    "constants": {"constant_values": ("f8", "d", "")},  # Only with no projection.
}
ARRAYS = {name: spec for group in GROUPS.values() for name, spec in group.items()}
FINITE = {
    "centers",
    "radii",
    "pivots",
    "basis_shift",
    "cell_centers",
    "seed_points",
    "ball_mass",
    "grid_origin",
    "seed_reach",
    "anchor_rows",
    "anchor_points",
}


def arrays_of(fitted: Fitted) -> Iterator[tuple[str, Reals]]:
    """Name the arrays of a fit that is on the host."""
    balls, decision, hierarchy = fitted.balls, fitted.decision, fitted.hierarchy
    groups: dict[str, Any] = {
        "balls": [getattr(balls, name) for name in GROUPS["balls"]],
        "membership": None if balls.membership is None else [balls.membership],
        "router": fitted.router[:2],
        "decision": (decision.density, decision.delta, decision.parent),
        "clusters": fitted.clusters,
        "scaling": fitted.scaling,
        "numbers": None if fitted.numbers is None else [fitted.numbers],
        "projection": fitted.embedding.projection and fitted.embedding.projection[:2],
        "anchors": fitted.embedding.anchors,
        "constants": fitted.embedding.constants,
    }
    if hierarchy:
        groups["tree"], groups["peak_order"] = fitted.tree.merges, [fitted.tree.peak_order]
        groups["points"], groups["verdicts"] = hierarchy.contraction, fitted.tree.verdicts
        groups["scales"] = hierarchy.scale, hierarchy.outliers.spacing
        groups["counts"], groups["usual"] = [fitted.tree.levels.counts], [hierarchy.outliers.usual]
        groups["masses"] = hierarchy.masses
        groups["row_scores"] = None if fitted.row_scores is None else [fitted.row_scores]
        groups["peak_neighbors"] = hierarchy.peak_neighbors
    if fitted.landmarks:
        points, near, lists = fitted.landmarks.stored
        groups["landmarks"] = fitted.landmarks.keys, lists.origin
        groups["contraction"] = fitted.landmarks.balls, fitted.landmarks.medoids
        groups["seed_points"] = None if np.array_equal(points, balls.centers) else [points]
        if len(near.scale) < len(lists.scale):
            groups["all_cells"] = near.origin, near.scale
        else:
            groups["near_cells"] = near.points.reshape(len(near.scale), -1), near.scale
        groups["reach"] = None if fitted.landmarks.reach is None else [fitted.landmarks.reach]
        groups["lists"] = lists.points, lists.offsets[1:], lists.scale
    for group, values in groups.items():
        for name, value in zip(GROUPS[group], values, strict=True) if values else ():
            yield name, np.asarray(value, "<" + ARRAYS[name][0])


def require(condition: Any, name: str) -> None:
    if not condition:
        raise ValueError(f"its {name} do not fit the rest")


def _checked(found: Mapping[str, Reals]) -> dict[str, Reals]:
    """Check each array's type, shape and indices. Give them C-ordered and in the host's order."""
    arrays, lengths = {}, {"1": 1, "2": 2}
    for name, array in found.items():
        dtype, shape, _ = ARRAYS[name]
        require(array.dtype == np.dtype("<" + dtype) and array.ndim == len(shape.split()), name)
        for axis, length in zip(shape.split(), array.shape, strict=True):
            length += axis.endswith("-1")
            require(lengths.setdefault(axis[0], length) == length > 0, name)
        arrays[name] = np.ascontiguousarray(array, dtype)
    for name, array in arrays.items():
        if indexed := ARRAYS[name][2]:
            require(array.min() >= 0 and array.max() < lengths[indexed], name)
        require(name not in FINITE or np.isfinite(array).all(), name)
    return arrays


def _router(pivots: Floats, branches: Int32s, scale: float) -> Router:
    # Every branch leads to an end or to a later division, so every row reaches an end.
    own = np.arange(len(branches))[:, None]
    is_valid = np.where(
        branches < 0, ~branches <= len(own), (branches > own) & (branches < len(own))
    )
    require(is_valid.all() and 0 < scale < math.inf, "branches")
    return Router(pivots, branches, scale)


def _projection(header: Mapping[str, Any], shift: Floats, basis: Int16s, width: int) -> Projection:
    unit, flags = header["basis_unit"], (header["has_residual"], header["keeps_length"])
    projection = Projection(shift, basis, float(unit), *map(bool, flags))
    fits = np.abs(basis.astype(np.int64)).sum(axis=0).max() < 2**BASIS_SUM_BITS
    require(fits and projection.width == width <= MAX_INDEX_FEATURES and unit >= 1, "components")
    return projection


def _embedding(header: Mapping[str, Any], groups: Mapping[str, Any], width: int) -> Embedding:
    metric = header["metric"]
    require(metric in METRICS, "settings")
    require(metric != "haversine" or (width == 3 and "projection" not in groups), "features")
    found = groups.get("projection")
    anchors = Anchors(*groups["anchors"]) if "anchors" in groups else None
    constants = ConstantColumns(*groups["constants"]) if "constants" in groups else None
    require(not anchors or (found and header["has_residual"]), "anchors")
    require(
        not constants or (not found and width == len(constants.varying) < len(constants.values)),
        "constant columns",
    )
    projection = found and _projection(header, found[0], found[1], width)
    embedding = Embedding(metric, projection, anchors, constants)
    require(
        "scaling" not in groups or len(groups["scaling"][0]) == embedding.n_features(width),
        "features",
    )
    return embedding


def _landmarks(groups: Mapping[str, Any], has_residual: bool) -> Landmarks:
    keys, centers = groups["landmarks"]
    if "all_cells" in groups:
        (origin, near_scale), near = (
            groups["all_cells"],
            np.arange(len(centers), dtype=np.int32)[None],
        )
    else:
        (near, near_scale), origin = groups["near_cells"], centers
    (points, *_), (listed, ends, scale) = (
        groups.get("seed_points", groups["balls"]),
        groups["lists"],
    )
    offsets, n_cells = np.concatenate([[0], ends]), len(centers)
    require((np.diff(keys) > 0).all(), "seed_keys")
    require(np.array_equal(np.unique(keys >> HASH_BITS), np.arange(n_cells)), "seed_keys")
    # A search must find as many distinct points as it is asked for.
    require(near.shape[1] >= min(MAX_FOUND, n_cells), "near_cells")
    require(
        (np.diff(np.sort(near)) > 0).all() and len(np.unique(listed)) == len(listed),
        "inverted lists",
    )
    require((np.diff(offsets) > 0).all() and offsets[-1] == len(listed), "inverted lists")
    fraction, exponent = np.frexp(np.concatenate([near_scale, scale]))
    require((fraction == 0.5).all() and np.abs(exponent).max() < 500, "inverted lists")
    require(len(points) == len(keys) and points.shape[1] <= MAX_INDEX_FEATURES, "landmarks")
    balls, medoids = groups["contraction"]
    require(np.array_equal(balls[medoids], np.arange(len(medoids))), "ball_seeds")
    cells = InvertedLists(
        near.ravel(), np.arange(len(near) + 1) * near.shape[1], origin, near_scale
    )
    index = StoredIndex(points, cells, InvertedLists(listed, offsets, centers, scale))
    return Landmarks(keys, index, balls, medoids, has_residual, *groups.get("reach", ()))


def _tree(header: Mapping[str, Any], groups: Mapping[str, Any]) -> WholeTree:
    merges, verdicts = Merges(*groups["tree"]), Verdicts(*groups["verdicts"])
    (peak_order,), (counts,) = groups["peak_order"], groups["counts"]
    n_balls, n_basins, rival = len(peak_order), int(header["n_basins"]), header["rival_count"]
    require(is_tree(merges.pairs), "merges")
    require(np.bincount(peak_order).max() == 1 and 1 <= n_basins <= n_balls, "peaks")
    require(counts.min() >= 1 and counts.max() <= n_balls and rival in (None, *counts), "levels")
    require(np.isin(verdicts.reason, list(Reason)).all(), "splits")
    return WholeTree(merges, peak_order, n_basins, Levels(counts, rival), verdicts)


def _hierarchy(header: Mapping[str, Any], groups: Mapping[str, Any]) -> Hierarchy:
    tree, contraction = _tree(header, groups), Contraction(*groups["points"])
    own_points = contraction.point_of[contraction.medoids]
    require(np.array_equal(own_points, np.arange(len(own_points))), "clumps")
    near = Neighbors(*groups["peak_neighbors"]) if "peak_neighbors" in groups else None
    (scale, spacing), (usual,), (mass, *flags) = groups["scales"], groups["usual"], groups["masses"]
    power = float(header["outlier_power"])
    require(1 <= power < math.inf and mass.min() > 0, "scores")
    return Hierarchy(
        natural_count=int(tree.levels.counts[0]),
        tree=ready(tree),
        contraction=contraction,
        scale=scale,
        masses=Masses(mass, *(each != 0 for each in flags)),
        outliers=OutlierScale(spacing, usual, power, bool(header["scores_by_row"])),
        n_neighbors=int(header["tied_neighbors"]),
        peak_neighbors=near,
        min_size=check_min_cluster_size(header["min_size"]),
        is_refined=bool(header["is_refined"]),
        counts_features=bool(header["counts_features"]),
    )


def fitted_from(header: Mapping[str, Any], found: Mapping[str, Reals]) -> Fitted:
    """Rebuild a fit of any format. A KeyError or ValueError means that the file is damaged."""
    header, arrays = migrated(header, _checked(found))
    groups: dict[str, Any] = {
        group: [arrays[name] for name in names]
        for group, names in GROUPS.items()
        if names.keys() & arrays.keys()
    }
    require(header["n_neighbors"] >= 1, "settings")
    balls = Balls(
        granularity=float(header["granularity"]),
        membership=arrays.get("membership"),
        **dict(zip(GROUPS["balls"], groups["balls"], strict=True)),
    )
    threshold = header["noise_threshold"]
    embedding = _embedding(header, groups, balls.centers.shape[1])
    numbers = arrays.get("cluster_numbers")
    require(numbers is None or len(np.unique(numbers[numbers >= 0])) == len(numbers), "numbers")
    has_ends = "landmarks" in groups or len(arrays["branches"]) + 1 == len(balls)
    require(has_ends or embedding.is_precomputed, "branches")
    require(not embedding.is_precomputed or len(balls) == 1 or "peak_neighbors" in groups, "lists")
    return Fitted(
        balls,
        _router(arrays["pivots"], arrays["branches"], float(header["scale"])),
        int(header["n_neighbors"]),
        Decision(arrays["density"], arrays["delta"], arrays["parent"], str(header["engine"])),
        Basins(*groups["clusters"]),
        _hierarchy(header, groups) if header["estimator"] == "AutoLGBQPC" else None,
        None if threshold is None else float(threshold),
        Scaling(*groups["scaling"]) if "scaling" in groups else None,
        embedding,
        _landmarks(groups, embedding.has_residual) if "landmarks" in groups else None,
        [float(median) for median in header["medians"]] if header.get("medians") else None,
        arrays.get("row_scores"),
        numbers,
    )
