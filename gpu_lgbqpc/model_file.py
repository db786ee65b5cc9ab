"""Saved models: a zip of one JSON header and plain NumPy arrays. See docs/architecture.md."""

import json
import math
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cpu_fallback.memory import room_for
from cpu_fallback.records import Array, Router
from gpu_lgbqpc import __version__
from gpu_lgbqpc.atomic import replacing
from gpu_lgbqpc.auto import AutoLGBQPC
from gpu_lgbqpc.balls.result import Balls
from gpu_lgbqpc.base import BallClusterer
from gpu_lgbqpc.estimator import LGBQPC
from gpu_lgbqpc.fitted import Fitted
from gpu_lgbqpc.peaks.centers import Basins
from gpu_lgbqpc.peaks.graph import Decision
from gpu_lgbqpc.peaks.hierarchy import Hierarchy
from gpu_lgbqpc.peaks.merging import Merges
from gpu_lgbqpc.scaling import Scaling

FORMAT, VERSION, HEADER = "gpu-lgbqpc model", 1, "header.json"
ESTIMATORS: dict[str, type[BallClusterer]] = {"LGBQPC": LGBQPC, "AutoLGBQPC": AutoLGBQPC}
# Each array's type and shape, in n rows, d features, p balls, c clusters and m basins.
ARRAYS = {
    "centers": ("f8", "p d"),
    "radii": ("f8", "p"),
    "max_radii": ("f8", "p"),
    "sizes": ("i8", "p"),
    "coverage": ("i8", "p"),
    "membership": ("i4", "n"),
    "pivots": ("f8", "p-1 2 d"),
    "branches": ("i4", "p-1 2"),
    "density": ("f8", "p"),
    "delta": ("f8", "p"),
    "parent": ("i4", "p"),
    "cluster_peaks": ("i8", "c"),
    "cluster_labels": ("i4", "p"),
    "basin_peaks": ("i8", "m"),
    "basin_labels": ("i4", "p"),
    "merge_pairs": ("i8", "m-1 2"),
    "merge_strength": ("f8", "m-1"),
    "merge_conductance": ("f8", "m-1"),
    "ball_scale": ("f8", "p"),
    "ball_spacing": ("f8", "p"),
    "feature_shift": ("f8", "d"),
    "feature_spread": ("f8", "d"),
}
NAMES = list(ARRAYS)
BALLS, ROUTER, DECISION, CLUSTERS = NAMES[:6], NAMES[6:8], NAMES[8:11], NAMES[11:13]
BASINS, MERGES, SCALES, SCALING = NAMES[13:15], NAMES[15:18], NAMES[18:20], NAMES[20:]


class ModelFileError(ValueError):
    """A file that is not a whole model of a format that this version reads."""


def save(model: BallClusterer, path: str | os.PathLike[str]) -> None:
    fitted = model._result.portable()
    decision, hierarchy = fitted.decision, fitted.hierarchy
    groups: list[tuple[list[str], Any]] = [
        (BALLS, [getattr(fitted.balls, name) for name in BALLS]),
        (ROUTER, fitted.router[:2]),
        (DECISION, (decision.density, decision.delta, decision.parent)),
        (CLUSTERS, fitted.clusters),
    ]
    if hierarchy:
        groups += [(BASINS, hierarchy.basins), (MERGES, hierarchy.merges[:3])]
        groups.append((SCALES, (hierarchy.scale, hierarchy.spacing)))
    if fitted.scaling:
        groups.append((SCALING, fitted.scaling))
    names = getattr(model, "feature_names_in_", None)
    header = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": __version__,
        "estimator": "AutoLGBQPC" if hierarchy else "LGBQPC",
        "parameters": model.get_params(),
        "feature_names": None if names is None else list(names),
        "backend": model.backend_,
        "timings": model.timings_,
        "granularity": fitted.balls.granularity,
        "scale": fitted.router.scale,
        "n_neighbors": fitted.n_neighbors,
        "engine": decision.engine,
        "n_small": hierarchy.merges.n_small if hierarchy else None,
        "noise_threshold": fitted.noise_threshold,
    }
    with (
        replacing(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr(HEADER, json.dumps(header, indent=1, default=lambda number: number.item()))
        for listed, values in groups:
            for name, value in zip(listed, values, strict=True):
                if value is None:  # The membership of a fit on Dask.
                    continue
                with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                    np.save(
                        member,
                        np.asarray(value, "<" + ARRAYS[name][0]),
                        allow_pickle=False,
                    )


def load(path: str | os.PathLike[str]) -> Any:
    """Open a model written by `save` or by `lgbqpc cluster --save`. It needs no GPU.

    A model from the command line carries its feature scaling, so `predict` takes unscaled rows.

    Returns
    -------
    model : LGBQPC or AutoLGBQPC
    """
    with Path(path).open("rb") as file:
        is_zip = file.read(64).find(HEADER.encode()) == 30
        try:
            with zipfile.ZipFile(file) as archive:
                header = _read_header(archive, path)
                size = sum(item.file_size for item in archive.infolist())
                with room_for(2 * size, f"Opening {path}"):
                    return _build(header, _read_arrays(archive))
        except (ModelFileError, MemoryError):
            raise
        except Exception as error:  # Damage can surface in zipfile, zlib, json or NumPy.
            if not is_zip:
                raise _foreign(path) from error
            raise ModelFileError(
                f"{path} is a damaged or incomplete model ({error}). Copy it again, or fit anew."
            ) from error


def _foreign(path: object) -> ModelFileError:
    return ModelFileError(f"{path} is not a gpu-lgbqpc model. Make one with `save` or `--save`.")


def _read_header(archive: zipfile.ZipFile, path: object) -> dict[str, Any]:
    with archive.open(HEADER) as member:
        header = json.loads(member.read(2**26))
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise _foreign(path)
    if header["version"] > VERSION:
        raise ModelFileError(
            f"{path} has format {header['version']}, and gpu-lgbqpc {__version__} reads up to "
            f"format {VERSION}. Upgrade to {header.get('written_by', 'a newer version')} or later."
        )
    return header


def _read_arrays(archive: zipfile.ZipFile) -> dict[str, Array]:
    """Read the arrays and check their types and shapes: compiled code trusts both."""
    arrays, lengths = {}, {"2": 2}
    for name, (dtype, shape) in ARRAYS.items():
        if f"{name}.npy" not in archive.namelist():
            continue
        with archive.open(f"{name}.npy") as member:
            array = np.lib.format.read_array(member, allow_pickle=False)
            member.read()  # The checksum is tested at the end.
        _require(array.dtype == "<" + dtype and array.ndim == len(shape.split()), name)
        for axis, length in zip(shape.split(), array.shape, strict=True):
            length += axis.endswith("-1")
            _require(lengths.setdefault(axis[0], length) == length > 0, name)
        arrays[name] = np.ascontiguousarray(array, dtype)
    _check_references(arrays, lengths)
    return arrays


def _check_references(arrays: Mapping[str, Array], lengths: Mapping[str, int]) -> None:
    targets = {"membership": "p", "cluster_peaks": "p", "cluster_labels": "c"}
    for name, axis in (targets | {"basin_peaks": "p", "basin_labels": "m"}).items():
        if name in arrays:
            _require(arrays[name].min() >= 0 and arrays[name].max() < lengths[axis], name)
    _require(
        all(np.isfinite(arrays[name]).all() for name in ("centers", "radii", "pivots")), "centers"
    )
    # Every branch leads to a ball or to a later division, so every row reaches a ball.
    branches, own = arrays["branches"], np.arange(lengths["p"] - 1)[:, None]
    is_valid = np.where(
        branches < 0, ~branches < lengths["p"], (branches > own) & (branches < len(own))
    )
    _require(is_valid.all(), "branches")
    if (pairs := arrays.get("merge_pairs")) is not None:
        made = lengths["m"] + np.arange(len(pairs))[:, None]
        _require(((pairs >= 0) & (pairs < made)).all(), "merge_pairs")


def _require(condition: Any, name: str) -> None:
    if not condition:
        raise ValueError(f"its {name} do not fit the rest")


def _build(header: Mapping[str, Any], arrays: Mapping[str, Array]) -> BallClusterer:
    def pick(names: list[str]) -> Any:
        return [arrays[name] for name in names]

    hierarchy, threshold, scale = None, header["noise_threshold"], float(header["scale"])
    _require(0 < scale < math.inf and header["n_neighbors"] >= 1, "settings")
    if header["estimator"] == "AutoLGBQPC":
        merges = Merges._make([*pick(MERGES), int(header["n_small"])])
        hierarchy = Hierarchy(Basins(*pick(BASINS)), merges, *pick(SCALES))
    fitted = Fitted(
        Balls(
            granularity=float(header["granularity"]),
            **{name: arrays[name] for name in BALLS[:-1]},
            membership=arrays.get("membership"),
        ),
        Router._make([*pick(ROUTER), scale]),
        int(header["n_neighbors"]),
        Decision(arrays["density"], arrays["delta"], arrays["parent"], str(header["engine"])),
        Basins(*pick(CLUSTERS)),
        hierarchy,
        None if threshold is None else float(threshold),
        Scaling(*pick(SCALING)) if SCALING[0] in arrays else None,
    )
    model = ESTIMATORS[header["estimator"]](**header["parameters"])
    model._fitted, model.backend_, model.timings_ = fitted, header["backend"], header["timings"]
    if fitted.balls.membership is not None:
        model.labels_ = fitted.with_noise(fitted.clusters.labels).take(fitted.balls.membership)
    model.n_features_in_ = fitted.balls.centers.shape[1]
    if header["feature_names"] is not None:
        _require(len(header["feature_names"]) == model.n_features_in_, "column names")
        model.feature_names_in_ = np.array(header["feature_names"], object)
    return model
